#include "ctl/net/udp_socket.hpp"

#include <bit>

#include "ctl/wire/fail.hpp"

namespace gtpgw::net {
namespace {

void require_option(const Descriptor& socket, int level, int option, int value = 1) {
    if (!set_option(socket, level, option, value)) fail_errno(errno, "cannot set up a UDP socket");
}

}  // namespace

UdpSocket::UdpSocket(const IpAddress& address, std::uint16_t port)
    : fd_(::socket(address.is_ipv4() ? AF_INET : AF_INET6, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)),
      address_(address),
      port_(port) {
    if (!fd_) fail_errno(errno, "cannot open a UDP socket for {}", address);
    require_option(fd_, IPPROTO_IP, IP_FREEBIND);  // It serves IPv6 as well.
    if (address.is_ipv4()) {
        require_option(fd_, IPPROTO_IP, IP_RECVTOS);
        require_option(fd_, IPPROTO_IP, IP_PKTINFO);
        require_option(fd_, IPPROTO_IP, IP_MULTICAST_TTL, kMulticastHops);
    } else {
        require_option(fd_, IPPROTO_IPV6, IPV6_RECVTCLASS);
        require_option(fd_, IPPROTO_IPV6, IPV6_RECVPKTINFO);
        require_option(fd_, IPPROTO_IPV6, IPV6_V6ONLY);
        require_option(fd_, IPPROTO_IPV6, IPV6_MULTICAST_HOPS, kMulticastHops);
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
    auto to = SocketAddress::of(peer, port);
    iovec piece{const_cast<std::uint8_t*>(payload.data()), payload.size()};
    ControlBuffer control;
    const msghdr header = message_to(to, tos, {&piece, 1}, control);
    return ::sendmsg(fd(), &header, 0) >= 0;
}

bool UdpSocket::send_from(const IpAddress& local, const IpAddress& peer, std::uint16_t port,
                          std::span<const std::uint8_t> payload) {
    auto to = SocketAddress::of(peer, port);
    iovec piece{const_cast<std::uint8_t*>(payload.data()), payload.size()};
    ControlBuffer control;
    msghdr header = message_to(to, 0, {&piece, 1}, control);
    if (local.is_ipv4()) {
        append_control(header, IPPROTO_IP, IP_PKTINFO, in_pktinfo{.ipi_spec_dst = {htonl(local.to_ipv4())}});
    } else {
        append_control(header, IPPROTO_IPV6, IPV6_PKTINFO, in6_pktinfo{std::bit_cast<in6_addr>(local.mapped())});
    }
    return ::sendmsg(fd(), &header, 0) >= 0;
}

std::optional<Datagram> UdpSocket::receive(std::span<std::uint8_t> buffer) {
    ReceiveSlot slot{.buffer = {buffer.data(), buffer.size()}};
    mmsghdr message{.msg_hdr = slot.header()};
    if (::recvmmsg(fd(), &message, 1, 0, nullptr) != 1) return std::nullopt;
    return Datagram::of(message);
}

void UdpSocket::set_dont_fragment(bool wanted) {
    if (address_.is_ipv4() && std::exchange(dont_fragment_, wanted) != wanted)
        require_option(fd_, IPPROTO_IP, IP_MTU_DISCOVER, wanted ? IP_PMTUDISC_WANT : IP_PMTUDISC_DONT);
}

}  // namespace gtpgw::net
