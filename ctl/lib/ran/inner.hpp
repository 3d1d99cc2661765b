// The little that a base station does with a subscriber's packet. A packet that is not IP is left alone.
#pragma once

#include <vector>

#include "ctl/wire/ip.hpp"

namespace gtpgw::ran {

inline constexpr std::size_t kIpv6MinimumMtu = 1280;

bool has_zero_ttl(std::span<const std::uint8_t> packet);

/// What the outer header copies (RFC 6040 4.1).
std::uint8_t ecn_of(std::span<const std::uint8_t> packet);
/// Carries the outer header's mark over (RFC 6040 4.2). False if the packet must be dropped instead.
bool merge_ecn(std::span<std::uint8_t> packet, std::uint8_t outer_tos);

/// Whether a tunnel of this MTU must refuse the packet rather than send it in outer fragments.
bool must_refuse(std::span<const std::uint8_t> packet, std::size_t mtu);
/// Puts into `error` what tells the sender of a refused packet so. False if the packet must not be answered.
bool build_too_big(std::span<const std::uint8_t> packet, std::size_t mtu, std::vector<std::uint8_t>& error);

}  // namespace gtpgw::ran
