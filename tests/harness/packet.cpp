#include "tests/harness/packet.hpp"

#include <netinet/in.h>

#include <algorithm>
#include <stdexcept>

#include <fmt/format.h>

namespace gtpgw::test {
namespace {

constexpr std::uint16_t ipv4_type = 0x0800;
constexpr std::uint16_t ipv6_type = 0x86dd;
constexpr std::uint16_t vlan_type = 0x8100;

Bytes with_checksum(Bytes bytes, std::size_t offset, std::uint16_t checksum) {
    std::ranges::copy(be16(checksum), &bytes.at(offset));
    return bytes;
}

/// The IPv4 and IPv6 pseudo-headers differ only in order and in zeros, which a sum does not see.
std::uint16_t transport_checksum(const Ip& ip, std::uint8_t protocol, const Bytes& segment) {
    return internet_checksum(bytes_of(ip.source) + bytes_of(ip.destination) + be16(protocol) + be16(segment.size()) +
                             segment);
}

}  // namespace

Bytes operator+(Bytes front, const Bytes& back) {
    front.insert(front.end(), back.begin(), back.end());
    return front;
}

Bytes be16(std::size_t value) {
    return {static_cast<std::uint8_t>(value >> 8), static_cast<std::uint8_t>(value)};
}

Bytes be32(std::uint32_t value) {
    return be16(value >> 16) + be16(value);
}

std::uint32_t number_at(const Bytes& bytes, std::size_t offset, std::size_t size) {
    std::uint32_t value = 0;
    for (std::size_t i = 0; i < size; ++i) value = value << 8 | bytes.at(offset + i);
    return value;
}

Bytes bytes_of(const IpAddress& address) {
    return {address.bytes().begin(), address.bytes().end()};
}

Bytes slice(const Bytes& bytes, std::size_t offset, std::size_t size) {
    const auto rest = std::span(bytes).subspan(std::min(offset, bytes.size()));
    const auto part = rest.first(std::min(size, rest.size()));
    return {part.begin(), part.end()};
}

Bytes pattern(std::size_t size) {
    Bytes bytes(size);
    for (std::size_t i = 0; i < size; ++i) bytes[i] = (i * 7 + 11) % 251;
    return bytes;
}

Bytes from_hex(std::string_view text) {
    std::string digits(text);
    std::erase(digits, ' ');
    Bytes bytes;
    for (std::size_t i = 0; i < digits.size(); i += 2) bytes.push_back(std::stoul(digits.substr(i, 2), nullptr, 16));
    return bytes;
}

std::string to_hex(const Bytes& bytes) {
    return fmt::format("{:02x}", fmt::join(bytes, ""));
}

std::uint16_t internet_checksum(const Bytes& bytes) {
    std::uint64_t sum = 0;
    for (std::size_t i = 0; i < bytes.size(); ++i) sum += i % 2 == 0 ? bytes[i] << 8 : bytes[i];
    while (sum > 0xffff) sum = (sum & 0xffff) + (sum >> 16);
    return static_cast<std::uint16_t>(~sum);
}

Ip Ip::routed() const {
    Ip next = *this;
    --next.ttl;
    return next;
}

Bytes Ip::carrying(std::uint8_t protocol, const Bytes& payload) const {
    if (source.family() != destination.family()) throw std::logic_error("an IP header's addresses differ in family");
    const Bytes addresses = bytes_of(source) + bytes_of(destination);
    if (!source.is_ipv4()) {
        return be32(6U << 28 | tos << 20 | flow_label) + be16(payload.size()) + Bytes{protocol, ttl} + addresses +
               payload;
    }
    const Bytes header = Bytes{static_cast<std::uint8_t>(0x40 | size() / 4), tos} + be16(size() + payload.size()) +
                         be16(id) + be16(fragment) + Bytes{ttl, protocol, 0, 0} + addresses + options;
    return with_checksum(header, 10, internet_checksum(header)) + payload;
}

Bytes Ip::carrying(const Udp& udp, const Bytes& payload) const {
    const Bytes segment = be16(udp.source) + be16(udp.destination) + be16(8 + payload.size()) + be16(0) + payload;
    if (!udp.checksum) return carrying(IPPROTO_UDP, segment);
    const std::uint16_t checksum = transport_checksum(*this, IPPROTO_UDP, segment);
    return carrying(IPPROTO_UDP, with_checksum(segment, 6, checksum == 0 ? 0xffff : checksum));
}

Bytes Ip::carrying(const Tcp& tcp, const Bytes& payload) const {
    const Bytes segment = be16(tcp.source) + be16(tcp.destination) + be32(tcp.sequence) + be32(tcp.acknowledgement) +
                          be16((5 + tcp.options.size() / 4) << 12 | tcp.flags) + be16(0xffff) + be32(0) + tcp.options +
                          payload;
    return carrying(IPPROTO_TCP, with_checksum(segment, 16, transport_checksum(*this, IPPROTO_TCP, segment)));
}

Bytes Ip::carrying(const Icmp& icmp, const Bytes& payload) const {
    const Bytes message = Bytes{icmp.type, icmp.code, 0, 0} + be32(icmp.rest) + payload;
    if (source.is_ipv4()) return carrying(IPPROTO_ICMP, with_checksum(message, 2, internet_checksum(message)));
    return carrying(IPPROTO_ICMPV6, with_checksum(message, 2, transport_checksum(*this, IPPROTO_ICMPV6, message)));
}

Bytes Ip::numbered(std::uint32_t number) const {
    return carrying(Udp{}, be32(number) + pattern(100 - size() - 12));
}

Bytes record_route(std::uint8_t size) {
    return Bytes{7, static_cast<std::uint8_t>(size - 1), 4} + Bytes(size - 3);
}

Bytes Gtp::carrying(const Bytes& payload) const {
    const auto all_flags = static_cast<std::uint8_t>(extensions.empty() ? flags : flags | 0x04);
    Bytes optional;
    if ((all_flags & 0x07) != 0) {
        optional = be16(sequence) + Bytes{n_pdu};
        for (const auto& [next, content] : extensions) {
            optional = optional + Bytes{next, static_cast<std::uint8_t>((content.size() + 2) / 4)} + content;
        }
        optional.push_back(0);
    }
    return Bytes{all_flags, type} + be16(optional.size() + payload.size()) + be32(teid) + optional + payload;
}

Bytes Gtp::echo_request(std::uint16_t sequence) {
    return Gtp{.flags = 0x32, .type = 1, .sequence = sequence}.carrying({});
}

Bytes Gtp::echo_response(std::uint16_t sequence) {
    const Bytes recovery{14, 0};
    return Gtp{.flags = 0x32, .type = 2, .sequence = sequence}.carrying(recovery);
}

Bytes error_elements(std::uint32_t teid, const IpAddress& address) {
    return Bytes{16} + be32(teid) + Bytes{133} + be16(address.bytes().size()) + bytes_of(address);
}

Bytes gtpv0_message(std::uint8_t type, std::uint16_t sequence, std::uint16_t flow_label, const Bytes& tid,
                    const Bytes& payload) {
    return Bytes{0x1e, type} + be16(payload.size()) + be16(sequence) + be16(flow_label) + be32(~0U) + tid + payload;
}

Bytes Ethernet::carrying(std::uint16_t type, const Bytes& payload) const {
    Bytes header = Bytes(destination.begin(), destination.end()) + Bytes(source.begin(), source.end());
    for (const auto vlan : vlans) header = header + be16(vlan_type) + be16(vlan);
    return header + be16(type) + payload;
}

Bytes Ethernet::carrying(const Bytes& ip_packet) const {
    return carrying(ip_packet.at(0) >> 4 == 6 ? ipv6_type : ipv4_type, ip_packet);
}

Packet Packet::parse(const Bytes& bytes) {
    Packet packet;
    Ip& ip = packet.ip;
    if (bytes.at(0) >> 4 == 6) {
        ip = {IpAddress::from_bytes(slice(bytes, 8, 16)), IpAddress::from_bytes(slice(bytes, 24, 16)), bytes.at(7)};
        ip.tos = number_at(bytes, 0, 2) >> 4;
        ip.flow_label = number_at(bytes, 0, 4) & 0xfffff;
        packet.protocol = bytes.at(6);
        packet.payload = slice(bytes, 40, number_at(bytes, 4, 2));
        return packet;
    }
    ip = {IpAddress::from_bytes(slice(bytes, 12, 4)), IpAddress::from_bytes(slice(bytes, 16, 4)), bytes.at(8)};
    ip.tos = bytes.at(1);
    ip.id = number_at(bytes, 4, 2);
    ip.fragment = number_at(bytes, 6, 2);
    ip.options = slice(bytes, 20, (bytes.at(0) & 0x0fU) * 4 - 20);
    packet.protocol = bytes.at(9);
    packet.payload = slice(bytes, ip.size(), number_at(bytes, 2, 2) - ip.size());
    return packet;
}

std::optional<Bytes> ip_packet_of(const Bytes& frame) {
    std::size_t offset = 12;
    while (number_at(frame, offset, 2) == vlan_type) offset += 4;
    const auto type = number_at(frame, offset, 2);
    if (type != ipv4_type && type != ipv6_type) return std::nullopt;
    return slice(frame, offset + 2);
}

Bytes gtp_payload_of(const Bytes& message) {
    std::size_t offset = (message.at(0) & 0x07) != 0 ? 12 : 8;
    while ((message.at(0) & 0x04) != 0 && message.at(offset - 1) != 0) {
        if (message.at(offset) == 0) throw std::runtime_error("a GTP extension header has length 0");
        offset += std::size_t{4} * message.at(offset);
    }
    return slice(message, offset);
}

}  // namespace gtpgw::test
