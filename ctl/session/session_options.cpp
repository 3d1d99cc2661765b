#include "ctl/session/session_options.hpp"

#include <algorithm>

#include "ctl/core/validate.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/gtp0.hpp"
#include "ctl/wire/session_fields.hpp"

namespace gtpgw::session {
namespace {

constexpr std::uint8_t kFirstNsapi = 5;  // Lower ones are reserved: TS 24.008 clause 10.5.6.2.

using Families = core::ByFamily<bool>;

Families families_of(std::span<const IpPrefix> prefixes) {
    Families families{};
    for (const IpPrefix& prefix : prefixes) families[prefix.address.family()] = true;
    return families;
}

Families families_of(SessionType type) {
    return {.ipv4 = type != SessionType::ipv6, .ipv6 = type != SessionType::ipv4};
}

Families default_families(const Session& session, const network::AddressSpace& space) {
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

/// `kept` are the addresses that the session has in this network already, if it has been there before.
void apply_addresses(Session& session, const SessionOptions& options, const std::optional<std::vector<IpPrefix>>& kept,
                     network::AddressSpace& space) {
    const bool given = options.ue && !options.ue->empty();
    if (!given) session.ue = kept.value_or(std::vector<IpPrefix>());
    if (!options.type && (given || kept)) return;

    const Families wanted = options.type ? families_of(*options.type) : default_families(session, space);
    const auto unwanted = [&](const IpPrefix& ue) { return !wanted[ue.address.family()]; };
    if (const auto extra = std::ranges::find_if(session.ue, unwanted); given && extra != session.ue.end()) {
        fail(ErrorCode::invalid, "the UE address {} does not fit the session's --type; leave one of them out", *extra);
    }
    std::erase_if(session.ue, unwanted);
    const Families present = families_of(session.ue);
    for (const Family family : core::kFamilies) {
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
    core::check_peer(tunnel.peer->address);
}

/// `current` if it can reach the tunnel's peer, or else the local address that serves the peer best.
IpAddress facing_peer(const Tunnel& tunnel, const IpAddress& current, path::Locals& locals) {
    if (!tunnel.peer) return current.is_unspecified() ? locals.pick(std::nullopt) : current;
    const bool fits = !current.is_unspecified() && current.family() == tunnel.peer->address.family();
    return fits ? current : locals.pick(tunnel.peer->address);
}

/// A tunnel keeps its local address, which its peer knows, unless the peer moves to the other family. A relay keeps it
/// even then, since it is not the peer that sends there.
IpAddress choose_local(const Tunnel& tunnel, const SessionOptions& options, path::Locals& locals) {
    if (options.local) return *options.local;
    if (tunnel.relay && tunnel.local) return tunnel.local->address;
    return facing_peer(tunnel, tunnel.local ? tunnel.local->address : tunnel.source, locals);
}

void apply_endpoints(Tunnel& tunnel, const SessionOptions& options, bool is_new, const Resources& resources) {
    apply_peer(tunnel, options);
    if (!is_new && !options.local && !options.teid && !options.peer && !options.relay) return;
    const IpAddress local = choose_local(tunnel, options, resources.locals);
    tunnel.source = tunnel.relay ? facing_peer(tunnel, local, resources.locals) : local;
    if (options.teid) {
        tunnel.local = {local, *options.teid};
    } else if (tunnel.local) {
        tunnel.local->address = local;
    } else if (is_new) {
        // A roaming one comes later, with its partner.
        tunnel.local = {local, options.roaming == true ? 0 : resources.teids.pick(resources.locals.index(local))};
    }
}

void apply_roaming(Session& session, const SessionOptions& options, const Resources& resources) {
    if (options.control_teid && (!options.teid || options.roaming == false)) {
        fail(ErrorCode::invalid, "--control-teid is half of a roaming session's pair; give --teid with it");
    }
    if (options.roaming == false) session.control_teid.reset();
    if (!session.control_teid && options.roaming != true) return;

    Tunnel& tunnel = session.tunnels.front();
    if (tunnel.gtp_version == 0 || !tunnel.local) {
        fail(ErrorCode::invalid, "a roaming session has to receive GTPv1; leave out --roaming");
    }
    if (session.control_teid) return;
    const TeidPair pair = resources.roaming.pick(resources.locals.index(tunnel.local->address));
    session.control_teid = pair.control;
    if (!options.teid) tunnel.local->teid = pair.user;
}

/// A GTPv0 tunnel has the TID that was given, or else that of the IMSI's first PDP context, or else its TEID.
void apply_tid(Tunnel& tunnel, const Tunnel& before, const SessionOptions& options, std::string_view imsi) {
    if (tunnel.gtp_version != 0) {
        tunnel.tid = options.tid.value_or(0);
        return;
    }
    const bool was_teid = before.local && before.tid == before.local->teid;
    if (options.tid) {
        tunnel.tid = *options.tid;
    } else if (before.tid == 0 && !imsi.empty()) {
        tunnel.tid = wire::gtp0_tid(imsi, kFirstNsapi);
    } else if ((before.tid == 0 || was_teid) && tunnel.local) {
        tunnel.tid = tunnel.local->teid;
    }
    if (!options.teid && tunnel.local && tunnel.local->teid != tunnel.tid) tunnel.local->teid &= UINT16_MAX;
}

void check_has_no_ue(const Session& session, const SessionOptions& options, std::string_view lack) {
    if (!session.ue.empty() || !session.routes.empty() || options.type) {
        fail(ErrorCode::invalid, "{}; leave out --type, and leave out --ue and --route or give 'none'", lack);
    }
}

/// A relay never touches its network's core side, so any network will do.
std::string_view choose_network(const SessionOptions& options, const network::Networks& networks) {
    if (options.network) return *options.network;
    if (options.relay == true && !networks.all().empty()) return networks.all().begin()->second.name;
    return networks.default_name();
}

void check_changeable(const Session& session) {
    if (!session.owner.empty()) {
        fail(ErrorCode::conflict, "session {} belongs to {}; change it there, or delete it", session.id, session.owner);
    }
}

}  // namespace

Session with_options(Session session, const SessionOptions& options, const Resources& resources) {
    check_changeable(session);
    const bool is_new = session.tunnels.empty();
    const bool is_new_here = is_new || (options.network && *options.network != session.network);
    Tunnel& tunnel = is_new ? session.tunnels.emplace_back() : session.tunnels.front();
    const Tunnel before = tunnel;
    const auto kept_ue = is_new_here || before.relay ? std::nullopt : std::optional(session.ue);
    wire::copy_options(wire::kSessionFields, options, session);
    wire::copy_options(wire::kSessionFields, options, tunnel);

    if (is_new_here) session.network = choose_network(options, resources.networks);
    network::AddressSpace& space = resources.networks.space(session.network);
    if (is_new) tunnel.source = resources.networks.all().at(space.id()).local.value_or(IpAddress());
    apply_endpoints(tunnel, options, is_new, resources);
    apply_roaming(session, options, resources);
    apply_tid(tunnel, before, options, session.imsi);
    if (tunnel.relay) {
        check_has_no_ue(session, options, "a relay has no UE");
    } else if (resources.networks.all().at(space.id()).ethernet) {
        check_has_no_ue(session, options, "an Ethernet session has no IP address");
    } else {
        apply_addresses(session, options, kept_ue, space);
    }
    return session;
}

}  // namespace gtpgw::session
