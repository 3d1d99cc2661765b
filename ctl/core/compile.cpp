#include "ctl/core/compile.hpp"

#include <endian.h>

namespace gtpgw::core {
namespace {

/// Uplink entries carry the peer's half too, so that ICMP errors can go back down the tunnel.
gtpgw_entry tunnel_entry(const gtpgw_key& key, SessionId session, NetworkId network, const Tunnel& tunnel,
                         PathId path) {
    gtpgw_entry entry{.scope = key.scope,
                      .kind = key.kind,
                      .action = GTPGW_ACTION_FORWARD,
                      .id = key.id,
                      .network = network,
                      .dscp = tunnel.dscp,
                      .session = session};
    if (tunnel.peer) {
        entry.flags |= GTPGW_ENTRY_PEER;
        entry.path = path;
        entry.peer_teid = htobe32(tunnel.peer->teid);
    }
    if (tunnel.qfi) {
        entry.flags |= GTPGW_ENTRY_QFI;
        entry.qfi = *tunnel.qfi;
    }
    return entry;
}

void allow_sources(gtpgw_entry& entry, const Session& session) {
    if (!session.routes.empty()) entry.flags |= GTPGW_ENTRY_PREFIXES;
    for (const IpPrefix& ue : session.ue) {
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

}  // namespace

void compile(const Session& session, NetworkId network, std::span<const TunnelPlace> places, Image& image) {
    image.clear();
    for (std::size_t index = 0; index < session.tunnels.size(); ++index) {
        const Tunnel& tunnel = session.tunnels[index];
        if (!tunnel.local) continue;
        const gtpgw_key key = uplink_key(places[index].local_index, tunnel.local->teid);
        gtpgw_entry entry = tunnel_entry(key, session.id, network, tunnel, places[index].path);
        allow_sources(entry, session);
        if (tunnel.strict_peer) entry.flags |= GTPGW_ENTRY_STRICT_PEER;
        image.entries.push_back(entry);
    }

    const auto add_downlink = [&](const gtpgw_key& key) {
        image.entries.push_back(tunnel_entry(key, session.id, network, session.tunnels.front(), places.front().path));
    };
    for (const IpPrefix& ue : session.ue) {
        if (is_unit(ue)) add_downlink(downlink_key(network, ue.address));
    }
    for_each_wide_prefix(session, [&](const IpPrefix& prefix) {
        image.prefixes[{network, prefix}] = {.kind = GTPGW_PREFIX_SESSION, .session = session.id};
    });
    if (!image.prefixes.empty()) add_downlink({.id = session.id, .scope = network, .kind = GTPGW_KEY_SESSION});
}

}  // namespace gtpgw::core
