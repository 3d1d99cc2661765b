// IP packets of both families: checksums, building, reading and fragmenting.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include <gtpgw/address.hpp>

namespace gtpgw::wire {

inline constexpr std::size_t kEthernetHeaderSize = 14;
inline constexpr std::size_t kUdpHeaderSize = 8;

constexpr std::size_t ip_header_size(Family family) {
    return family == Family::ipv4 ? 20 : 40;
}

/// The Internet checksum (RFC 1071) of the bytes and of `seed`, a sum of 16-bit numbers.
std::uint16_t internet_checksum(std::span<const std::uint8_t> bytes, std::uint64_t seed = 0);

struct IpHeader {
    IpAddress source;
    IpAddress destination;
    std::uint8_t protocol = 0;
    std::uint8_t tos = 0;
    std::uint8_t ttl = 64;
    bool dont_fragment = true;  ///< Always, in IPv6.
};

/// A packet that has been read. IPv6 extension headers count as payload.
struct IpPacket {
    IpHeader header;
    std::span<const std::uint8_t> payload;
};

/// Nothing if the header is damaged or the packet cut short.
std::optional<IpPacket> decode_ip(std::span<const std::uint8_t> packet);

/// Appends the header of a packet whose payload has this size.
void append_ip_header(std::vector<std::uint8_t>& bytes, const IpHeader& header, std::size_t payload_size);
/// Appends an Ethernet header with zero addresses.
void append_ethernet_header(std::vector<std::uint8_t>& bytes, Family family);
/// Fills in the checksum of a UDP, ICMP or ICMPv6 message.
void set_message_checksum(const IpHeader& header, std::span<std::uint8_t> message);
/// Also true without a checksum, and for one that a sender on a veth has left for the hardware to finish.
bool has_right_udp_checksum(const IpHeader& header, std::span<const std::uint8_t> datagram);

}  // namespace gtpgw::wire
