#include "ctl/core/compile.hpp"

#include <endian.h>

#include <algorithm>

namespace gtpgw::core {
namespace {

/// Uplink entries carry the peer's half too, so that ICMP errors can go back down the tunnel.
gtpgw_entry tunnel_entry(const gtpgw_key& key, SessionId session, NetworkPlace network, const Tunnel& tunnel,
                         PathId path) {
    gtpgw_entry entry{.scope = key.scope,
                      .kind = key.kind,
                      .action = GTPGW_ACTION_FORWARD,
                      .id = key.id,
                      .network = network.id,
                      .dscp = tunnel.dscp,
                      .session = session};
    if (tunnel.peer) {
        entry.flags |= GTPGW_ENTRY_PEER;
        entry.path = path;
        entry.peer_teid = htobe32(tunnel.gtp_version == 0 ? tunnel.peer->teid & 0xffffU : tunnel.peer->teid);
    }
    if (tunnel.qfi) {
        entry.flags |= GTPGW_ENTRY_QFI;
        entry.qfi = *tunnel.qfi;
    }
    if (tunnel.sequence) entry.flags |= GTPGW_ENTRY_SEQUENCE;
    if (tunnel.gtp_version == 0) entry.flags |= GTPGW_ENTRY_V0;
    if (network.serving && !tunnel.relay) entry.flags |= GTPGW_ENTRY_SERVING | GTPGW_ENTRY_UPLINK_CONTAINER;
    return entry;
}

void allow_sources(gtpgw_entry& entry, const Session& session) {
    if (!session.routes.empty()) entry.flags |= GTPGW_ENTRY_PREFIXES;
    for (const IpPrefix& ue : session.ue) {
        if (ue.address.is_multicast()) continue;  // A group receives, and never sends.
        if (!is_unit(ue)) {
            entry.flags |= GTPGW_ENTRY_PREFIXES;
        } else if (ue.address.is_ipv4()) {
            entry.flags |= GTPGW_ENTRY_UE4;
            entry.ue4 = htobe32(ue.address.to_ipv4());
        } else {
            entry.flags |= GTPGW_ENTRY_UE6;
            entry.ue6 = htobe64(ue.address.upper_half());
        }
    }
}

/// A control plane advertises its own sessions' prefixes, and a serving gateway is not its UEs' router.
bool advertises(const Session& session, NetworkPlace network) {
    return session.owner.empty() && !network.serving &&
           std::ranges::any_of(session.ue, [](const IpPrefix& ue) { return !ue.address.is_ipv4(); });
}

gtpgw_entry uplink_entry(const Session& session, NetworkPlace network, const Tunnel& tunnel, TunnelPlace place) {
    gtpgw_entry entry = tunnel_entry(uplink_key(place.local_index, tunnel), session.id, network, tunnel, place.path);
    if (tunnel.strict_peer) entry.flags |= GTPGW_ENTRY_STRICT_PEER;
    if (tunnel.relay) {
        entry.action = GTPGW_ACTION_RELAY;
        return entry;
    }
    allow_sources(entry, session);
    if (advertises(session, network)) entry.flags |= GTPGW_ENTRY_ADVERTISE;
    return entry;
}

gtpgw_entry downlink_entry(const gtpgw_key& key, const Session& session, NetworkPlace network, PathId path) {
    const Tunnel& tunnel = session.tunnels.front();
    gtpgw_entry entry = tunnel_entry(key, session.id, network, tunnel, path);
    if (tunnel.gtp_version == 0) entry.ue6 = htobe64(tunnel.tid);
    return entry;
}

}  // namespace

void compile(const Session& session, NetworkPlace network, std::span<const TunnelPlace> places, Image& image) {
    image.clear();
    for (std::size_t index = 0; index < session.tunnels.size(); ++index) {
        const Tunnel& tunnel = session.tunnels[index];
        if (tunnel.local) image.entries.push_back(uplink_entry(session, network, tunnel, places[index]));
    }

    const auto add_downlink = [&](const gtpgw_key& key) {
        image.entries.push_back(downlink_entry(key, session, network, places.front().path));
    };
    for (const IpPrefix& ue : session.ue) {
        if (is_unit(ue)) add_downlink(downlink_key(network.id, ue.address));
    }
    for_each_wide_prefix(session, [&](const IpPrefix& prefix) {
        image.prefixes[{network.id, prefix}] = {.kind = GTPGW_PREFIX_SESSION, .session = session.id};
    });
    const bool is_bridged = network.ethernet && !session.tunnels.front().relay;
    if (is_bridged || !image.prefixes.empty()) add_downlink(session_key(network.id, session.id));
}

}  // namespace gtpgw::core
