// The system calls that set up UDP sockets. Each says that it failed by its result, and why in errno.
#pragma once

#include <netinet/in.h>

#include <string>

#include <gtpgw/address.hpp>
#include <gtpgw/descriptor.hpp>

namespace gtpgw::ran {

union SocketName {
    sockaddr_in6 ipv6;
    sockaddr_in ipv4;
    sockaddr any;

    static SocketName of(const IpAddress& address, std::uint16_t port, unsigned scope = 0);

    [[nodiscard]] bool is_ipv4() const { return any.sa_family == AF_INET; }
    [[nodiscard]] socklen_t size() const { return is_ipv4() ? sizeof ipv4 : sizeof ipv6; }
    [[nodiscard]] std::uint16_t port() const { return ntohs(is_ipv4() ? ipv4.sin_port : ipv6.sin6_port); }
    [[nodiscard]] IpAddress address() const {
        return is_ipv4() ? IpAddress::from_ipv4(ntohl(ipv4.sin_addr.s_addr))
                         : IpAddress::from_bytes(ipv6.sin6_addr.s6_addr);
    }
};

/// The interface that has the address, or 0.
unsigned interface_of(const IpAddress& address);

/// It reports ICMP errors, and sends multicast by the interface.
Descriptor open_unicast(const IpAddress& address, std::uint16_t port, unsigned interface, bool offloads);
/// It receives this membership's datagrams alone. An unspecified source stands for any.
Descriptor open_member(const IpAddress& group, const IpAddress& source, std::uint16_t port, unsigned interface,
                       bool offloads);

/// The MTU of the kernel's route, less what IPsec takes, or 0. It connects the socket, which has no other use.
std::uint32_t probe_mtu(int socket, const IpAddress& peer, std::uint16_t port);
/// How many datagrams the kernel has dropped at the socket.
std::uint32_t overflow_of(int socket);

}  // namespace gtpgw::ran
