#include "ctl/lib/ran/inner.hpp"

#include <netinet/in.h>

#include <algorithm>

#include "ctl/wire/bytes.hpp"

namespace gtpgw::ran {
namespace {

enum Ecn : std::uint8_t { kNotEct = 0, kEct1 = 1, kEct0 = 2, kCongested = 3, kEcnMask = 3 };

constexpr std::size_t kIcmpHeaderSize = 8;
constexpr std::size_t kIpv4ErrorSize = 576;
constexpr std::size_t kIpv4MinimumMtu = 68;

bool is_version6(std::span<const std::uint8_t> packet) {
    return packet[0] >> 4U == 6;
}

void set_ecn(std::span<std::uint8_t> packet, std::uint8_t ecn) {
    if (is_version6(packet)) {
        packet[1] = (packet[1] & 0xcfU) | ecn << 4U;
        return;
    }
    // An update (RFC 1624), so that a wrong checksum stays wrong.
    const std::uint64_t rest =
        (0xffff - wire::read_big_endian(packet.subspan(10, 2))) + (0xffff - wire::read_big_endian(packet.first(2)));
    packet[1] = (packet[1] & 0xfcU) | ecn;
    wire::write_big_endian(packet.subspan(10, 2), wire::internet_checksum(packet.first(2), rest));
}

/// RFC 1812 4.3.2.7 and RFC 4443 2.4. An error has its packet's destination as its source, which so cannot be a group.
bool may_answer(std::span<const std::uint8_t> packet, const wire::IpPacket& ip) {
    for (const IpAddress& address : {ip.header.source, ip.header.destination})
        if (address.is_unspecified() || address.is_loopback() || address.is_multicast()) return false;
    if (is_version6(packet)) {
        constexpr std::uint8_t kRedirect = 137;
        return ip.header.protocol != IPPROTO_ICMPV6 ||
               (!ip.payload.empty() && ip.payload[0] >= 128 && ip.payload[0] != kRedirect);
    }
    if ((wire::read_big_endian(packet.subspan(6, 2)) & 0x1fffU) != 0) return false;
    constexpr std::array<std::uint8_t, 5> kErrors{3, 4, 5, 11, 12};
    return ip.header.protocol != IPPROTO_ICMP ||
           (!ip.payload.empty() && std::ranges::count(kErrors, ip.payload[0]) == 0);
}

}  // namespace

bool has_zero_ttl(std::span<const std::uint8_t> packet) {
    return packet.size() > 8 && packet[is_version6(packet) ? 7 : 8] == 0 && wire::decode_ip(packet);
}

std::uint8_t ecn_of(std::span<const std::uint8_t> packet) {
    if (packet.size() < 2) return kNotEct;
    const std::uint8_t ecn = (is_version6(packet) ? packet[1] >> 4U : packet[1]) & kEcnMask;
    return ecn != kNotEct && wire::decode_ip(packet) ? ecn : std::uint8_t{kNotEct};
}

bool merge_ecn(std::span<std::uint8_t> packet, std::uint8_t outer_tos) {
    const std::uint8_t outer = outer_tos & kEcnMask;
    if (outer == kNotEct || outer == kEct0) return true;
    const std::uint8_t inner = ecn_of(packet);
    if (inner == kNotEct) return outer != kCongested;
    if (inner != kCongested && inner != outer) set_ecn(packet, outer);
    return true;
}

bool must_refuse(std::span<const std::uint8_t> packet, std::size_t mtu) {
    if (packet.size() <= mtu) return false;
    const auto ip = wire::decode_ip(packet);
    return ip && ip->header.dont_fragment && packet.size() > (is_version6(packet) ? kIpv6MinimumMtu : kIpv4MinimumMtu);
}

bool build_too_big(std::span<const std::uint8_t> packet, std::size_t mtu, std::vector<std::uint8_t>& error) {
    const auto ip = wire::decode_ip(packet);
    if (!ip || !may_answer(packet, *ip)) return false;
    const bool ipv6 = is_version6(packet);
    const wire::IpHeader header{.source = ip->header.destination,
                                .destination = ip->header.source,
                                .protocol = ipv6 ? std::uint8_t{IPPROTO_ICMPV6} : std::uint8_t{IPPROTO_ICMP}};
    const std::size_t header_size = wire::ip_header_size(header.source.family());
    const std::size_t room = (ipv6 ? kIpv6MinimumMtu : kIpv4ErrorSize) - header_size - kIcmpHeaderSize;
    const auto quote = packet.first(std::min(room, packet.size()));

    error.clear();
    wire::append_ip_header(error, header, kIcmpHeaderSize + quote.size());
    wire::append_big_endian(error, ipv6 ? 0x0200'0000 : 0x0304'0000, 4);
    wire::append_big_endian(error, std::max(mtu, ipv6 ? kIpv6MinimumMtu : kIpv4MinimumMtu), 4);
    wire::append_bytes(error, quote);
    wire::set_message_checksum(header, std::span(error).subspan(header_size));
    return true;
}

}  // namespace gtpgw::ran
