#include "ctl/wire/ip.hpp"

#include <netinet/in.h>

#include <algorithm>

#include "ctl/wire/bytes.hpp"

namespace gtpgw::wire {
namespace {

constexpr std::uint16_t kDontFragment = 0x4000;
constexpr std::uint16_t kMoreFragments = 0x2000;
constexpr std::uint16_t kFragmentOffset = 0x1fff;
constexpr std::size_t kIpv4Size = ip_header_size(Family::ipv4);
constexpr std::size_t kIpv6Size = ip_header_size(Family::ipv6);

void set_ipv4_checksum(std::span<std::uint8_t> header) {
    write_big_endian(header.subspan(10, 2), 0);
    write_big_endian(header.subspan(10, 2), internet_checksum(header));
}

std::uint64_t pseudo_header_sum(const IpHeader& header, std::size_t message_size) {
    std::uint64_t sum = header.protocol + message_size;
    for (const IpAddress& address : {header.source, header.destination})
        sum += 0xffffU - internet_checksum(address.bytes());
    return sum;
}

}  // namespace

std::uint16_t internet_checksum(std::span<const std::uint8_t> bytes, std::uint64_t seed) {
    std::uint64_t sum = seed;
    for (std::size_t i = 0; i + 1 < bytes.size(); i += 2) sum += static_cast<unsigned>(bytes[i]) << 8U | bytes[i + 1];
    if (bytes.size() % 2 != 0) sum += static_cast<unsigned>(bytes.back()) << 8U;
    while (sum > 0xffff) sum = (sum & 0xffffU) + (sum >> 16U);
    return static_cast<std::uint16_t>(~sum);
}

std::optional<IpPacket> decode_ip(std::span<const std::uint8_t> packet) {
    if (packet.size() >= kIpv6Size && packet[0] >> 4U == 6) {
        const std::size_t size = read_big_endian(packet.subspan(4, 2));
        if (size > packet.size() - kIpv6Size) return std::nullopt;
        const IpAddress source = IpAddress::from_bytes(packet.subspan(8, 16));
        const IpAddress destination = IpAddress::from_bytes(packet.subspan(24, 16));
        // A mapped address does not belong on the wire (RFC 4942 2.2), and would make the packet pass for IPv4.
        if (source.is_ipv4() || destination.is_ipv4()) return std::nullopt;
        return IpPacket{{.source = source,
                         .destination = destination,
                         .protocol = packet[6],
                         .tos = static_cast<std::uint8_t>(read_big_endian(packet.first(2)) >> 4U),
                         .ttl = packet[7]},
                        packet.subspan(kIpv6Size, size)};
    }
    if (packet.size() < kIpv4Size || packet[0] >> 4U != 4) return std::nullopt;
    const std::size_t header = std::size_t{4} * (packet[0] & 0x0fU);
    const std::size_t total = read_big_endian(packet.subspan(2, 2));
    if (header < kIpv4Size || total < header || total > packet.size()) return std::nullopt;
    return IpPacket{{.source = IpAddress::from_bytes(packet.subspan(12, 4)),
                     .destination = IpAddress::from_bytes(packet.subspan(16, 4)),
                     .protocol = packet[9],
                     .tos = packet[1],
                     .ttl = packet[8],
                     .dont_fragment = (read_big_endian(packet.subspan(6, 2)) & kDontFragment) != 0},
                    packet.subspan(header, total - header)};
}

void append_ip_header(std::vector<std::uint8_t>& bytes, const IpHeader& header, std::size_t payload_size) {
    const bool is_ipv4 = header.source.is_ipv4();
    if (is_ipv4) {
        bytes.insert(bytes.end(), {0x45, header.tos});
        append_big_endian(bytes, kIpv4Size + payload_size, 2);
        append_big_endian(bytes, header.dont_fragment ? kDontFragment : 0, 4);
        bytes.insert(bytes.end(), {header.ttl, header.protocol, 0, 0});
    } else {
        append_big_endian(bytes, 0x6000'0000U | static_cast<unsigned>(header.tos) << 20U, 4);
        append_big_endian(bytes, payload_size, 2);
        bytes.insert(bytes.end(), {header.protocol, header.ttl});
    }
    append_bytes(bytes, header.source.bytes());
    append_bytes(bytes, header.destination.bytes());
    if (is_ipv4) set_ipv4_checksum(std::span(bytes).last(kIpv4Size));
}

void append_ethernet_header(std::vector<std::uint8_t>& bytes, Family family) {
    bytes.resize(bytes.size() + 2 * sizeof(MacAddress));
    append_big_endian(bytes, family == Family::ipv4 ? 0x0800 : 0x86dd, 2);
}

void set_message_checksum(const IpHeader& header, std::span<std::uint8_t> message) {
    const std::uint64_t pseudo = header.protocol != IPPROTO_ICMP ? pseudo_header_sum(header, message.size()) : 0;
    const std::span<std::uint8_t> field = message.subspan(header.protocol == IPPROTO_UDP ? 6 : 2, 2);
    write_big_endian(field, 0);
    const std::uint16_t checksum = internet_checksum(message, pseudo);
    write_big_endian(field, checksum == 0 && header.protocol == IPPROTO_UDP ? 0xffff : checksum);
}

bool has_right_udp_checksum(const IpHeader& header, std::span<const std::uint8_t> datagram) {
    const std::uint64_t field = read_big_endian(datagram.subspan(6, 2));
    if (field == 0) return true;
    const std::uint64_t pseudo = pseudo_header_sum(header, datagram.size());
    // An unfinished checksum is the sum of the pseudo header alone.
    return field == 0xffffU - internet_checksum({}, pseudo) || internet_checksum(datagram, pseudo) == 0;
}

}  // namespace gtpgw::wire
