// Finds the UDP payload in a frame that the data path has built.
#pragma once

#include <cstdint>
#include <optional>
#include <span>

namespace gtpgw::net {

struct UdpFrame {
    std::uint8_t tos = 0;    ///< Or the IPv6 traffic class.
    std::uint16_t port = 0;  ///< Of the destination.
    std::span<const std::uint8_t> payload;
};

/// Nothing unless it is an untagged frame with a whole UDP datagram right after the IP header.
std::optional<UdpFrame> parse_udp_frame(std::span<const std::uint8_t> frame);

}  // namespace gtpgw::net
