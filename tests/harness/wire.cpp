#include "tests/harness/wire.hpp"

#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <netinet/in.h>
#include <sys/socket.h>

#include <cstring>

#include "tests/harness/sandbox.hpp"
#include "tests/harness/tshark.hpp"

namespace gtpgw::test {
namespace {

void set_option(const Descriptor& socket, int level, int name, int value) {
    checked(setsockopt(socket.get(), level, name, &value, sizeof value), "setsockopt");
}

/// What hosts say on a link of their own accord.
bool is_link_upkeep(const Bytes& frame) {
    const auto bytes = ip_packet_of(frame);
    if (!bytes) return number_at(frame, 12, 2) == ETH_P_ARP;
    const Packet packet = Packet::parse(*bytes);
    if (packet.ip.source.is_ipv4()) return packet.protocol == IPPROTO_IGMP;
    if (packet.protocol == IPPROTO_HOPOPTS) return packet.ip.destination.is_multicast() && packet.ip.ttl == 1;
    return packet.protocol == IPPROTO_ICMPV6 && packet.payload.at(0) >= 133 && packet.payload.at(0) <= 136;
}

}  // namespace

Wire::Wire(const Namespace& host, const std::string& interface) : name_(host.name() + "/" + interface) {
    const Namespace::Visit visit(host);
    socket_ = Descriptor(static_cast<int>(checked(socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0), "packet socket")));
    set_option(socket_, SOL_PACKET, PACKET_AUXDATA, 1);
    set_option(socket_, SOL_PACKET, PACKET_IGNORE_OUTGOING, 1);
    set_option(socket_, SOL_SOCKET, SO_RCVBUFFORCE, 8 << 20);
    const sockaddr_ll address{.sll_family = AF_PACKET,
                              .sll_protocol = htons(ETH_P_ALL),
                              .sll_ifindex = static_cast<int>(if_nametoindex(interface.c_str()))};
    checked(address.sll_ifindex == 0 ? -1 : 0, "find " + name_);
    checked(bind(socket_.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address), "bind to " + name_);
}

void Wire::send(const Bytes& frame) const {
    checked(::send(socket_.get(), frame.data(), frame.size(), 0), "send on " + name_);
}

Bytes Wire::receive() {
    if (auto frame = poll(patience)) return *frame;
    throw std::runtime_error("no frame arrived on " + name_);
}

std::optional<Bytes> Wire::poll(Duration limit) {
    const Deadline deadline(limit);
    while (auto frame = next_frame(deadline)) {
        if (is_link_upkeep(*frame)) continue;
        if (audited) submit_for_audit(*frame);
        return frame;
    }
    return std::nullopt;
}

std::optional<Bytes> Wire::poll_any(Duration limit) {
    return next_frame(Deadline(limit));
}

std::optional<Bytes> Wire::next_frame(const Deadline& deadline) {
    if (!readable(socket_.get(), deadline)) return std::nullopt;
    std::array<std::uint8_t, 65'600> buffer;
    alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(tpacket_auxdata))> control{};
    iovec data{buffer.data(), buffer.size()};
    msghdr message{.msg_iov = &data, .msg_iovlen = 1, .msg_control = control.data(), .msg_controllen = control.size()};
    Bytes frame(buffer.data(), buffer.data() + checked(recvmsg(socket_.get(), &message, 0), "read " + name_));

    // The kernel moves the outermost tag out of the frame before any socket sees it.
    tpacket_auxdata extra{};
    std::memcpy(&extra, &control[CMSG_LEN(0)], sizeof extra);
    if ((extra.tp_status & TP_STATUS_VLAN_VALID) == 0) return frame;
    return slice(frame, 0, 12) + be16(extra.tp_vlan_tpid) + be16(extra.tp_vlan_tci) + slice(frame, 12);
}

std::vector<Bytes> Wire::drain() {
    std::vector<Bytes> frames;
    while (auto frame = poll()) frames.push_back(*frame);
    return frames;
}

testing::AssertionResult same_bytes(const Bytes& actual, const Bytes& expected) {
    if (actual == expected) return testing::AssertionSuccess();
    const std::size_t offset = std::ranges::mismatch(actual, expected).in1 - actual.begin();
    const auto show = [&](const Bytes& bytes) {
        return to_hex(slice(bytes, 0, offset)) + " | " + to_hex(slice(bytes, offset, 96)) + " (" +
               std::to_string(bytes.size()) + " bytes)";
    };
    return testing::AssertionFailure() << "they differ at byte " << offset << "\n  actual   " << show(actual)
                                       << "\n  expected " << show(expected);
}

}  // namespace gtpgw::test
