// Neighbour discovery (RFC 4861): in a tunnel, which has no link addresses (TS 29.061 11.2.1.3), and on Ethernet.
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

/// The frame by which a router says that `address` is now at `mac`: a gratuitous ARP request (RFC 5227 2.3), or an
/// unsolicited Neighbor Advertisement (RFC 4861 7.2.6). The addresses of its Ethernet header are zero.
std::vector<std::uint8_t> address_announcement(const IpAddress& address, const MacAddress& mac);
/// A frame from `mac` that tells switches where that is, and that hosts pass over: a Reverse ARP request (RFC 903).
std::vector<std::uint8_t> station_announcement(const MacAddress& mac);

inline constexpr MacAddress kEveryStation{0xff, 0xff, 0xff, 0xff, 0xff, 0xff};

}  // namespace gtpgw::wire
