// The `cluster.*` keys of `gtpctl config`, and their lists as values. The parsers throw Error.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "ctl/settings/listen_address.hpp"

namespace gtpgw::settings {

struct ClusterSettings {
    std::string cluster_etcd;  ///< Empty for a gateway on its own.
    std::string cluster_name;  ///< Of this member; empty for the host's name.
    std::string cluster_prefix = "/gtpgw/";
    std::string cluster_ca;
    std::string cluster_cert;
    std::string cluster_key;
    std::uint32_t cluster_lease = 3;
    std::uint32_t cluster_teid_block_bits = 20;
    std::uint32_t cluster_pool_block_bits = 8;
    std::uint32_t cluster_spare_addresses = 256;
    std::string cluster_shared_networks;
    std::string cluster_pair;
    std::string cluster_listen;
    std::string cluster_addresses;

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
