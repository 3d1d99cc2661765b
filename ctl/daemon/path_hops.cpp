#include "ctl/daemon/path_hops.hpp"

#include <linux/if_ether.h>

#include "ctl/net/routes.hpp"

namespace gtpgw::daemon {
namespace {

constexpr int kPathsPerTurn = 128;
constexpr int kHopsCheckedPerTick = 4096;
constexpr int kHopsUsedPerTick = 256;
constexpr std::chrono::seconds kInheritTime{3};
/// The kernel's paths are reached through the slow path.
constexpr std::uint16_t kMaxKernelPathMtu = GTPGW_MAX_FRAME - ETH_HLEN;

}  // namespace

PathHops::PathHops(const net::Host& host, net::Neighbours& neighbours, const net::IpsecPolicies& ipsec,
                   const core::Gateway& gateway, loader::Forwarding& forwarding)
    : host_(host), neighbours_(neighbours), ipsec_(ipsec), gateway_(gateway), forwarding_(forwarding) {}

void PathHops::open(core::PathId id, const IpAddress& local, const IpAddress& peer) {
    const PathRoute* known = find(id);
    const bool is_new = known == nullptr || known->local != local || known->peer != peer;
    if (is_new) close(id);
    const PathRoute route = ask_kernel(local, peer);
    set_route(id, route);
    if (is_new) inherit(id, route);
    write(id);
}

void PathHops::close(core::PathId id) {
    if (const auto closed = routes_.extract(id)) release_neighbour(id, closed.mapped());
}

void PathHops::reopen_all() {
    std::set<core::PathId> gone;
    for (const auto& known : routes_) gone.insert(gone.end(), known.first);
    for (const core::PathInfo& path : gateway_.paths()) {
        open(path.id, path.local, path.peer);
        gone.erase(path.id);
    }
    for (const core::PathId id : gone) close(id);
}

bool PathHops::review_some() {
    auto at = routes_.lower_bound(review_from_);
    for (int count = 0; at != routes_.end() && count < kPathsPerTurn; ++at, ++count) {
        set_route(at->first, ask_kernel(at->second.local, at->second.peer));
        write(at->first);
    }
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
}

const PathRoute* PathHops::find(core::PathId id) const {
    const auto found = routes_.find(id);
    return found == routes_.end() ? nullptr : &found->second;
}

PathRoute PathHops::ask_kernel(const IpAddress& local, const IpAddress& peer) {
    const core::Settings& settings = gateway_.settings();
    auto route = net::route_of(netlink_, {.source = local, .destination = peer, .udp_port = settings.port});
    // IPv4 refuses to route from an address that the host lacks, though XDP can send from it.
    if (!route && local.is_ipv4() && !host_.has_address(local)) {
        route = net::route_of(netlink_, {.destination = peer, .udp_port = settings.port});
    }
    const net::Link* link = route ? host_.find_link(route->hops.front().ifindex) : nullptr;
    if (link == nullptr) return {.local = local, .peer = peer};

    PathRoute result{.local = local,
                     .peer = peer,
                     .mtu = route_mtu(host_, *link, peer.family(), route->mtu),
                     .ifindex = link->index,
                     .next_hop = route->hops.front().gateway.value_or(peer)};
    if (ipsec_.covers(local, peer, settings.port)) {
        if (result.mtu > 2 * net::IpsecPolicies::kMaxOverhead) result.mtu -= net::IpsecPolicies::kMaxOverhead;
    } else if (route->type == net::RouteType::unicast && !route->is_encapsulated) {
        const auto egress = host_.egress_of(*link);
        if (egress && host_.find_link(egress->ifindex)->takes_redirects()) result.egress = egress;
    }
    if (!result.egress) result.mtu = std::min(result.mtu, kMaxKernelPathMtu);
    if (settings.path_mtu != 0) result.mtu = std::min(result.mtu, settings.path_mtu);
    return result;
}

void PathHops::set_route(core::PathId id, const PathRoute& route) {
    const PathRoute before = std::exchange(routes_[id], route);
    if (before.egress && route.egress && before.neighbour() == route.neighbour()) return;
    release_neighbour(id, before);
    if (!route.egress) return;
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
    if (!route.egress || neighbours_.find(route.neighbour())) return;
    const gtpgw_hop old = forwarding_.path_hop(id);
    if (old.kind != GTPGW_HOP_DIRECT || old.ifindex != route.egress->ifindex || old.vlan != route.egress->vlan) return;
    inherited_[id] = {std::to_array(old.destination), Clock::now() + kInheritTime};
}

gtpgw_hop PathHops::hop_of(core::PathId id, const PathRoute& route) {
    if (route.ifindex == 0) return {.kind = GTPGW_HOP_NONE};
    if (!route.egress) return {.mtu = route.mtu, .kind = GTPGW_HOP_KERNEL};
    auto mac = neighbours_.find(route.neighbour());
    if (const auto inherited = inherited_.find(id); !mac && inherited != inherited_.end()) mac = inherited->second.mac;
    return hop_towards(*route.egress, mac, route.mtu);
}

void PathHops::write(core::PathId id) {
    forwarding_.set_path_hop(id, hop_of(id, routes_.at(id)));
}

}  // namespace gtpgw::daemon
