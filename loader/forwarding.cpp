#include "loader/forwarding.hpp"

#include <algorithm>
#include <unordered_set>

#include "ctl/wire/fail.hpp"
#include "loader/identity.hpp"
#include "loader/prefix_table.hpp"
#include "loader/shared_memory.hpp"

namespace gtpgw::loader {
namespace {

void write_hop(gtpgw_next_hop& next, const gtpgw_hop& hop) {
    const std::uint32_t current = next.current & 1U;
    if (std::memcmp(&next.hops[current], &hop, sizeof hop) == 0) return;
    next.hops[current ^ 1U] = hop;
    publish(next.current, current ^ 1U);
}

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

std::string Forwarding::instance() const {
    return instance_name(state_.identity);
}

void Forwarding::set_ports(std::span<const gtpgw_port> ports) {
    ports_.emplace(ports.begin(), ports.end());
    write_ports();
}

void Forwarding::set_exits(std::set<std::uint32_t> links) {
    if (links == exits_) return;
    exits_ = std::move(links);
    write_ports();
}

void Forwarding::set_guarded(const std::string& list, std::span<const IpAddress> addresses) {
    prefixes_.set_guarded(list, addresses);
}

void Forwarding::set_protected_senders(const std::set<IpPrefix>& senders) {
    prefixes_.set_protected_senders(senders);
    publish(state_.has_protected_senders, senders.empty() ? 0 : 1);
}

void Forwarding::write_ports() {
    if (!ports_) return;
    std::unordered_set<const gtpgw_port*> kept;
    for (const gtpgw_port& port : *ports_) {
        if (port.fields.vlan == GTPGW_PORT_SEALED && exits_.contains(port.fields.ifindex)) continue;
        gtpgw_port& slot = slot_for(state_, port);
        publish(slot.word, port.word);
        kept.insert(&slot);
    }
    for (gtpgw_port& slot : state_.ports) {
        if (slot.word != 0 && !kept.contains(&slot)) publish(slot.word, 0);
    }
}

void Forwarding::set_host_addresses(std::span<const IpAddress> addresses) {
    prefixes_.set_host_addresses(addresses);
}

void Forwarding::set_network(std::uint16_t network, const CoreSide& side) {
    gtpgw_network& place = networks_[network];
    publish(place.ifindex, side.ifindex);
    publish(place.vlan, side.vlan);
    publish(place.mtu, side.mtu);
    publish(place.table, side.table);
    publish(place.flags, side.flags);
    publish(place.routed_ifindex, side.routed_ifindex);
    place.address4 = to_layout(side.address4);
    place.address6 = to_layout(side.address6);
    write_hop(place.route4, side.route4);
    write_hop(place.route6, side.route6);
    publish(place.pool4, side.pool4 ? htobe32(side.pool4->address.to_ipv4()) : 0);
    publish(place.pool4_mask, side.pool4 ? htobe32(~std::uint64_t{0} << (32U - side.pool4->length)) : 0);
    publish(place.next_on_link, side.next_on_link);
}

void Forwarding::set_path_hop(std::uint16_t path, const gtpgw_hop& hop) {
    write_hop(paths_[path].next, hop);
}

void Forwarding::set_has_chains(bool has_chains) {
    if ((state_.has_chains != 0) != has_chains) publish(state_.has_chains, has_chains ? 1 : 0);
}

gtpgw_hop Forwarding::path_hop(std::uint16_t path) const {
    const gtpgw_next_hop& next = paths_[path].next;
    return next.hops[next.current & 1U];
}

void Forwarding::set_route_exceptions(std::span<const IpPrefix> prefixes) {
    detours_.set_routes(prefixes);
}

}  // namespace gtpgw::loader
