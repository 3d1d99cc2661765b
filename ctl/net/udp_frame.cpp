#include "ctl/net/udp_frame.hpp"

#include <net/ethernet.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/udp.h>

#include "ctl/net/netlink.hpp"

namespace gtpgw::net {
namespace {

std::optional<UdpFrame> parse_udp(Bytes packet, std::size_t offset, std::uint8_t tos) {
    if (packet.size() < offset + sizeof(udphdr)) return std::nullopt;
    const Bytes datagram = packet.subspan(offset);
    const auto udp = read_value<udphdr>(datagram);
    const std::size_t length = ntohs(udp.len);
    if (length < sizeof udp || length > datagram.size()) return std::nullopt;
    return UdpFrame{.tos = tos, .port = ntohs(udp.dest), .payload = datagram.first(length).subspan(sizeof udp)};
}

}  // namespace

std::optional<UdpFrame> parse_udp_frame(std::span<const std::uint8_t> frame) {
    if (frame.size() < ETHER_HDR_LEN) return std::nullopt;
    const std::uint16_t type = ntohs(read_value<ether_header>(frame).ether_type);
    const Bytes packet = frame.subspan(ETHER_HDR_LEN);
    if (type == ETHERTYPE_IP) {
        const auto ip = read_value<iphdr>(packet);
        const bool is_fragment = (ntohs(ip.frag_off) & (IP_MF | IP_OFFMASK)) != 0;
        if (ip.protocol != IPPROTO_UDP || ip.ihl < 5 || is_fragment) return std::nullopt;
        return parse_udp(packet, std::size_t{ip.ihl} * 4, ip.tos);
    }
    const auto ip = read_value<ip6_hdr>(packet);
    if (type != ETHERTYPE_IPV6 || ip.ip6_nxt != IPPROTO_UDP) return std::nullopt;
    return parse_udp(packet, sizeof ip, static_cast<std::uint8_t>(ntohl(ip.ip6_flow) >> 20));
}

}  // namespace gtpgw::net
