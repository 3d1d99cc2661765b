#include "ctl/wire/discovery.hpp"

#include <net/ethernet.h>
#include <net/if_arp.h>
#include <netinet/icmp6.h>
#include <netinet/in.h>

#include <algorithm>

#include "ctl/wire/bytes.hpp"
#include "ctl/wire/ip.hpp"

namespace gtpgw::wire {
namespace {

constexpr IpAddress kRouter({0xfe, 0x80, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1});
constexpr IpAddress kAllNodes({0xff, 0x02, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1});
constexpr std::uint32_t kForEver = 0xffff'ffff;
constexpr std::uint8_t kDnsOption = 25;  // RFC 8106
constexpr std::size_t kMostServers = 8;

std::vector<std::uint8_t> discovery_packet(const IpAddress& source, const IpAddress& destination,
                                           std::vector<std::uint8_t> message) {
    const IpHeader header{.source = source, .destination = destination, .protocol = IPPROTO_ICMPV6, .ttl = 255};
    set_message_checksum(header, message);
    std::vector<std::uint8_t> packet;
    append_ip_header(packet, header, message.size());
    append_bytes(packet, message);
    return packet;
}

bool has_right_checksum(const IpPacket& packet) {
    std::vector<std::uint8_t> message(packet.payload.begin(), packet.payload.end());
    set_message_checksum(packet.header, message);
    return std::ranges::equal(message, packet.payload);
}

/// Both the sender and the target have `address`. The addresses of its Ethernet header are zero.
std::vector<std::uint8_t> arp_frame(std::uint16_t ethertype, std::uint8_t operation, const MacAddress& sender,
                                    const MacAddress& target, const IpAddress& address) {
    std::vector<std::uint8_t> frame(2 * sender.size());
    append_big_endian(frame, ethertype, 2);
    frame.insert(frame.end(), {0, ARPHRD_ETHER, 0x08, 0x00, 6, 4, 0, operation});
    for (const MacAddress& station : {sender, target}) {
        append_bytes(frame, station);
        append_bytes(frame, address.bytes());
    }
    return frame;
}

}  // namespace

std::vector<std::uint8_t> router_advertisement(const Advertised& advertised) {
    std::vector<std::uint8_t> message{ND_ROUTER_ADVERT, 0, 0, 0, 64, 0};
    append_big_endian(message, kRouterLifetime, 2);
    append_big_endian(message, 0, 8);

    // Addresses are made from a /64 only. The prefix is not on the link: all of it is the UE's.
    const IpPrefix prefix =
        IpPrefix{advertised.prefix.address, std::max<std::uint8_t>(advertised.prefix.length, 64)}.masked();
    const std::uint8_t flags = prefix.length == 64 ? ND_OPT_PI_FLAG_AUTO : 0;
    message.insert(message.end(), {ND_OPT_PREFIX_INFORMATION, 4, prefix.length, flags});
    for (const std::uint32_t word : {kForEver, kForEver, 0U}) append_big_endian(message, word, 4);
    append_bytes(message, prefix.address.bytes());

    if (advertised.mtu != 0) {
        message.insert(message.end(), {ND_OPT_MTU, 1, 0, 0});
        append_big_endian(message, std::max(advertised.mtu, 1280U), 4);
    }
    if (const std::size_t count = std::min(advertised.dns.size(), kMostServers)) {
        message.insert(message.end(), {kDnsOption, static_cast<std::uint8_t>(1 + 2 * count), 0, 0});
        append_big_endian(message, kForEver, 4);
        for (const IpAddress& server : std::span(advertised.dns).first(count)) append_bytes(message, server.bytes());
    }
    return discovery_packet(kRouter, kAllNodes, std::move(message));
}

std::optional<std::vector<std::uint8_t>> answer_solicitation(std::span<const std::uint8_t> packet,
                                                             const Advertised& advertised,
                                                             std::span<const IpAddress> gateways) {
    const std::optional<IpPacket> request = decode_ip(packet);
    if (!request || packet[0] >> 4U != 6 || request->header.protocol != IPPROTO_ICMPV6 || request->header.ttl != 255 ||
        request->header.source.is_ipv4() || request->payload.size() < sizeof(nd_router_solicit) ||
        request->payload[1] != 0 || !has_right_checksum(*request)) {
        return std::nullopt;
    }
    if (request->payload[0] == ND_ROUTER_SOLICIT) return router_advertisement(advertised);

    // One from no address is duplicate address detection, which must find nothing.
    const IpAddress& asker = request->header.source;
    if (request->payload[0] != ND_NEIGHBOR_SOLICIT || request->payload.size() < sizeof(nd_neighbor_solicit) ||
        asker.is_unspecified() || asker.is_multicast()) {
        return std::nullopt;
    }
    const IpAddress target = IpAddress::from_bytes(request->payload.subspan(8, 16));
    if (target.is_ipv4() || (target != kRouter && std::ranges::find(gateways, target) == gateways.end()))
        return std::nullopt;
    constexpr std::uint8_t kRouterSolicitedOverride = 0xe0;
    std::vector<std::uint8_t> message{ND_NEIGHBOR_ADVERT, 0, 0, 0, kRouterSolicitedOverride, 0, 0, 0};
    append_bytes(message, target.bytes());
    return discovery_packet(target, asker, std::move(message));
}

std::vector<std::uint8_t> address_announcement(const IpAddress& address, const MacAddress& mac) {
    if (address.is_ipv4()) return arp_frame(ETHERTYPE_ARP, ARPOP_REQUEST, mac, MacAddress{}, address);
    std::vector<std::uint8_t> frame;
    constexpr std::uint8_t kRouterOverride = 0xa0;
    std::vector<std::uint8_t> message{ND_NEIGHBOR_ADVERT, 0, 0, 0, kRouterOverride, 0, 0, 0};
    append_bytes(message, address.bytes());
    message.insert(message.end(), {ND_OPT_TARGET_LINKADDR, 1});
    append_bytes(message, mac);
    append_ethernet_header(frame, Family::ipv6);
    append_bytes(frame, discovery_packet(address, kAllNodes, std::move(message)));
    return frame;
}

std::vector<std::uint8_t> station_announcement(const MacAddress& mac) {
    return arp_frame(ETHERTYPE_REVARP, ARPOP_RREQUEST, mac, mac, IpAddress::from_ipv4(0));
}

}  // namespace gtpgw::wire
