// What the kernel says of an interface, by netlink and ethtool. /sys may show another namespace, and is never read.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "ctl/monitor/namespaces.hpp"
#include "ctl/net/host.hpp"
#include "ctl/net/netlink.hpp"

namespace gtpgw::monitor {

struct LinkFacts : net::Link {
    bool has_carrier = false;
    bool offloads_checksums = false;  ///< Of what it sends.
    bool has_gro = false;
    bool has_lro = false;
    bool strips_vlan_tags = false;
    bool inserts_vlan_tags = false;
    std::uint32_t rx_queues = 0;
    std::uint32_t max_rx_queues = 0;
    bool has_combined_queues = false;
    std::uint64_t tx_dropped = 0;
    std::uint32_t peer_index = 0;           ///< Of a veth, and
    std::optional<std::int32_t> peer_nsid;  ///< its namespace, if that is another.
    std::string prefix;                     ///< Of commands about it; see NetworkNamespace.

    /// Whether a network stack is behind it, as opposed to a raw socket or nothing.
    [[nodiscard]] bool has_stack() const;
    /// The first that is not link-local.
    [[nodiscard]] std::optional<IpAddress> address_in(Family family) const;
};

/// A network namespace, with sockets that ask about it from any thread's.
class Site {
public:
    Site(net::Loop& loop, NetworkNamespace where);

    [[nodiscard]] std::optional<LinkFacts> facts(std::uint32_t ifindex);
    /// Where the other end of this veth is. Null if it is no veth, or its namespace has neither a name nor a process.
    [[nodiscard]] Site* site_of_peer(const LinkFacts& link);
    [[nodiscard]] std::optional<LinkFacts> peer_of(const LinkFacts& link);

    [[nodiscard]] const net::Host& host() const { return *host_; }
    [[nodiscard]] net::Netlink& netlink() { return *netlink_; }
    [[nodiscard]] const std::string& prefix() const { return prefix_; }

private:
    void ask_ethtool(LinkFacts& link) const;
    [[nodiscard]] std::optional<std::int32_t> id_of(const NetworkNamespace& other);

    net::Loop& loop_;
    NetworkNamespace namespace_;
    std::string prefix_;
    std::unique_ptr<net::Host> host_;
    std::unique_ptr<net::Netlink> netlink_;
    Descriptor ethtool_;
    std::map<std::int32_t, std::unique_ptr<Site>> others_;
};

}  // namespace gtpgw::monitor
