#include "ctl/core/session_options.hpp"

#include <algorithm>

#include "ctl/core/validate.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::core {
namespace {

using Families = ByFamily<bool>;

Families families_of(std::span<const IpPrefix> prefixes) {
    Families families{};
    for (const IpPrefix& prefix : prefixes) families[prefix.address.family()] = true;
    return families;
}

Families families_of(SessionType type) {
    return {.ipv4 = type != SessionType::ipv6, .ipv6 = type != SessionType::ipv4};
}

Families default_families(const Session& session, const AddressSpace& space) {
    if (const auto reserved = space.reservations().of(session.imsi); !reserved.empty()) return families_of(reserved);
    const Families pooled{space.has_pool(Family::ipv4), space.has_pool(Family::ipv6)};
    if (!pooled.ipv4 && !pooled.ipv6) {
        fail(ErrorCode::invalid,
             "network '{0}' has no pool; give the UE's address with --ue, or add a pool with "
             "'gtpctl network set {0} --pool CIDR'",
             session.network);
    }
    return pooled;
}

void apply_addresses(Session& session, const SessionOptions& options, bool is_new_here, AddressSpace& space) {
    const bool given = options.ue && !options.ue->empty();
    if (given) {
        session.ue = *options.ue;
    } else if (is_new_here) {
        session.ue.clear();
    }
    if (!options.type && (given || !is_new_here)) return;

    const Families wanted = options.type ? families_of(*options.type) : default_families(session, space);
    const auto unwanted = [&](const IpPrefix& ue) { return !wanted[ue.address.family()]; };
    if (const auto extra = std::ranges::find_if(session.ue, unwanted); given && extra != session.ue.end()) {
        fail(ErrorCode::invalid, "the UE address {} does not fit the session's --type; leave one of them out", *extra);
    }
    std::erase_if(session.ue, unwanted);
    const Families present = families_of(session.ue);
    for (const Family family : kFamilies) {
        if (wanted[family] && !present[family]) session.ue.push_back(space.pick(family, session.imsi));
    }
}

void apply_peer(Tunnel& tunnel, const SessionOptions& options) {
    if (!options.peer && !options.peer_teid) return;
    if (!tunnel.peer) {
        if (!options.peer || !options.peer_teid) fail(ErrorCode::invalid, "give both --peer and --peer-teid");
        tunnel.peer = Endpoint{};
    }
    tunnel.peer->address = options.peer.value_or(tunnel.peer->address);
    tunnel.peer->teid = options.peer_teid.value_or(tunnel.peer->teid);
    check_peer(tunnel.peer->address);
}

/// A tunnel keeps its local address, which its peer knows, unless the peer moves to the other family.
IpAddress choose_local(const Tunnel& tunnel, const SessionOptions& options, Locals& locals) {
    if (options.local) return *options.local;
    const IpAddress current = tunnel.local ? tunnel.local->address : tunnel.source;
    if (!tunnel.peer) return current.is_unspecified() ? locals.pick(std::nullopt) : current;
    const bool fits = !current.is_unspecified() && current.family() == tunnel.peer->address.family();
    return fits ? current : locals.pick(tunnel.peer->address);
}

void apply_endpoints(Tunnel& tunnel, const SessionOptions& options, bool is_new, Resources& resources) {
    apply_peer(tunnel, options);
    if (!is_new && !options.local && !options.teid && !options.peer) return;
    const IpAddress local = choose_local(tunnel, options, resources.locals);
    tunnel.source = local;
    if (options.teid) {
        tunnel.local = {local, *options.teid};
    } else if (tunnel.local) {
        tunnel.local->address = local;
    } else if (is_new) {
        tunnel.local = {local, resources.teids.pick(resources.locals.index(local))};
    }
}

}  // namespace

Session with_options(Session session, const SessionOptions& options, Resources& resources) {
    const bool is_new = session.tunnels.empty();
    const bool is_new_here = is_new || (options.network && *options.network != session.network);
    if (is_new_here)
        session.network = options.network ? std::string_view(*options.network) : resources.networks.default_name();
    AddressSpace& space = resources.networks.space(session.network);
    if (options.imsi) session.imsi = *options.imsi;
    if (options.routes) session.routes = *options.routes;

    Tunnel& tunnel = is_new ? session.tunnels.emplace_back() : session.tunnels.front();
    tunnel.qfi = options.qfi.value_or(tunnel.qfi);
    tunnel.dscp = options.dscp.value_or(tunnel.dscp);
    tunnel.interface_type = options.interface_type.value_or(tunnel.interface_type);
    tunnel.strict_peer = options.strict_peer.value_or(tunnel.strict_peer);
    apply_endpoints(tunnel, options, is_new, resources);
    apply_addresses(session, options, is_new_here, space);
    return session;
}

}  // namespace gtpgw::core
