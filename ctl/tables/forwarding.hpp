// The part of the maps that follows the host: ports, networks and next hops.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <vector>

#include <gtpgw/layout.h>
#include <gtpgw/address.hpp>

#include "loader/map.hpp"

#include "ctl/tables/prefix_table.hpp"
#include "loader/program.hpp"

namespace gtpgw::tables {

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

/// The way of a path; see gtpgw_path.
struct PathWay {
    gtpgw_hop hop{};
    IpAddress neighbour;
    std::uint32_t routed_ifindex = 0;
    std::array<std::uint16_t, 2> source_ports{};
    bool needs_whole = false;
};

/// Which element of the map `capacities` stands for what.
struct CapacityIndexes {
    std::map<IpPrefix, std::uint8_t> peers;
    std::map<std::uint32_t, std::uint8_t> links;
    std::map<std::uint16_t, std::uint8_t> networks;

    bool operator==(const CapacityIndexes&) const = default;
};

/// The access and core links, each with its gtpgw_hop.xdp_cpus.
using HookedLinks = std::map<std::uint32_t, std::uint16_t>;
/// The links that default routes of the networks with a device leave by.
using Exits = std::set<std::pair<std::uint32_t, Family>>;
/// By network, and address of the host. Only the first GTPGW_PORT_RANGES ranges of each count.
using HostPorts = std::map<std::pair<std::uint16_t, IpAddress>, std::vector<gtpgw_port_range>>;

/// The form that a MAC address has in the maps.
std::uint64_t mac_number(const MacAddress& address);

/// Every write is seen by the next packet, and writing what is already there costs little.
class Forwarding {
public:
    Forwarding(const loader::Program& program, gtpgw_state& state, std::span<gtpgw_network> networks,
               std::span<gtpgw_path> paths, Detours& detours, PrefixTable& prefixes);

    /// Whose maps these are.
    [[nodiscard]] std::string instance() const;

    /// Replaces the list of ports, and of the gateway's own links that are sealed from the networks' devices. Those
    /// that stay are never missing in between.
    void set_ports(std::span<const gtpgw_port> ports, std::set<std::uint32_t> sealed);
    /// Replaces the further links that are sealed, and the exits, which never are.
    void set_seals(std::set<std::uint32_t> management, Exits exits);
    /// Replaces the MAC addresses at which each interface receives for this host.
    void set_link_addresses(const std::map<std::uint32_t, std::set<MacAddress>>& addresses);
    /// Replaces what subscribers reach of the host. A change forgets the refusals so far.
    void set_host_ports(const HostPorts& ports);
    /// Replaces the addresses that no subscriber may reach for one reason.
    void set_guarded(gtpgw_guard reason, std::span<const IpAddress> addresses);
    [[nodiscard]] std::set<IpAddress> guarded(gtpgw_guard reason) const;
    /// Replaces the senders whose GTP-U has to meet an IPsec policy.
    void set_protected_senders(const net::ProtectedSenders& senders);
    /// Replaces the list of the host's own addresses, which subscribers may not reach.
    void set_host_addresses(std::span<const IpAddress> addresses);
    void set_network(std::uint16_t network, const CoreSide& side);
    void set_path(std::uint16_t path, const PathWay& way);
    /// Gives every hop, now and later, the `xdp_cpus` of its link.
    void set_hooked_links(HookedLinks links);
    /// Gives every path and network, now and later, its capacities. Until the first call they keep those in the maps.
    void set_capacities(CapacityIndexes indexes);
    /// See gtpgw_state.flow_table.
    void set_flow_table(std::uint8_t number);
    [[nodiscard]] bool is_hooked(std::uint32_t ifindex) const { return hooked_links_.contains(ifindex); }
    void set_segmenter(std::uint32_t inlet, std::uint32_t outlet);
    /// Whether some path leads to one of the gateway's own addresses, which the program's shortcut then looks out for.
    void set_has_chains(bool has_chains);
    /// Whether some network is translated. Set it before such a network's flags.
    void set_has_nat(bool has_nat);
    /// All zero for a new path.
    [[nodiscard]] gtpgw_hop path_hop(std::uint16_t path) const;
    /// Replaces the destinations for which the networks' cached routes may be wrong. Call it before set_network().
    void set_route_exceptions(std::span<const IpPrefix> prefixes);

private:
    void write_ports();
    [[nodiscard]] std::uint8_t link_capacity(std::uint32_t routed_ifindex, std::uint32_t ifindex) const;
    /// These two also bring the capacities up to date.
    void write_hop(gtpgw_path& path, const gtpgw_hop& hop) const;
    void write_hops(std::uint16_t network, const gtpgw_hop& route4, const gtpgw_hop& route6) const;
    void write_hop(gtpgw_next_hop& next, gtpgw_hop hop, bool has_capacity) const;
    void rewrite_hops() const;

    gtpgw_state& state_;
    std::span<gtpgw_network> networks_;
    std::span<gtpgw_path> paths_;
    Detours& detours_;
    PrefixTable& prefixes_;
    std::optional<std::vector<gtpgw_port>> ports_;  ///< Until they are set, those in the map serve.
    std::set<std::uint32_t> sealed_;
    std::set<std::uint32_t> management_;
    Exits exits_;
    HookedLinks hooked_links_;
    std::optional<CapacityIndexes> capacities_;
    loader::KeyedMap<gtpgw_link_key, std::uint8_t> link_addresses_;
    loader::KeyedMap<gtpgw_host_key, gtpgw_host_ports> host_ports_;
    loader::MappedArray<gtpgw_refusal> refusals_;
};

}  // namespace gtpgw::tables
