#include "ctl/host/path_hops.hpp"

#include <linux/if_ether.h>

#include "ctl/wire/gtp0.hpp"

namespace gtpgw::host {
namespace {

constexpr int kPathsPerTurn = 128;
constexpr int kHopsCheckedPerTick = 4096;
constexpr int kHopsUsedPerTick = 256;
constexpr std::chrono::seconds kInheritTime{3};
/// A packet on one of the kernel's paths may have to go through the controller.
constexpr std::uint16_t kMaxKernelPathMtu = GTPGW_MAX_FRAME - ETH_HLEN;

/// RFC 1112 6.4 and RFC 2464 7.
MacAddress group_mac(const IpAddress& group) {
    const IpAddress::Bytes& bytes = group.mapped();
    if (group.is_ipv4()) return {0x01, 0x00, 0x5e, static_cast<std::uint8_t>(bytes[13] & 0x7fU), bytes[14], bytes[15]};
    return {0x33, 0x33, bytes[12], bytes[13], bytes[14], bytes[15]};
}

}  // namespace

PathHops::PathHops(const net::Host& host, net::Neighbours& neighbours, const net::IpsecPolicies& ipsec,
                   const state::Gateway& gateway, tables::Forwarding& forwarding)
    : host_(host), neighbours_(neighbours), ipsec_(ipsec), gateway_(gateway), forwarding_(forwarding) {}

void PathHops::open(core::PathId id, const IpAddress& local, const IpAddress& peer) {
    const PathRoute* known = find(id);
    const bool is_new = known == nullptr || known->local != local || known->peer != peer;
    if (is_new) close(id);
    by_ends_[{local, peer}] = id;
    const PathRoute route = ask_kernel(local, peer);
    set_route(id, route);
    if (is_new) inherit(id, route);
    write(id);
}

void PathHops::close(core::PathId id) {
    const auto closed = routes_.extract(id);
    if (!closed) return;
    const PathRoute& route = closed.mapped();
    release_neighbour(id, route);
    learnt_.erase(id);
    note_chain(id, false);
    // After a restore, the same ends may already have another id.
    const auto ends = by_ends_.find({route.local, route.peer});
    if (ends != by_ends_.end() && ends->second == id) by_ends_.erase(ends);
}

void PathHops::reopen_all() {
    std::set<core::PathId> gone;
    for (const auto& known : routes_) gone.insert(gone.end(), known.first);
    for (const path::PathInfo& path : gateway_.paths.all()) {
        open(path.id, path.local, path.peer);
        gone.erase(path.id);
    }
    for (const core::PathId id : gone) close(id);
}

bool PathHops::review_some() {
    auto at = routes_.lower_bound(review_from_);
    for (int count = 0; at != routes_.end() && count < kPathsPerTurn; ++at, ++count) ask_again(at->first);
    if (at == routes_.end()) return false;
    review_from_ = at->first;
    return true;
}

void PathHops::on_neighbour_changed(const net::NeighbourKey& neighbour) {
    const auto users = users_.find(neighbour);
    if (users == users_.end()) return;
    for (const core::PathId id : users->second) {
        inherited_.erase(id);
        write(id);
    }
}

void PathHops::ask_again(core::PathId id) {
    const PathRoute& known = routes_.at(id);
    set_route(id, ask_kernel(known.local, known.peer));
    write(id);
}

std::array<std::uint16_t, 2> PathHops::gtp_ports() const {
    return {gateway_.settings().port, wire::kGtp0Port};
}

bool PathHops::is_protected(const IpAddress& local, const IpAddress& peer) const {
    return std::ranges::any_of(gtp_ports(),
                               [&](std::uint16_t port) { return ipsec_.protection(local, peer, port).has_value(); });
}

void PathHops::follow_hooks() {
    for (const auto& [id, route] : routes_) {
        if (route.ifindex != 0 && !route.egress) ask_again(id);
    }
}

void PathHops::follow_locals() {
    if (std::exchange(locals_, gateway_.locals.listed()) == gateway_.locals.listed()) return;
    for (const auto& known : routes_) write(known.first);
}

void PathHops::follow_ipsec() {
    for (const auto& [id, route] : routes_) {
        if (is_protected(route.local, route.peer)) ask_again(id);
    }
    forwarding_.set_protected_senders(ipsec_.protected_senders(gateway_.locals.listed(), gtp_ports()));
}

/// Signalling leaves from the GTP port itself.
bool PathHops::is_our_source_port(const net::TooBig& error) const {
    const settings::Settings& settings = gateway_.settings();
    return (error.source_port >= settings.first_source_port && error.source_port <= settings.last_source_port) ||
           error.source_port == error.destination_port;
}

void PathHops::on_too_big(const net::TooBig& error) {
    const auto found = by_ends_.find({error.source, error.destination});
    if (found == by_ends_.end() || std::ranges::count(gtp_ports(), error.destination_port) == 0 ||
        !is_our_source_port(error))
        return;
    const core::PathId id = found->second;
    PathRoute& route = routes_.at(id);
    // The routers of the path are behind its own link. Anyone who knows both ends could have sent the error.
    // On a path through the kernel, the nearest router is the host itself.
    const bool is_own = !route.egress && error.ifindex == net::kLoopbackIndex;
    if (!is_own && host_.segment_of(error.ifindex) != host_.segment_of(route.ifindex)) return;
    const Family family = route.peer.family();
    const auto now = Clock::now();
    path::LearntMtu learnt;
    if (error.mtu >= route.mtu || !learnt.report(error.mtu, family, route.mtu, now, host_.mtu_lifetime(family))) return;
    learnt_[id] = learnt;
    route.mtu = static_cast<std::uint16_t>(learnt.mtu(route.mtu, now));
    write(id);
}

void PathHops::keep_fresh() {
    auto at = users_.lower_bound(refresh_from_);
    for (int checked = 0, used = 0; at != users_.end() && checked < kHopsCheckedPerTick && used < kHopsUsedPerTick;
         ++at, ++checked) {
        if (neighbours_.refresh(at->first)) ++used;
    }
    refresh_from_ = at == users_.end() ? net::NeighbourKey{} : at->first;

    std::vector<core::PathId> expired;
    const auto now = Clock::now();
    for (const auto& [id, inherited] : inherited_) {
        if (inherited.until <= now) expired.push_back(id);
    }
    for (const core::PathId id : expired) {
        inherited_.erase(id);
        write(id);
    }

    for (auto learnt = learnt_.begin(); learnt != learnt_.end();) {
        const auto [id, mtu] = *learnt++;
        if (!mtu.holds(now)) ask_again(id);
    }
}

std::optional<MacAddress> PathHops::next_hop_mac(const PathRoute& route) const {
    if (!route.egress) return std::nullopt;
    return route.has_neighbour() ? neighbours_.find(route.neighbour()) : group_mac(route.peer);
}

const PathRoute* PathHops::find(core::PathId id) const {
    const auto found = routes_.find(id);
    return found == routes_.end() ? nullptr : &found->second;
}

net::Flow PathHops::flow_of(const IpAddress& local, const IpAddress& peer) const {
    // IPv4 refuses to route from an address that the host lacks, though XDP can send from it.
    const bool is_foreign = local.is_ipv4() && !local.is_loopback() && !host_.has_address(local);
    return {.source = is_foreign ? std::nullopt : std::optional(local),
            .destination = peer,
            .udp_port = gateway_.settings().port};
}

std::optional<net::Route> PathHops::route_of(const IpAddress& local, const IpAddress& peer) {
    const net::Link* own = peer.is_multicast() ? host_.link_with(local) : nullptr;
    if (own == nullptr || !own->is_ethernet) return net::route_of(netlink_, flow_of(local, peer));
    return own->is_up ? std::optional(net::Route{.hops = {{own->index}}}) : std::nullopt;
}

PathRoute PathHops::ask_kernel(const IpAddress& local, const IpAddress& peer) {
    const settings::Settings& settings = gateway_.settings();
    const auto route = route_of(local, peer);
    const net::Link* link = route ? host_.find_link(route->hops.front().ifindex) : nullptr;
    if (link == nullptr) return {.local = local, .peer = peer};

    // The kernel believes ICMP errors from any link, which quote no packet of ours, so what it has learnt is left out.
    const std::uint32_t own_mtu = route->mtu != 0 ? net::configured_mtu(netlink_, flow_of(local, peer)) : 0;
    PathRoute result{.local = local,
                     .peer = peer,
                     .mtu = route_mtu(host_, *link, peer.family(), own_mtu),
                     .ifindex = link->index,
                     .next_hop = route->hops.front().gateway.value_or(peer),
                     .is_on_host = route->type == net::RouteType::local};
    std::ranges::transform(gtp_ports(), result.protections.begin(),
                           [&](std::uint16_t port) { return ipsec_.protection(local, peer, port); });
    if (result.protections[0] || result.protections[1]) {
        if (result.mtu > 2 * net::IpsecPolicies::kMaxOverhead) result.mtu -= net::IpsecPolicies::kMaxOverhead;
    } else if (!result.is_on_host && !route->is_encapsulated) {
        const auto egress = host_.egress_of(*link);
        if (egress && forwarding_.is_hooked(egress->ifindex)) result.egress = egress;
    }
    if (!result.egress) result.mtu = std::min(result.mtu, kMaxKernelPathMtu);
    if (settings.path_mtu != 0) result.mtu = std::min(result.mtu, settings.path_mtu);
    return result;
}

void PathHops::set_route(core::PathId id, PathRoute route) {
    if (const auto learnt = learnt_.find(id); learnt != learnt_.end()) {
        const auto now = Clock::now();
        // What was learnt of one way says nothing of another.
        if (learnt->second.holds(now) && routes_[id].neighbour() == route.neighbour()) {
            route.mtu = static_cast<std::uint16_t>(learnt->second.mtu(route.mtu, now));
        } else {
            learnt_.erase(learnt);
        }
    }
    const PathRoute before = std::exchange(routes_[id], route);
    if (before.has_neighbour() && route.has_neighbour() && before.neighbour() == route.neighbour()) return;
    release_neighbour(id, before);
    if (!route.has_neighbour()) return;
    const auto [users, is_first] = users_.try_emplace(route.neighbour());
    users->second.insert(id);
    if (is_first) neighbours_.use(route.neighbour());
}

void PathHops::release_neighbour(core::PathId id, const PathRoute& route) {
    inherited_.erase(id);
    const auto users = users_.find(route.neighbour());
    if (users == users_.end()) return;
    users->second.erase(id);
    if (users->second.empty()) users_.erase(users);
}

/// While no controller runs, nothing uses the kernel's entry, so the kernel may have dropped it.
void PathHops::inherit(core::PathId id, const PathRoute& route) {
    if (!route.egress || next_hop_mac(route)) return;
    const gtpgw_hop old = forwarding_.path_hop(id);
    if (old.kind != GTPGW_HOP_DIRECT || old.ifindex != route.egress->ifindex || old.vlan != route.egress->vlan) return;
    inherited_[id] = {std::to_array(old.destination), Clock::now() + kInheritTime};
}

/// The program hands the kernel its packets by lo, from where they are delivered or forwarded.
gtpgw_hop_kind PathHops::kernel_way(const PathRoute& route) const {
    if (route.protections[0] && route.protections[0]->blocks) return GTPGW_HOP_BLOCKED;
    const net::Link* loopback = host_.find_link(net::kLoopbackIndex);
    if (loopback == nullptr || !loopback->is_up || route.peer.is_multicast()) return GTPGW_HOP_SOCKET;
    const bool is_taken =
        route.is_on_host || (host_.is_forwarding(*loopback, route.peer.family()) && ipsec_.lets_kernel_forward());
    return is_taken ? GTPGW_HOP_KERNEL : GTPGW_HOP_SOCKET;
}

gtpgw_hop PathHops::hop_of(core::PathId id, const PathRoute& route) {
    if (std::ranges::count(gateway_.locals.listed(), route.peer) != 0)
        return {.mtu = kMaxKernelPathMtu, .kind = GTPGW_HOP_OWN};
    if (route.ifindex == 0) return {.kind = GTPGW_HOP_NONE};
    if (!route.egress) return {.mtu = route.mtu, .kind = static_cast<std::uint16_t>(kernel_way(route))};
    auto mac = next_hop_mac(route);
    if (const auto inherited = inherited_.find(id); !mac && inherited != inherited_.end()) mac = inherited->second.mac;
    return hop_towards(*route.egress, mac, route.mtu);
}

void PathHops::write(core::PathId id) {
    const PathRoute& route = routes_.at(id);
    tables::PathWay way{.hop = hop_of(id, route), .neighbour = route.next_hop, .routed_ifindex = route.ifindex};
    for (std::size_t i = 0; i < route.protections.size(); ++i) {
        if (const std::optional<net::Protection>& protection = route.protections.at(i)) {
            way.source_ports.at(i) = protection->source_port;
            way.needs_whole |= !protection->takes_fragments;
        }
    }
    forwarding_.set_path(id, way);
    note_chain(id, way.hop.kind == GTPGW_HOP_OWN);
}

void PathHops::note_chain(core::PathId id, bool leads_back) {
    if (leads_back) {
        own_paths_.insert(id);
    } else {
        own_paths_.erase(id);
    }
    forwarding_.set_has_chains(!own_paths_.empty());
}

}  // namespace gtpgw::host
