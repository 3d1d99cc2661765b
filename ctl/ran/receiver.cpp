#include "ctl/ran/receiver.hpp"

#include <linux/errqueue.h>
#include <netinet/udp.h>

#include <cerrno>
#include <cstring>

#include "ctl/ran/engine.hpp"

namespace gtpgw::ran {
namespace {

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

}  // namespace

Receiver::Receiver() : buffers_(std::make_unique_for_overwrite<std::uint8_t[]>(kBatch * kBufferSize)) {
    for (std::size_t i = 0; i < kBatch; ++i) slots_[i].buffer = {buffers_.get() + i * kBufferSize, kBufferSize};
}

int Receiver::read(int socket, int flags) {
    for (std::size_t i = 0; i < used_; ++i) {
        Slot& slot = slots_[i];
        messages_[i].msg_hdr = {.msg_name = &slot.from,
                                .msg_namelen = sizeof slot.from,
                                .msg_iov = &slot.buffer,
                                .msg_iovlen = 1,
                                .msg_control = slot.control.data(),
                                .msg_controllen = slot.control.size()};
    }
    const int count = ::recvmmsg(socket, messages_.data(), kBatch, flags, nullptr);
    used_ = std::max(count, 0);
    return count;
}

bool Receiver::take_datagrams(int socket, LocalId local, Engine& engine) {
    // Any other failure is that of an ICMP error, which the call has now cleared.
    if (read(socket, 0) < 0) return errno != EAGAIN;
    for (std::size_t i = 0; i < used_; ++i) {
        msghdr& header = messages_[i].msg_hdr;
        const SocketName& from = slots_[i].from;
        Arrival arrival{.local = local, .sender = from.address(), .port = from.port()};
        arrival.tos = from.is_ipv4() ? find_control<std::uint8_t>(header, IPPROTO_IP, IP_TOS).value_or(0)
                                     : find_control<int>(header, IPPROTO_IPV6, IPV6_TCLASS).value_or(0);
        std::span rest(static_cast<std::uint8_t*>(slots_[i].buffer.iov_base), messages_[i].msg_len);
        const std::size_t segment = find_control<int>(header, SOL_UDP, UDP_GRO).value_or(kBufferSize);
        do {
            arrival.datagram = rest.first(std::min(segment, rest.size()));
            rest = rest.subspan(arrival.datagram.size());
            engine.receive(arrival);
        } while (!rest.empty());
    }
    return used_ == kBatch;
}

bool Receiver::take_errors(int socket, LocalId local, Engine& engine) {
    read(socket, MSG_ERRQUEUE);
    for (std::size_t i = 0; i < used_; ++i) {
        msghdr& header = messages_[i].msg_hdr;
        const SocketName& peer = slots_[i].from;
        const auto error = peer.is_ipv4() ? find_control<sock_extended_err>(header, IPPROTO_IP, IP_RECVERR)
                                          : find_control<sock_extended_err>(header, IPPROTO_IPV6, IPV6_RECVERR);
        // The kernel has checked that the quoted packet has this socket's address and port.
        if (error && error->ee_errno == EMSGSIZE && error->ee_origin != SO_EE_ORIGIN_LOCAL)
            engine.take_mtu_report(local, peer.address(), error->ee_info);
    }
    return used_ == kBatch;
}

}  // namespace gtpgw::ran
