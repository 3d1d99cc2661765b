#include "ctl/net/too_big.hpp"

#include <netinet/icmp6.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/ip_icmp.h>
#include <netinet/udp.h>

#include "ctl/net/datagrams.hpp"
#include "ctl/net/netlink.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/ip.hpp"

namespace gtpgw::net {
namespace {

constexpr int kErrorsPerTurn = 32;
/// ICMP_FILTER of <linux/icmp.h>, which cannot be included beside the C library's headers.
constexpr int kIcmpFilterOption = 1;

/// RFC 1191 7, for a router that names no MTU.
std::uint32_t plateau_below(std::uint32_t length) {
    for (const std::uint32_t plateau : {8166U, 4352U, 2002U, 1492U, 1280U, 1006U}) {
        if (plateau < length) return plateau;
    }
    return 508;
}

std::optional<TooBig> with_ports(TooBig error, std::uint32_t length, Bytes quote, std::size_t offset) {
    if (error.mtu >= length || quote.size() < offset + sizeof(udphdr)) return std::nullopt;
    const auto udp = read_value<udphdr>(quote.subspan(offset));
    error.source_port = ntohs(udp.source);
    error.destination_port = ntohs(udp.dest);
    return error;
}

std::optional<TooBig> parse_fragmentation_needed(Bytes message) {
    const auto icmp = read_value<icmphdr>(message);
    // A raw socket gets its copy before the kernel has looked at the checksum.
    if (message.size() < sizeof icmp || icmp.type != ICMP_DEST_UNREACH || icmp.code != ICMP_FRAG_NEEDED ||
        wire::internet_checksum(message) != 0)
        return std::nullopt;
    const Bytes quote = message.subspan(sizeof icmp);
    const auto ip = read_value<iphdr>(quote);
    if (ip.version != 4 || ip.ihl < 5 || ip.protocol != IPPROTO_UDP || (ntohs(ip.frag_off) & IP_OFFMASK) != 0)
        return std::nullopt;
    const std::uint32_t mtu = ntohs(icmp.un.frag.mtu);
    return with_ports({mtu != 0 ? mtu : plateau_below(ntohs(ip.tot_len)), IpAddress::from_ipv4(ntohl(ip.saddr)),
                       IpAddress::from_ipv4(ntohl(ip.daddr))},
                      ntohs(ip.tot_len), quote, std::size_t{ip.ihl} * 4);
}

std::optional<TooBig> parse_packet_too_big(Bytes message) {
    const auto icmp = read_value<icmp6_hdr>(message);
    if (message.size() < sizeof icmp + sizeof(ip6_hdr) || icmp.icmp6_type != ICMP6_PACKET_TOO_BIG) return std::nullopt;
    const Bytes quote = message.subspan(sizeof icmp);
    const auto ip = read_value<ip6_hdr>(quote);
    const auto fragment = read_value<ip6_frag>(quote.subspan(sizeof ip));
    const bool is_first_piece = ip.ip6_nxt == IPPROTO_FRAGMENT && (fragment.ip6f_offlg & IP6F_OFF_MASK) == 0;
    const IpAddress source = IpAddress::from_bytes(ip.ip6_src.s6_addr);
    if ((is_first_piece ? fragment.ip6f_nxt : ip.ip6_nxt) != IPPROTO_UDP || source.is_ipv4()) return std::nullopt;
    return with_ports({ntohl(icmp.icmp6_mtu), source, IpAddress::from_bytes(ip.ip6_dst.s6_addr)},
                      sizeof ip + ntohs(ip.ip6_plen), quote, sizeof ip + (is_first_piece ? sizeof fragment : 0));
}

Descriptor open_icmp_socket(Family family) {
    const bool is_ipv4 = family == Family::ipv4;
    Descriptor socket(::socket(socket_family(family), SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC,
                               is_ipv4 ? int{IPPROTO_ICMP} : int{IPPROTO_ICMPV6}));
    if (!socket) {
        if (errno == EAFNOSUPPORT) return socket;
        fail_errno(errno, "cannot open an ICMP socket, which takes CAP_NET_RAW");
    }
    if (!ask_for_links(socket, family, true)) fail_errno(errno, "cannot set up an ICMP socket");
    // The filters only spare wake-ups. Their set bits block.
    if (is_ipv4) {
        const std::uint32_t filter = ~(1U << ICMP_DEST_UNREACH);
        set_option(socket, SOL_RAW, kIcmpFilterOption, filter);
    } else {
        std::array<std::uint32_t, 8> filter{};
        filter.fill(UINT32_MAX);
        filter[0] = ~(1U << ICMP6_PACKET_TOO_BIG);
        set_option(socket, IPPROTO_ICMPV6, ICMP6_FILTER, filter);
    }
    return socket;
}

}  // namespace

TooBigListener::TooBigListener(Loop& loop, std::function<void(const TooBig&)> handler) : handler_(std::move(handler)) {
    for (const Family family : {Family::ipv4, Family::ipv6}) {
        const int fd = sockets_.emplace_back(open_icmp_socket(family)).get();
        if (fd >= 0) watches_.push_back(loop.when_readable(fd, [this, family, fd] { receive(family, fd); }));
    }
}

void TooBigListener::receive(Family family, int fd) {
    std::array<std::uint8_t, 2048> buffer{};
    for (int count = 0; count < kErrorsPerTurn; ++count) {
        ReceiveSlot slot{.buffer = {buffer.data(), buffer.size()}};
        mmsghdr received{.msg_hdr = slot.header()};
        if (::recvmmsg(fd, &received, 1, 0, nullptr) != 1) return;
        const Datagram datagram = Datagram::of(received);
        // Only an IPv4 socket gets the IP header too.
        const std::size_t start = family == Family::ipv4 ? (buffer[0] & 0x0fU) * 4U : 0;
        const Bytes message = datagram.payload.subspan(start);
        auto error = family == Family::ipv4 ? parse_fragmentation_needed(message) : parse_packet_too_big(message);
        if (!error) continue;
        error->ifindex = datagram.ifindex;
        handler_(*error);
    }
}

}  // namespace gtpgw::net
