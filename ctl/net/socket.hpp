// Addresses and options of IP sockets. It is a header alone, as the base-station library does not link net/.
#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include <cstring>

#include <gtpgw/address.hpp>
#include <gtpgw/descriptor.hpp>

#include "ctl/wire/fail.hpp"

namespace gtpgw::net {

union SocketAddress {
    sockaddr_in6 ipv6;
    sockaddr_in ipv4;
    sockaddr any;

    static SocketAddress of(const IpAddress& address, std::uint16_t port, unsigned scope = 0) {
        SocketAddress result{};
        if (address.is_ipv4()) {
            result.ipv4 = {.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(address.to_ipv4())}};
        } else {
            result.ipv6 = {.sin6_family = AF_INET6, .sin6_port = htons(port), .sin6_scope_id = scope};
            std::memcpy(&result.ipv6.sin6_addr, address.mapped().data(), sizeof(in6_addr));
        }
        return result;
    }

    [[nodiscard]] bool is_ipv4() const { return any.sa_family == AF_INET; }
    [[nodiscard]] socklen_t size() const { return is_ipv4() ? sizeof ipv4 : sizeof ipv6; }
    [[nodiscard]] std::uint16_t port() const { return ntohs(is_ipv4() ? ipv4.sin_port : ipv6.sin6_port); }
    [[nodiscard]] IpAddress address() const {
        return is_ipv4() ? IpAddress::from_ipv4(ntohl(ipv4.sin_addr.s_addr))
                         : IpAddress::from_bytes(ipv6.sin6_addr.s6_addr);
    }
};

/// False, with errno set, if the kernel refuses.
template <typename Value>
bool set_option(const Descriptor& socket, int level, int option, const Value& value) {
    return ::setsockopt(socket.get(), level, option, &value, sizeof value) == 0;
}

/// Both go past net.core.rmem_max and wmem_max if the process has CAP_NET_ADMIN, and otherwise up to them.
inline void set_receive_buffer(const Descriptor& socket, int bytes) {
    if (!set_option(socket, SOL_SOCKET, SO_RCVBUFFORCE, bytes)) set_option(socket, SOL_SOCKET, SO_RCVBUF, bytes);
}
inline void set_send_buffer(const Descriptor& socket, int bytes) {
    if (!set_option(socket, SOL_SOCKET, SO_SNDBUFFORCE, bytes)) set_option(socket, SOL_SOCKET, SO_SNDBUF, bytes);
}

/// What tells the calling thread's network namespace from all others.
inline std::uint64_t namespace_cookie() {
    const Descriptor any(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
    std::uint64_t cookie = 0;
    socklen_t size = sizeof cookie;
    if (getsockopt(any.get(), SOL_SOCKET, SO_NETNS_COOKIE, &cookie, &size) != 0)
        fail_errno(errno, "cannot identify the network namespace");
    return cookie;
}

}  // namespace gtpgw::net
