#include "ctl/lib/ran/sockets.hpp"

#include <ifaddrs.h>
#include <linux/sock_diag.h>
#include <net/if.h>
#include <netinet/udp.h>

#include "ctl/net/datagrams.hpp"

namespace gtpgw::ran {
namespace {

using net::set_option;
using net::SocketAddress;

/// A handover sends a bearer's whole backlog at once.
constexpr int kSocketBufferSize = 4 << 20;

Descriptor open_udp(Family family, bool offloads) {
    const bool ipv4 = family == Family::ipv4;
    Descriptor socket(::socket(ipv4 ? AF_INET : AF_INET6, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    if (!socket) return socket;
    net::set_receive_buffer(socket, kSocketBufferSize);
    net::set_send_buffer(socket, kSocketBufferSize);
    if (offloads) set_option(socket, SOL_UDP, UDP_GRO, 1);
    const bool is_ready =
        ipv4 ? set_option(socket, IPPROTO_IP, IP_RECVTOS, 1) && set_option(socket, IPPROTO_IP, IP_MULTICAST_ALL, 0)
             : set_option(socket, IPPROTO_IPV6, IPV6_RECVTCLASS, 1) &&
                   set_option(socket, IPPROTO_IPV6, IPV6_MULTICAST_ALL, 0) &&
                   // A peer may leave it out (RFC 6936, TS 29.281 4.4.1).
                   set_option(socket, SOL_UDP, UDP_NO_CHECK6_RX, 1);
    return is_ready ? std::move(socket) : Descriptor();
}

bool bind_to(const Descriptor& socket, const SocketAddress& name) {
    return ::bind(socket.get(), &name.any, name.size()) == 0;
}

void store_address(sockaddr_storage& place, const IpAddress& address) {
    const SocketAddress name = SocketAddress::of(address, 0);
    std::memcpy(&place, &name, sizeof name);
}

}  // namespace

unsigned interface_of(const IpAddress& address) {
    ifaddrs* list = nullptr;
    if (::getifaddrs(&list) != 0) return 0;
    unsigned index = 0;
    for (const ifaddrs* item = list; item != nullptr && index == 0; item = item->ifa_next) {
        if (item->ifa_addr == nullptr || item->ifa_addr->sa_family != (address.is_ipv4() ? AF_INET : AF_INET6))
            continue;
        SocketAddress name{};
        std::memcpy(&name, item->ifa_addr, address.is_ipv4() ? sizeof name.ipv4 : sizeof name.ipv6);
        if (name.address() == address) index = ::if_nametoindex(item->ifa_name);
    }
    ::freeifaddrs(list);
    return index;
}

Descriptor open_unicast(const IpAddress& address, std::uint16_t port, unsigned interface, bool offloads) {
    Descriptor socket = open_udp(address.family(), offloads);
    if (!socket) return socket;
    // IPv4 sends multicast by the interface of the bound address as it is.
    const bool is_ready = address.is_ipv4()
                              ? set_option(socket, IPPROTO_IP, IP_RECVERR, 1) &&
                                    set_option(socket, IPPROTO_IP, IP_MULTICAST_TTL, net::kMulticastHops)
                              : set_option(socket, IPPROTO_IPV6, IPV6_RECVERR, 1) &&
                                    set_option(socket, IPPROTO_IPV6, IPV6_MULTICAST_HOPS, net::kMulticastHops) &&
                                    set_option(socket, IPPROTO_IPV6, IPV6_MULTICAST_IF, interface);
    return is_ready && bind_to(socket, SocketAddress::of(address, port)) ? std::move(socket) : Descriptor();
}

Descriptor open_member(const IpAddress& group, const IpAddress& source, std::uint16_t port, unsigned interface,
                       bool offloads) {
    Descriptor socket = open_udp(group.family(), offloads);
    // IPv6 matches a membership on any interface, unless the socket is bound to one.
    if (!socket || !set_option(socket, SOL_SOCKET, SO_REUSEADDR, 1) ||
        !set_option(socket, SOL_SOCKET, SO_BINDTOIFINDEX, interface) ||
        !bind_to(socket, SocketAddress::of(group, port, interface))) {
        return {};
    }
    const int level = group.is_ipv4() ? int{IPPROTO_IP} : int{IPPROTO_IPV6};
    group_req any{.gr_interface = interface};
    store_address(any.gr_group, group);
    group_source_req specific{.gsr_interface = interface, .gsr_group = any.gr_group};
    store_address(specific.gsr_source, source);
    const bool has_joined = source.is_unspecified() ? set_option(socket, level, MCAST_JOIN_GROUP, any)
                                                    : set_option(socket, level, MCAST_JOIN_SOURCE_GROUP, specific);
    return has_joined ? std::move(socket) : Descriptor();
}

std::uint32_t probe_mtu(int socket, const IpAddress& peer, std::uint16_t port) {
    const SocketAddress name = SocketAddress::of(peer, port);
    int mtu = 0;
    socklen_t size = sizeof mtu;
    if (::connect(socket, &name.any, name.size()) != 0) return 0;
    ::getsockopt(socket, peer.is_ipv4() ? int{IPPROTO_IP} : int{IPPROTO_IPV6}, peer.is_ipv4() ? IP_MTU : IPV6_MTU, &mtu,
                 &size);
    return std::min(mtu, 0xffff);
}

std::uint32_t overflow_of(int socket) {
    std::array<std::uint32_t, SK_MEMINFO_VARS> memory{};
    socklen_t size = sizeof memory;
    ::getsockopt(socket, SOL_SOCKET, SO_MEMINFO, memory.data(), &size);
    return memory[SK_MEMINFO_DROPS];
}

}  // namespace gtpgw::ran
