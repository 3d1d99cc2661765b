#include "ctl/wire/udp_packet.hpp"

#include <netinet/ip.h>

#include "ctl/wire/bytes.hpp"

namespace gtpgw::wire {

std::optional<UdpPacket> decode_udp(std::span<const std::uint8_t> packet) {
    const auto ip = decode_ip(packet);
    if (!ip || ip->header.protocol != IPPROTO_UDP || ip->payload.size() < kUdpHeaderSize) return std::nullopt;
    const auto field = [](std::span<const std::uint8_t> header, std::size_t offset) {
        return static_cast<std::uint16_t>(read_big_endian(header.subspan(offset, 2)));
    };
    const auto& [header, udp] = *ip;
    const bool is_fragment = header.source.is_ipv4() && (field(packet, 6) & (IP_MF | IP_OFFMASK)) != 0;
    const std::size_t length = field(udp, 4);
    if (is_fragment || length < kUdpHeaderSize || length > udp.size()) return std::nullopt;
    return UdpPacket{{header.source, header.destination, field(udp, 0), field(udp, 2), header.tos},
                     udp.first(length).subspan(kUdpHeaderSize)};
}

void start_udp_frame(std::vector<std::uint8_t>& frame, const UdpEnds& ends, std::size_t payload_size) {
    const std::size_t length = kUdpHeaderSize + payload_size;
    frame.clear();
    append_ethernet_header(frame, ends.source.family());
    append_ip_header(frame, {ends.source, ends.destination, IPPROTO_UDP, ends.tos}, length);
    append_big_endian(
        frame, std::uint64_t{ends.source_port} << 48U | std::uint64_t{ends.destination_port} << 32U | length << 16U,
        kUdpHeaderSize);
}

}  // namespace gtpgw::wire
