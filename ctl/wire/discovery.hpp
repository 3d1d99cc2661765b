// IPv6 neighbour discovery inside a tunnel, where there are no link addresses (RFC 4861, TS 29.061 11.2.1.3).
#pragma once

#include <optional>
#include <span>
#include <vector>

#include <gtpgw/address.hpp>

namespace gtpgw::wire {

struct Advertised {
    IpPrefix prefix;
    std::uint32_t mtu = 0;  ///< 0 for none.
    std::vector<IpAddress> dns;
};

/// Routers are forgotten after this many seconds, the most that the field holds (RFC 8319).
inline constexpr std::uint16_t kRouterLifetime = 65'535;

/// A whole IPv6 packet from fe80::1 to all nodes.
std::vector<std::uint8_t> router_advertisement(const Advertised& advertised);
/// The answer to a valid solicitation, or nothing. One for a neighbour is answered only for the router's addresses.
std::optional<std::vector<std::uint8_t>> answer_solicitation(std::span<const std::uint8_t> packet,
                                                             const Advertised& advertised,
                                                             std::span<const IpAddress> gateways);

}  // namespace gtpgw::wire
