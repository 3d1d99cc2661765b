// From a session to its entries and prefixes.
#pragma once

#include <span>

#include "ctl/core/image.hpp"
#include "ctl/core/units.hpp"

namespace gtpgw::core {

/// The numbers by which the tables know a tunnel's addresses. Each means nothing if the tunnel lacks that half.
struct TunnelPlace {
    std::uint16_t local_index = 0;
    PathId path = 0;
};

/// What the entries say of their session's network.
struct NetworkPlace {
    NetworkId id = 0;
    bool serving = false;
    bool ethernet = false;
};

inline gtpgw_key uplink_key(std::uint16_t local_index, Teid teid) {
    return {.id = teid, .scope = local_index, .kind = GTPGW_KEY_TEID};
}

/// Of a tunnel that has a local half.
inline gtpgw_key uplink_key(std::uint16_t local_index, const Tunnel& tunnel) {
    if (tunnel.gtp_version == 0) return {.id = tunnel.tid, .scope = local_index, .kind = GTPGW_KEY_TID};
    return uplink_key(local_index, tunnel.local.value_or(Endpoint{}).teid);
}

inline gtpgw_key downlink_key(NetworkId network, const IpAddress& ue) {
    return {.id = unit_of(ue),
            .scope = network,
            .kind = static_cast<std::uint8_t>(ue.is_ipv4() ? GTPGW_KEY_IPV4 : GTPGW_KEY_IPV6)};
}

/// Of the entry that the session's routes, or its MAC addresses, lead to.
inline gtpgw_key session_key(NetworkId network, SessionId session) {
    return {.id = session, .scope = network, .kind = GTPGW_KEY_SESSION};
}

/// Visits what the session holds beyond its units: its routes, and an IPv6 prefix that is not a /64.
void for_each_wide_prefix(const Session& session, const auto& visit) {
    for (const IpPrefix& ue : session.ue) {
        if (!is_unit(ue)) visit(ue);
    }
    for (const IpPrefix& route : session.routes) visit(route);
}

/// Replaces what `image` holds, keeping its storage. There is a place for each tunnel.
void compile(const Session& session, NetworkPlace network, std::span<const TunnelPlace> places, Image& image);

}  // namespace gtpgw::core
