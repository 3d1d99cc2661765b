#include "ctl/monitor/frame_summary.hpp"

#include <linux/if_ether.h>
#include <netinet/in.h>

#include "ctl/wire/fail.hpp"
#include "ctl/wire/gtp0.hpp"
#include "ctl/wire/ip.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::monitor {
namespace {

using Octets = std::span<const std::uint8_t>;

/// What is missing reads as zero.
std::uint32_t number_in(Octets bytes, std::size_t offset, std::size_t size) {
    std::uint32_t value = 0;
    for (std::size_t i = offset; i < offset + size; ++i) value = value << 8 | (i < bytes.size() ? bytes[i] : 0);
    return value;
}

Octets past(Octets bytes, std::size_t offset) {
    return bytes.subspan(std::min(offset, bytes.size()));
}

/// Unlike wire::decode_ip, this asks nothing of lengths and checksums.
struct LooseIp {
    IpAddress source;
    IpAddress destination;
    std::uint8_t protocol = 0;
    bool is_fragment = false;
    Octets payload;  ///< Empty in a later fragment.
};

std::optional<LooseIp> read_loosely(Octets packet) {
    const std::uint32_t version = number_in(packet, 0, 1) >> 4;
    if (version == 4 && packet.size() >= wire::ip_header_size(Family::ipv4)) {
        const std::uint32_t fragment = number_in(packet, 6, 2);
        return LooseIp{IpAddress::from_bytes(packet.subspan(12, 4)), IpAddress::from_bytes(packet.subspan(16, 4)),
                       packet[9], (fragment & 0x3fff) != 0,
                       (fragment & 0x1fff) != 0 ? Octets() : past(packet, (packet[0] & 0xfU) * 4)};
    }
    if (version != 6 || packet.size() < wire::ip_header_size(Family::ipv6)) return std::nullopt;
    return LooseIp{IpAddress::from_bytes(packet.subspan(8, 16)), IpAddress::from_bytes(packet.subspan(24, 16)),
                   packet[6], packet[6] == IPPROTO_FRAGMENT, past(packet, 40)};
}

std::string protocol_text(const LooseIp& ip) {
    if (ip.is_fragment) return "fragment";
    switch (ip.protocol) {
        case IPPROTO_TCP:
        case IPPROTO_UDP:
            return fmt::format("{} {}>{}", ip.protocol == IPPROTO_TCP ? "tcp" : "udp", number_in(ip.payload, 0, 2),
                               number_in(ip.payload, 2, 2));
        case IPPROTO_ICMP:
        case IPPROTO_ICMPV6:
            return fmt::format("icmp {}/{}", number_in(ip.payload, 0, 1), number_in(ip.payload, 1, 1));
        default:
            return fmt::format("protocol {}", ip.protocol);
    }
}

std::string plain_text(const std::optional<LooseIp>& ip) {
    return ip ? fmt::format("{} > {} {}", ip->source, ip->destination, protocol_text(*ip)) : "not IP";
}

/// TS 29.281 clause 5.1.
Octets past_gtp_header(Octets message) {
    const std::uint32_t flags = number_in(message, 0, 1);
    if (flags >> 5 == 0) return past(message, wire::kGtp0HeaderSize);
    std::size_t offset = (flags & 7) != 0 ? 12 : 8;
    while ((flags & 4) != 0 && number_in(message, offset - 1, 1) != 0 && number_in(message, offset, 1) != 0) {
        offset += number_in(message, offset, 1) * 4;
    }
    return past(message, offset);
}

/// Nothing in a G-PDU says that it carries an Ethernet frame, so what is not IP is shown as one if it could be.
std::string payload_text(Octets payload) {
    constexpr std::size_t kMacSize = sizeof(MacAddress);
    const auto ip = read_loosely(payload);
    if (ip || number_in(payload, 2 * kMacSize, 2) < ETH_P_802_3_MIN) return plain_text(ip);
    return fmt::format("{} > {} type {:#06x}", wire::to_hex(payload.subspan(kMacSize, kMacSize), ":"),
                       wire::to_hex(payload.first(kMacSize), ":"), number_in(payload, 2 * kMacSize, 2));
}

std::string gtp_content_text(Octets message) {
    switch (const std::uint32_t type = number_in(message, 1, 1); static_cast<wire::GtpuType>(type)) {
        case wire::GtpuType::g_pdu:
            return payload_text(past_gtp_header(message));
        case wire::GtpuType::echo_request:
            return "Echo Request";
        case wire::GtpuType::echo_response:
            return "Echo Response";
        case wire::GtpuType::error_indication:
            return "Error Indication";
        case wire::GtpuType::end_marker:
            return "End Marker";
        default:
            return fmt::format("message {}", type);
    }
}

FrameSummary summarise_packet(Octets packet, std::uint16_t gtp_port) {
    const auto ip = read_loosely(packet);
    if (!ip || ip->protocol != IPPROTO_UDP) return {plain_text(ip)};
    const auto has_port = [&](std::size_t offset) {
        const std::uint32_t port = number_in(ip->payload, offset, 2);
        return port == gtp_port || port == wire::kGtp0Port;
    };
    const Octets message = past(ip->payload, wire::kUdpHeaderSize);
    if ((!has_port(0) && !has_port(2)) || message.size() < 8) return {plain_text(ip)};

    const unsigned version = message[0] >> 5;
    const auto teid = version == 1 ? std::optional(number_in(message, 4, 4)) : std::nullopt;
    return {fmt::format("{} > {} {}{} [{}]", ip->source, ip->destination, ip->is_fragment ? "fragment " : "",
                        teid ? fmt::format("teid {:#010x}", *teid) : fmt::format("GTPv{}", version),
                        gtp_content_text(message)),
            teid};
}

}  // namespace

FrameSummary summarise_frame(std::span<const std::uint8_t> frame, std::uint16_t gtp_port) {
    const bool is_tagged = number_in(frame, 12, 2) == ETH_P_8021Q;
    const std::size_t header = wire::kEthernetHeaderSize + (is_tagged ? 4 : 0);
    const std::uint32_t type = number_in(frame, header - 2, 2);
    FrameSummary summary = type == ETH_P_IP || type == ETH_P_IPV6 ? summarise_packet(past(frame, header), gtp_port)
                                                                  : FrameSummary{fmt::format("type {:#06x}", type)};
    if (is_tagged) summary.text.insert(0, fmt::format("vlan {} ", number_in(frame, 14, 2) & 0xfff));
    return summary;
}

}  // namespace gtpgw::monitor
