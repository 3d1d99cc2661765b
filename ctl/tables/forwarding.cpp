#include "ctl/tables/forwarding.hpp"

#include <algorithm>
#include <unordered_set>

#include "ctl/wire/fail.hpp"
#include "loader/identity.hpp"
#include "loader/shared_memory.hpp"

namespace gtpgw::tables {
namespace {

/// The slot that has this port's interface and VLAN, or else a free one.
gtpgw_port& slot_for(gtpgw_state& state, const gtpgw_port& port) {
    gtpgw_port* vacant = nullptr;
    for (std::uint32_t probe = 0; probe < GTPGW_PORT_PROBES; ++probe) {
        gtpgw_port& slot = state.ports[gtpgw_port_slot(port.fields.ifindex, port.fields.vlan, probe)];
        if (slot.fields.ifindex == port.fields.ifindex && slot.fields.vlan == port.fields.vlan) return slot;
        if (slot.word == 0 && vacant == nullptr) vacant = &slot;
    }
    if (vacant == nullptr) {
        fail(ErrorCode::exhausted, "no room for VLAN {} of interface {} in the table of ports; use another VLAN id",
             port.fields.vlan, port.fields.ifindex);
    }
    return *vacant;
}

}  // namespace

std::uint64_t mac_number(const MacAddress& address) {
    std::uint64_t word = 0;
    std::memcpy(&word, address.data(), address.size());
    return word;
}

Forwarding::Forwarding(const loader::Program& program, gtpgw_state& state, std::span<gtpgw_network> networks,
                       std::span<gtpgw_path> paths, Detours& detours, PrefixTable& prefixes)
    : state_(state),
      networks_(networks),
      paths_(paths),
      detours_(detours),
      prefixes_(prefixes),
      link_addresses_(program.map("link_addresses")),
      host_ports_(program.map("host_ports")),
      refusals_(program.map("refusals")) {}

std::string Forwarding::instance() const {
    return loader::instance_name(state_.identity);
}

void Forwarding::set_ports(std::span<const gtpgw_port> ports, std::set<std::uint32_t> sealed) {
    ports_.emplace(ports.begin(), ports.end());
    sealed_ = std::move(sealed);
    write_ports();
}

void Forwarding::set_seals(std::set<std::uint32_t> management, Exits exits) {
    if (management == management_ && exits == exits_) return;
    management_ = std::move(management);
    exits_ = std::move(exits);
    write_ports();
}

void Forwarding::set_link_addresses(const std::map<std::uint32_t, std::set<MacAddress>>& addresses) {
    std::vector<std::pair<gtpgw_link_key, std::uint8_t>> wanted;
    for (const auto& [ifindex, of_link] : addresses) {
        for (const MacAddress& address : of_link) wanted.emplace_back(gtpgw_link_key{mac_number(address), ifindex}, 1);
    }
    loader::mirror(link_addresses_, wanted);
}

void Forwarding::set_host_ports(const HostPorts& ports) {
    std::vector<std::pair<gtpgw_host_key, gtpgw_host_ports>> wanted;
    for (const auto& [place, ranges] : ports) {
        auto& element =
            wanted.emplace_back(gtpgw_host_key{loader::to_layout(place.second), place.first}, gtpgw_host_ports{});
        std::copy_n(ranges.begin(), std::min<std::size_t>(ranges.size(), GTPGW_PORT_RANGES), element.second.ranges);
    }
    if (!loader::mirror(host_ports_, wanted)) return;
    for (gtpgw_refusal& refusal : refusals_.values()) loader::publish(refusal.time, 0);
}

void Forwarding::set_guarded(gtpgw_guard reason, std::span<const IpAddress> addresses) {
    prefixes_.set_guarded(reason, addresses);
}

std::set<IpAddress> Forwarding::guarded(gtpgw_guard reason) const {
    return prefixes_.guarded(reason);
}

void Forwarding::set_protected_senders(const net::ProtectedSenders& senders) {
    prefixes_.set_protected_senders(senders);
    loader::publish(state_.has_protected_senders, senders.empty() ? 0 : 1);
}

void Forwarding::write_ports() {
    if (!ports_) return;
    std::vector<gtpgw_port> wanted = *ports_;
    for (const auto* links : {&sealed_, &management_}) {
        for (const std::uint32_t link : *links) {
            const std::uint16_t seals = (exits_.contains({link, Family::ipv4}) ? 0 : GTPGW_SEALED_IPV4) |
                                        (exits_.contains({link, Family::ipv6}) ? 0 : GTPGW_SEALED_IPV6);
            if (seals != 0) wanted.push_back({.fields = {.ifindex = link, .vlan = GTPGW_PORT_SEALED, .role = seals}});
        }
    }
    std::unordered_set<const gtpgw_port*> kept;
    for (const gtpgw_port& port : wanted) {
        gtpgw_port& slot = slot_for(state_, port);
        loader::publish(slot.link_address, port.link_address);
        loader::publish(slot.word, port.word);
        kept.insert(&slot);
    }
    for (gtpgw_port& slot : state_.ports) {
        if (slot.word != 0 && !kept.contains(&slot)) loader::publish(slot.word, 0);
    }
}

void Forwarding::set_host_addresses(std::span<const IpAddress> addresses) {
    prefixes_.set_host_addresses(addresses);
}

void Forwarding::set_network(std::uint16_t network, const CoreSide& side) {
    gtpgw_network& place = networks_[network];
    loader::publish(place.ifindex, side.ifindex);
    loader::publish(place.vlan, side.vlan);
    loader::publish(place.mtu, side.mtu);
    loader::publish(place.table, side.table);
    loader::publish(place.flags, side.flags);
    loader::publish(place.routed_ifindex, side.routed_ifindex);
    place.address4 = loader::to_layout(side.address4);
    place.address6 = loader::to_layout(side.address6);
    write_hops(network, side.route4, side.route6);
    loader::publish(place.pool4, side.pool4 ? htobe32(side.pool4->address.to_ipv4()) : 0);
    loader::publish(place.pool4_mask, side.pool4 ? htobe32(~std::uint64_t{0} << (32U - side.pool4->length)) : 0);
    loader::publish(place.next_on_link, side.next_on_link);
}

void Forwarding::set_path(std::uint16_t path, const PathWay& way) {
    gtpgw_path& place = paths_[path];
    place.neighbour = loader::to_layout(way.neighbour);
    loader::publish(place.routed_ifindex, way.routed_ifindex);
    loader::publish(place.source_ports[0], htobe16(way.source_ports[0]));
    loader::publish(place.source_ports[1], htobe16(way.source_ports[1]));
    loader::publish(place.needs_whole, way.needs_whole ? 1 : 0);
    write_hop(place, way.hop);
}

/// A VLAN device's own capacity goes before that of the link beneath it.
std::uint8_t Forwarding::link_capacity(std::uint32_t routed_ifindex, std::uint32_t ifindex) const {
    for (const std::uint32_t link : {routed_ifindex, ifindex}) {
        if (const auto found = capacities_->links.find(link); found != capacities_->links.end()) return found->second;
    }
    return 0;
}

void Forwarding::write_hop(gtpgw_path& path, const gtpgw_hop& hop) const {
    if (capacities_) {
        std::pair<int, std::uint8_t> longest{-1, 0};
        for (const auto& [peers, index] : capacities_->peers) {
            if (peers.contains(loader::from_layout(path.peer))) longest = std::max(longest, {peers.length, index});
        }
        loader::publish(path.capacity, longest.second);
        loader::publish(path.link_capacity, link_capacity(path.routed_ifindex, hop.ifindex));
    }
    write_hop(path.next, hop, path.capacity != 0 || path.link_capacity != 0);
}

void Forwarding::write_hops(std::uint16_t network, const gtpgw_hop& route4, const gtpgw_hop& route6) const {
    gtpgw_network& place = networks_[network];
    if (capacities_) {
        const auto found = capacities_->networks.find(network);
        loader::publish(place.capacity, found != capacities_->networks.end() ? found->second : 0);
        loader::publish(place.link_capacity, link_capacity(place.routed_ifindex, place.ifindex));
    }
    write_hop(place.route4, route4, place.capacity != 0 || place.link_capacity != 0);
    write_hop(place.route6, route6, place.capacity != 0 || place.link_capacity != 0);
}

void Forwarding::write_hop(gtpgw_next_hop& next, gtpgw_hop hop, bool has_capacity) const {
    const auto link = hooked_links_.find(hop.ifindex);
    hop.xdp_cpus = link != hooked_links_.end() ? link->second : 0;
    if (hop.xdp_cpus == GTPGW_ALL_CPUS && (has_capacity || state_.flow_table != 0))
        hop.xdp_cpus = GTPGW_ALL_CPUS_BY_STEPS;
    const std::uint32_t current = next.current & 1U;
    if (std::memcmp(&next.hops[current], &hop, sizeof hop) == 0) return;
    next.hops[current ^ 1U] = hop;
    loader::publish(next.current, current ^ 1U);
}

void Forwarding::set_hooked_links(HookedLinks links) {
    if (links == hooked_links_) return;
    hooked_links_ = std::move(links);
    rewrite_hops();
}

void Forwarding::set_capacities(CapacityIndexes indexes) {
    if (capacities_ == indexes) return;
    loader::publish(state_.has_capacities, indexes != CapacityIndexes{} ? 1 : 0);
    capacities_ = std::move(indexes);
    rewrite_hops();
}

void Forwarding::set_flow_table(std::uint8_t number) {
    const bool was_recording = state_.flow_table != 0;
    loader::publish(state_.flow_table, number);
    if (was_recording != (number != 0)) rewrite_hops();
}

void Forwarding::rewrite_hops() const {
    for (gtpgw_path& path : paths_) {
        if (path.open != 0) write_hop(path, loader::current_hop(path.next));
    }
    for (std::uint16_t id = 0; id < GTPGW_MAX_NETWORKS; ++id)
        write_hops(id, loader::current_hop(networks_[id].route4), loader::current_hop(networks_[id].route6));
}

void Forwarding::set_segmenter(std::uint32_t inlet, std::uint32_t outlet) {
    loader::publish(state_.inlet, inlet);
    loader::publish(state_.outlet, outlet);
}

void Forwarding::set_has_chains(bool has_chains) {
    if ((state_.has_chains != 0) != has_chains) loader::publish(state_.has_chains, has_chains ? 1 : 0);
}

void Forwarding::set_has_nat(bool has_nat) {
    if ((state_.has_nat != 0) != has_nat) loader::publish(state_.has_nat, has_nat ? 1 : 0);
}

gtpgw_hop Forwarding::path_hop(std::uint16_t path) const {
    return loader::current_hop(paths_[path].next);
}

void Forwarding::set_route_exceptions(std::span<const IpPrefix> prefixes) {
    detours_.set_routes(prefixes);
}

}  // namespace gtpgw::tables
