#include "ctl/net/udp_socket.hpp"

#include <netinet/in.h>
#include <sys/socket.h>

#include <cstring>

#include "ctl/wire/fail.hpp"

namespace gtpgw::net {
namespace {

union SocketAddress {
    sockaddr_in6 ipv6;
    sockaddr_in ipv4;
    sockaddr any;

    static SocketAddress of(const IpAddress& address, std::uint16_t port) {
        SocketAddress result{};
        if (address.is_ipv4()) {
            result.ipv4 = {.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(address.to_ipv4())}};
        } else {
            result.ipv6 = {.sin6_family = AF_INET6, .sin6_port = htons(port)};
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

/// A message of one buffer, with room for the TOS as ancillary data.
struct UdpMessage {
    UdpMessage(SocketAddress other, void* data, std::size_t size) : address(other), vector{data, size} {}
    UdpMessage(const UdpMessage&) = delete;
    UdpMessage& operator=(const UdpMessage&) = delete;

    SocketAddress address;
    iovec vector;
    alignas(cmsghdr) std::array<std::uint8_t, CMSG_SPACE(sizeof(int))> control{};
    msghdr header{.msg_name = &address,
                  .msg_namelen = sizeof address,
                  .msg_iov = &vector,
                  .msg_iovlen = 1,
                  .msg_control = control.data(),
                  .msg_controllen = control.size()};
};

void turn_on(int fd, int level, int option) {
    const int on = 1;
    if (::setsockopt(fd, level, option, &on, sizeof on) < 0) fail_errno(errno, "cannot set up a UDP socket");
}

std::uint8_t received_tos(msghdr& header) {
    const cmsghdr* item = CMSG_FIRSTHDR(&header);
    if (item == nullptr) return 0;
    if (item->cmsg_level == IPPROTO_IP) return *CMSG_DATA(item);
    int traffic_class = 0;
    std::memcpy(&traffic_class, CMSG_DATA(item), sizeof traffic_class);
    return static_cast<std::uint8_t>(traffic_class);
}

}  // namespace

UdpSocket::UdpSocket(const IpAddress& address, std::uint16_t port)
    : fd_(::socket(address.is_ipv4() ? AF_INET : AF_INET6, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)),
      address_(address),
      port_(port) {
    if (!fd_) fail_errno(errno, "cannot open a UDP socket for {}", address);
    turn_on(fd(), IPPROTO_IP, IP_FREEBIND);  // It serves IPv6 as well.
    if (address.is_ipv4()) {
        turn_on(fd(), IPPROTO_IP, IP_RECVTOS);
    } else {
        turn_on(fd(), IPPROTO_IPV6, IPV6_RECVTCLASS);
        turn_on(fd(), IPPROTO_IPV6, IPV6_V6ONLY);
    }

    auto local = SocketAddress::of(address, port);
    socklen_t size = local.size();
    if (::bind(fd(), &local.any, size) < 0 || ::getsockname(fd(), &local.any, &size) < 0) {
        if (errno != EADDRINUSE) fail_errno(errno, "cannot bind UDP port {} of {}", port, address);
        fail(ErrorCode::conflict,
             "UDP port {0} of {1} is in use; stop the program that holds it (see `ss -ulpn sport = {0}`), or use "
             "another address",
             port, address);
    }
    port_ = local.port();
}

bool UdpSocket::send_to(const IpAddress& peer, std::uint16_t port, std::span<const std::uint8_t> payload,
                        std::uint8_t tos) {
    UdpMessage message(SocketAddress::of(peer, port), const_cast<std::uint8_t*>(payload.data()), payload.size());
    cmsghdr* item = CMSG_FIRSTHDR(&message.header);
    item->cmsg_level = address_.is_ipv4() ? int{IPPROTO_IP} : int{IPPROTO_IPV6};
    item->cmsg_type = address_.is_ipv4() ? IP_TOS : IPV6_TCLASS;
    item->cmsg_len = CMSG_LEN(sizeof(int));
    const int value = tos;
    std::memcpy(CMSG_DATA(item), &value, sizeof value);
    return ::sendmsg(fd(), &message.header, 0) >= 0;
}

std::optional<Datagram> UdpSocket::receive(std::span<std::uint8_t> buffer) {
    UdpMessage message({}, buffer.data(), buffer.size());
    const ssize_t size = ::recvmsg(fd(), &message.header, 0);
    if (size < 0) return std::nullopt;
    return Datagram{.sender = message.address.address(),
                    .port = message.address.port(),
                    .tos = received_tos(message.header),
                    .payload = buffer.first(static_cast<std::size_t>(size))};
}

}  // namespace gtpgw::net
