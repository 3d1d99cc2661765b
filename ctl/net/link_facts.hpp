// What the kernel says of an interface, by netlink and ethtool. /sys may show another namespace, and is never read.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "ctl/net/host.hpp"
#include "ctl/net/namespaces.hpp"
#include "ctl/net/netlink.hpp"

namespace gtpgw::net {

struct LinkFacts : Link {
    std::string driver;  ///< As `ethtool -i` names it.
    bool has_carrier = false;
    bool offloads_checksums = false;  ///< Of what it sends.
    bool has_gro = false;
    bool has_lro = false;
    bool strips_vlan_tags = false;
    bool inserts_vlan_tags = false;
    std::vector<std::string> private_flags;  ///< Those that are on, of `ethtool --show-priv-flags`.
    std::uint32_t rx_queues = 0;
    std::uint32_t tx_queues = 0;
    std::uint32_t max_rx_queues = 0;
    bool has_combined_queues = false;
    std::uint64_t tx_dropped = 0;
    std::uint64_t rx_overruns = 0;          ///< Frames for which its queues had no room.
    std::uint32_t peer_index = 0;           ///< Of a veth, and
    std::optional<std::int32_t> peer_nsid;  ///< its namespace, if that is another.
    std::string prefix;                     ///< Of commands about it; see NetworkNamespace.

    /// The first that is not link-local.
    [[nodiscard]] std::optional<IpAddress> address_in(Family family) const;
    /// A shell command for this link, such as `ethtool_command("-K", "gro on")`.
    [[nodiscard]] std::string ethtool_command(std::string_view option, std::string_view settings) const;
};

/// A network namespace, with sockets that ask about it from any thread's. They keep it alive.
class Site {
public:
    /// Throws Error if the process may not enter it.
    explicit Site(const NetworkNamespace& where);

    [[nodiscard]] std::optional<LinkFacts> facts(std::uint32_t ifindex);
    /// Where the other end of this veth is. Null if it is no veth, or the other end is out of reach: its namespace has
    /// neither a name nor a process that can be seen from here, or may not be entered. Lasts until leave_peers().
    [[nodiscard]] Site* site_of_peer(const LinkFacts& link);
    [[nodiscard]] std::optional<LinkFacts> peer_of(const LinkFacts& link);
    /// Lets go of the other namespaces, so that they can end.
    void leave_peers();

    [[nodiscard]] Netlink& netlink() { return netlink_; }
    [[nodiscard]] const std::string& prefix() const { return prefix_; }

private:
    /// A search reads all of /proc, so its result is kept.
    struct Search {
        std::string path;  ///< Empty if nothing was found.
        std::chrono::steady_clock::time_point time;
    };

    void ask_ethtool(LinkFacts& link) const;
    [[nodiscard]] std::optional<std::int32_t> id_of(const NetworkNamespace& other);
    [[nodiscard]] std::optional<NetworkNamespace> namespace_of_peer(const LinkFacts& link);

    std::string prefix_;
    Netlink netlink_;
    Descriptor ethtool_;
    std::map<std::int32_t, std::unique_ptr<Site>> others_;
    std::map<std::pair<std::uint32_t, std::int32_t>, Search> searches_;  ///< By the link's index and its peer_nsid.
};

}  // namespace gtpgw::net
