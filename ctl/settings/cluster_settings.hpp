// The `cluster.*` keys of `gtpctl config`, and their lists as values. The parsers throw Error.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "ctl/settings/listen_address.hpp"

namespace gtpgw::settings {

struct ClusterSettings {
    std::string cluster_etcd;  ///< cluster.etcd: the URLs of etcd, all http or all https; empty for no cluster.
    std::string cluster_name;  ///< cluster.name: this member's name; if empty, it is made from the host's.
    std::string cluster_prefix = "/gtpgw/";  ///< cluster.prefix: the prefix of the cluster's keys in etcd.
    std::string cluster_ca;           ///< cluster.ca: a PEM file with the authority for etcd; if empty, the system's.
    std::string cluster_cert;         ///< cluster.cert: a PEM file with the client certificate for etcd.
    std::string cluster_key;          ///< cluster.key: a PEM file with the key of the client certificate.
    std::uint32_t cluster_lease = 3;  ///< cluster.lease: the silence after which a member is down.
    std::uint32_t cluster_teid_block_bits = 20;   ///< cluster.teid-block-bits: a block has 2^N TEIDs.
    std::uint32_t cluster_pool_block_bits = 8;    ///< cluster.pool-block-bits: a block has 2^N addresses or /64s.
    std::uint32_t cluster_spare_addresses = 256;  ///< cluster.spare-addresses: free addresses to claim in advance.
    std::string cluster_shared_networks;  ///< cluster.shared-networks: the networks whose pools the members divide.
    std::string cluster_pair;             ///< cluster.pair: the name of this gateway's failover pair. Set it last.
    std::string cluster_listen;           ///< cluster.listen: this machine's ADDRESS:PORT, to which a standby connects.
    std::string cluster_addresses;  ///< cluster.addresses: the active role's addresses, each ADDRESS/LENGTH@INTERFACE.

    /// Whether the network's pools are divided among the members.
    [[nodiscard]] bool shares_pools(std::string_view network) const;

    bool operator==(const ClusterSettings&) const = default;
};

/// An address that the active gateway of a pair has, written `ADDRESS/LENGTH@INTERFACE`.
struct FloatingAddress {
    IpPrefix prefix;
    std::string interface;

    bool operator==(const FloatingAddress&) const = default;
};

struct EtcdServer {
    std::string host;  ///< A name, or an address without brackets.
    std::uint16_t port = 0;
};

std::vector<std::string> parse_etcd_urls(std::string_view list);
/// For one of those URLs.
EtcdServer server_in(std::string_view url);
std::vector<FloatingAddress> parse_floating_addresses(std::string_view list);
/// One that the other gateway can connect to.
ListenAddress parse_listen_address(std::string_view text);
std::vector<std::string> parse_cluster_names(std::string_view list);
void check_cluster_name(std::string_view name);
void check_cluster_prefix(std::string_view prefix);
void check_cluster_file(std::string_view path);

}  // namespace gtpgw::settings
