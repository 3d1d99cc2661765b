// What paths and networks share in describing a next hop.
#pragma once

#include <algorithm>

#include <gtpgw/layout.h>

#include "ctl/net/host.hpp"
#include "ctl/net/neighbours.hpp"

namespace gtpgw::host {

/// A route's own MTU may exceed what its link carries, and a link's what 16 bits hold.
inline std::uint16_t route_mtu(const net::Host& host, const net::Link& link, Family family, std::uint32_t own_mtu) {
    const std::uint32_t mtu = own_mtu != 0 ? std::min(own_mtu, link.mtu) : host.mtu_of(link, family);
    return static_cast<std::uint16_t>(std::min<std::uint32_t>(mtu, UINT16_MAX));
}

/// Unresolved without a destination.
inline gtpgw_hop hop_towards(const net::Egress& egress, const std::optional<MacAddress>& destination,
                             std::uint16_t mtu) {
    gtpgw_hop hop{.vlan = egress.vlan,
                  .mtu = mtu,
                  .ifindex = egress.ifindex,
                  .kind = static_cast<std::uint16_t>(destination ? GTPGW_HOP_DIRECT : GTPGW_HOP_UNRESOLVED)};
    std::ranges::copy(egress.source, hop.source);
    if (destination) std::ranges::copy(*destination, hop.destination);
    return hop;
}

}  // namespace gtpgw::host
