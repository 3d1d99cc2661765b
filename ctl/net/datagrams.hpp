// The messages of sendmsg() and recvmsg() on a UDP socket. It is a header alone, like socket.hpp.
#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <vector>

#include "ctl/net/socket.hpp"

namespace gtpgw::net {

/// The kernel's 1 would not get a group's datagrams past a router.
inline constexpr int kMulticastHops = 64;

/// Room for a message's ancillary data.
struct ControlBuffer {
    alignas(cmsghdr) std::array<std::uint8_t, 128> bytes{};
};

template <typename Value>
std::optional<Value> find_control(msghdr& header, int level, int type) {
    for (cmsghdr* item = CMSG_FIRSTHDR(&header); item != nullptr; item = CMSG_NXTHDR(&header, item)) {
        if (item->cmsg_level != level || item->cmsg_type != type || item->cmsg_len < CMSG_LEN(sizeof(Value))) continue;
        Value value{};
        std::memcpy(&value, CMSG_DATA(item), sizeof value);
        return value;
    }
    return std::nullopt;
}

template <typename Value>
void append_control(msghdr& header, int level, int type, Value value) {
    auto* place = static_cast<std::uint8_t*>(header.msg_control) + header.msg_controllen;
    const cmsghdr item{.cmsg_len = CMSG_LEN(sizeof value), .cmsg_level = level, .cmsg_type = type};
    std::memcpy(place, &item, sizeof item);
    std::memcpy(place + CMSG_LEN(0), &value, sizeof value);
    header.msg_controllen += CMSG_SPACE(sizeof value);
}

/// A message to send, which points into the arguments.
inline msghdr message_to(SocketAddress& peer, std::uint8_t tos, std::span<iovec> pieces, ControlBuffer& control) {
    msghdr header{.msg_name = &peer,
                  .msg_namelen = peer.size(),
                  .msg_iov = pieces.data(),
                  .msg_iovlen = pieces.size(),
                  .msg_control = control.bytes.data()};
    if (tos != 0 && peer.is_ipv4()) append_control(header, IPPROTO_IP, IP_TOS, int{tos});
    if (tos != 0 && !peer.is_ipv4()) append_control(header, IPPROTO_IPV6, IPV6_TCLASS, int{tos});
    return header;
}

/// What one received message fills.
struct ReceiveSlot {
    iovec buffer{};
    SocketAddress sender{};
    ControlBuffer control;

    msghdr header() {
        return {.msg_name = &sender,
                .msg_namelen = sizeof sender,
                .msg_iov = &buffer,
                .msg_iovlen = 1,
                .msg_control = control.bytes.data(),
                .msg_controllen = control.bytes.size()};
    }
};

/// Whether the socket's messages say which link they came by. False, with errno set, if the kernel refuses.
inline bool ask_for_links(const Descriptor& socket, Family family, bool wanted) {
    return family == Family::ipv4 ? set_option(socket, IPPROTO_IP, IP_PKTINFO, int{wanted})
                                  : set_option(socket, IPPROTO_IPV6, IPV6_RECVPKTINFO, int{wanted});
}

struct Datagram {
    IpAddress sender;
    std::uint16_t port = 0;
    std::uint8_t tos = 0;             ///< Or the IPv6 traffic class.
    std::span<std::uint8_t> payload;  ///< In the receiver's buffer, and cut to its size.
    std::uint32_t ifindex = 0;        ///< The interface that it came in by, if the socket asks for that.
    IpAddress receiver;               ///< Then also the host's address that it came to.

    /// From a ReceiveSlot's header, once the kernel has filled it.
    static Datagram of(mmsghdr& message) {
        msghdr& header = message.msg_hdr;
        const auto& from = *static_cast<const SocketAddress*>(header.msg_name);
        Datagram result{.sender = from.address(),
                        .port = from.port(),
                        .payload = {static_cast<std::uint8_t*>(header.msg_iov->iov_base), message.msg_len}};
        if (from.is_ipv4()) {
            result.tos = find_control<std::uint8_t>(header, IPPROTO_IP, IP_TOS).value_or(0);
            if (const auto info = find_control<in_pktinfo>(header, IPPROTO_IP, IP_PKTINFO)) {
                result.ifindex = info->ipi_ifindex;
                result.receiver = IpAddress::from_ipv4(ntohl(info->ipi_spec_dst.s_addr));
            }
        } else {
            result.tos = find_control<int>(header, IPPROTO_IPV6, IPV6_TCLASS).value_or(0);
            if (const auto info = find_control<in6_pktinfo>(header, IPPROTO_IPV6, IPV6_PKTINFO)) {
                result.ifindex = info->ipi6_ifindex;
                result.receiver = IpAddress(std::to_array(info->ipi6_addr.s6_addr));
            }
        }
        return result;
    }
};

/// Room for several messages, which one system call fills. It may serve any number of sockets.
class DatagramBatch {
public:
    DatagramBatch(std::size_t count, std::size_t longest)
        : buffers_(std::make_unique_for_overwrite<std::uint8_t[]>(count * longest)),
          slots_(count),
          messages_(count),
          used_(count) {
        for (std::size_t i = 0; i < count; ++i) slots_[i].buffer = {&buffers_[i * longest], longest};
    }

    /// What waits, in order, which lasts until the next call. If there is none, errno says why.
    std::span<mmsghdr> receive(int socket, int flags = 0) {
        for (std::size_t i = 0; i < used_; ++i) messages_[i].msg_hdr = slots_[i].header();
        used_ = std::max(::recvmmsg(socket, messages_.data(), messages_.size(), flags, nullptr), 0);
        return std::span(messages_).first(used_);
    }

private:
    std::unique_ptr<std::uint8_t[]> buffers_;
    std::vector<ReceiveSlot> slots_;
    std::vector<mmsghdr> messages_;
    std::size_t used_;  ///< Messages whose lengths the kernel has overwritten.
};

}  // namespace gtpgw::net
