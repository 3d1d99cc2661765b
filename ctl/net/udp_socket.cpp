#include "ctl/net/udp_socket.hpp"

#include <netinet/in.h>
#include <sys/socket.h>

#include <cstring>
#include <utility>
#include <vector>

#include "ctl/wire/fail.hpp"

namespace gtpgw::net {
namespace {

/// The kernel's 1 would not get a group's datagrams past a router.
constexpr int kMulticastTtl = 64;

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

template <typename Value>
Value value_of(const cmsghdr& item) {
    Value value{};
    std::memcpy(&value, CMSG_DATA(&item), sizeof value);
    return value;
}

/// A message of one buffer, with room for the TOS and the interface as ancillary data.
struct UdpMessage {
    UdpMessage(SocketAddress other, void* data, std::size_t size) : address(other), vector{data, size} {}

    msghdr header() {
        return {.msg_name = &address,
                .msg_namelen = sizeof address,
                .msg_iov = &vector,
                .msg_iovlen = 1,
                .msg_control = control.data(),
                .msg_controllen = control.size()};
    }

    /// Once the kernel has filled in `filled`, and received `size` bytes.
    Datagram datagram(msghdr& filled, std::size_t size) const {
        Datagram result{.sender = address.address(),
                        .port = address.port(),
                        .payload = {static_cast<std::uint8_t*>(vector.iov_base), size},
                        .truncated = (filled.msg_flags & MSG_TRUNC) != 0};
        for (cmsghdr* item = CMSG_FIRSTHDR(&filled); item != nullptr; item = CMSG_NXTHDR(&filled, item)) {
            if (item->cmsg_level == IPPROTO_IP) {
                if (item->cmsg_type == IP_TOS) result.tos = value_of<std::uint8_t>(*item);
                if (item->cmsg_type == IP_PKTINFO) result.ifindex = value_of<in_pktinfo>(*item).ipi_ifindex;
            } else {
                if (item->cmsg_type == IPV6_TCLASS) result.tos = static_cast<std::uint8_t>(value_of<int>(*item));
                if (item->cmsg_type == IPV6_PKTINFO) result.ifindex = value_of<in6_pktinfo>(*item).ipi6_ifindex;
            }
        }
        return result;
    }

    SocketAddress address;
    iovec vector;
    alignas(cmsghdr) std::array<std::uint8_t, CMSG_SPACE(sizeof(int)) + CMSG_SPACE(sizeof(in6_pktinfo))> control{};
};

void set_option(int fd, int level, int option, int value = 1) {
    if (::setsockopt(fd, level, option, &value, sizeof value) < 0) fail_errno(errno, "cannot set up a UDP socket");
}

}  // namespace

UdpSocket::UdpSocket(const IpAddress& address, std::uint16_t port)
    : fd_(::socket(address.is_ipv4() ? AF_INET : AF_INET6, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)),
      address_(address),
      port_(port) {
    if (!fd_) fail_errno(errno, "cannot open a UDP socket for {}", address);
    set_option(fd(), IPPROTO_IP, IP_FREEBIND);  // It serves IPv6 as well.
    if (address.is_ipv4()) {
        set_option(fd(), IPPROTO_IP, IP_RECVTOS);
        set_option(fd(), IPPROTO_IP, IP_PKTINFO);
        set_option(fd(), IPPROTO_IP, IP_MULTICAST_TTL, kMulticastTtl);
    } else {
        set_option(fd(), IPPROTO_IPV6, IPV6_RECVTCLASS);
        set_option(fd(), IPPROTO_IPV6, IPV6_RECVPKTINFO);
        set_option(fd(), IPPROTO_IPV6, IPV6_V6ONLY);
        set_option(fd(), IPPROTO_IPV6, IPV6_MULTICAST_HOPS, kMulticastTtl);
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
    msghdr header = message.header();
    header.msg_controllen = CMSG_SPACE(sizeof(int));
    cmsghdr* item = CMSG_FIRSTHDR(&header);
    item->cmsg_level = address_.is_ipv4() ? int{IPPROTO_IP} : int{IPPROTO_IPV6};
    item->cmsg_type = address_.is_ipv4() ? IP_TOS : IPV6_TCLASS;
    item->cmsg_len = CMSG_LEN(sizeof(int));
    const int value = tos;
    std::memcpy(CMSG_DATA(item), &value, sizeof value);
    return ::sendmsg(fd(), &header, 0) >= 0;
}

std::optional<Datagram> UdpSocket::receive(std::span<std::uint8_t> buffer) {
    UdpMessage message({}, buffer.data(), buffer.size());
    msghdr header = message.header();
    const ssize_t size = ::recvmsg(fd(), &header, 0);
    if (size < 0) return std::nullopt;
    return message.datagram(header, static_cast<std::size_t>(size));
}

void UdpSocket::set_receive_buffer(int bytes) {
    if (::setsockopt(fd(), SOL_SOCKET, SO_RCVBUFFORCE, &bytes, sizeof bytes) < 0)
        set_option(fd(), SOL_SOCKET, SO_RCVBUF, bytes);
}

void UdpSocket::set_dont_fragment(bool wanted) {
    if (address_.is_ipv4() && std::exchange(dont_fragment_, wanted) != wanted)
        set_option(fd(), IPPROTO_IP, IP_MTU_DISCOVER, wanted ? IP_PMTUDISC_WANT : IP_PMTUDISC_DONT);
}

struct DatagramBatch::Parts {
    std::vector<std::uint8_t> buffer;
    std::vector<UdpMessage> messages;
    std::vector<mmsghdr> headers;
    std::vector<Datagram> datagrams;
};

DatagramBatch::DatagramBatch(std::size_t count, std::size_t longest) : parts_(std::make_unique<Parts>()) {
    parts_->buffer.resize(count * longest);
    for (std::size_t i = 0; i < count; ++i)
        parts_->messages.emplace_back(SocketAddress{}, &parts_->buffer[i * longest], longest);
    for (UdpMessage& message : parts_->messages) parts_->headers.push_back({.msg_hdr = message.header()});
}

DatagramBatch::~DatagramBatch() = default;

std::span<const Datagram> DatagramBatch::receive(UdpSocket& socket) {
    auto& [buffer, messages, headers, datagrams] = *parts_;
    datagrams.clear();
    const int count = ::recvmmsg(socket.fd(), headers.data(), static_cast<unsigned>(headers.size()), 0, nullptr);
    for (std::size_t i = 0; std::cmp_less(i, count); ++i) {
        datagrams.push_back(messages[i].datagram(headers[i].msg_hdr, headers[i].msg_len));
        headers[i].msg_hdr = messages[i].header();
    }
    return datagrams;
}

}  // namespace gtpgw::net
