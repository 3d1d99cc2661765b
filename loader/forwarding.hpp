// The part of the maps that follows the host: ports, networks and next hops.
#pragma once

#include <cstdint>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <vector>

#include <gtpgw/layout.h>
#include <gtpgw/address.hpp>

namespace gtpgw::loader {

class Detours;
class PrefixTable;

/// The core side of a network; see gtpgw_network.
struct CoreSide {
    std::uint32_t routed_ifindex = 0;
    std::uint32_t table = 0;
    std::uint32_t flags = 0;
    std::uint32_t ifindex = 0;
    std::uint16_t vlan = 0;
    std::uint16_t mtu = 0;
    IpAddress address4;  ///< `::` for none.
    IpAddress address6;
    gtpgw_hop route4{};
    gtpgw_hop route6{};
    std::uint16_t next_on_link = 0;
    std::optional<IpPrefix> pool4;
};

/// Every write is seen by the next packet, and writing what is already there costs little.
class Forwarding {
public:
    Forwarding(gtpgw_state& state, std::span<gtpgw_network> networks, std::span<gtpgw_path> paths, Detours& detours,
               PrefixTable& prefixes)
        : state_(state), networks_(networks), paths_(paths), detours_(detours), prefixes_(prefixes) {}

    /// Whose maps these are.
    [[nodiscard]] std::string instance() const;

    /// Replaces the list of ports. Those that stay are never missing in between.
    void set_ports(std::span<const gtpgw_port> ports);
    /// Replaces the links whose GTPGW_PORT_SEALED ports are left out, as a network's device has its default route
    /// there.
    void set_exits(std::set<std::uint32_t> links);
    /// Replaces one named list of further addresses that no subscriber may reach, such as the PFCP peers.
    void set_guarded(const std::string& list, std::span<const IpAddress> addresses);
    /// Replaces the senders whose GTP-U the program leaves to the kernel's IPsec policies.
    void set_protected_senders(const std::set<IpPrefix>& senders);
    /// Replaces the list of the host's own addresses, which subscribers may not reach.
    void set_host_addresses(std::span<const IpAddress> addresses);
    void set_network(std::uint16_t network, const CoreSide& side);
    void set_path_hop(std::uint16_t path, const gtpgw_hop& hop);
    /// Whether some path leads to one of the gateway's own addresses, which the program's shortcut then looks out for.
    void set_has_chains(bool has_chains);
    /// All zero for a new path.
    [[nodiscard]] gtpgw_hop path_hop(std::uint16_t path) const;
    /// Replaces the destinations for which the networks' cached routes may be wrong. Call it before set_network().
    void set_route_exceptions(std::span<const IpPrefix> prefixes);

private:
    void write_ports();

    gtpgw_state& state_;
    std::span<gtpgw_network> networks_;
    std::span<gtpgw_path> paths_;
    Detours& detours_;
    PrefixTable& prefixes_;
    std::optional<std::vector<gtpgw_port>> ports_;  ///< Until they are set, those in the map serve.
    std::set<std::uint32_t> exits_;
};

}  // namespace gtpgw::loader
