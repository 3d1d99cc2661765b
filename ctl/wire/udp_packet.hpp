// The IP and UDP headers of datagrams that go past the kernel's stack.
#pragma once

#include "ctl/wire/ip.hpp"

namespace gtpgw::wire {

struct UdpEnds {
    IpAddress source;
    IpAddress destination;
    std::uint16_t source_port = 0;
    std::uint16_t destination_port = 0;
    std::uint8_t tos = 0;  ///< Or the IPv6 traffic class.

    bool operator==(const UdpEnds&) const = default;
};

struct UdpPacket {
    UdpEnds ends;
    std::span<const std::uint8_t> payload;
};

/// Nothing unless a whole UDP datagram comes right after the IP header. Checksums are not looked at.
std::optional<UdpPacket> decode_udp(std::span<const std::uint8_t> packet);

/// Makes `frame` the headers of such a datagram, with zeros for the link addresses and the UDP checksum.
void start_udp_frame(std::vector<std::uint8_t>& frame, const UdpEnds& ends, std::size_t payload_size);

}  // namespace gtpgw::wire
