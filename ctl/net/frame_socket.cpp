#include "ctl/net/frame_socket.hpp"

#include <net/ethernet.h>
#include <netpacket/packet.h>

#include "ctl/net/socket.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::net {

// With protocol 0 the socket receives nothing.
FrameSocket::FrameSocket() : fd_(::socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)) {
    if (!fd_) fail_errno(errno, "cannot open a packet socket, which takes CAP_NET_RAW");
    set_send_buffer(fd_, 2 << 20);  // Room for a released queue of jumbo frames.
}

bool FrameSocket::send(const Egress& egress, const MacAddress& destination, std::span<const std::uint8_t> frame) {
    if (frame.size() < ETHER_HDR_LEN) return false;
    struct {
        MacAddress destination;
        MacAddress source;
        std::array<std::uint16_t, 2> tag;
    } start{destination, egress.source, {htons(ETHERTYPE_VLAN), htons(egress.vlan)}};
    constexpr std::size_t kAddressesSize = 2 * sizeof(MacAddress);
    const auto rest = frame.subspan(kAddressesSize);

    std::array<iovec, 2> pieces{{{&start, egress.vlan != 0 ? sizeof start : kAddressesSize},
                                 {const_cast<std::uint8_t*>(rest.data()), rest.size()}}};
    sockaddr_ll link{.sll_family = AF_PACKET, .sll_ifindex = static_cast<int>(egress.ifindex)};
    const msghdr message{
        .msg_name = &link, .msg_namelen = sizeof link, .msg_iov = pieces.data(), .msg_iovlen = pieces.size()};
    return ::sendmsg(fd_.get(), &message, 0) >= 0;
}

void FrameSocket::set_mark(std::uint32_t mark) {
    if (!set_option(fd_, SOL_SOCKET, SO_MARK, mark))
        fail_errno(errno, "cannot mark a socket, which takes CAP_NET_ADMIN");
}

void FrameSocket::want_all_multicast(std::uint32_t ifindex, bool wanted) {
    const packet_mreq wish{.mr_ifindex = static_cast<int>(ifindex), .mr_type = PACKET_MR_ALLMULTI};
    set_option(fd_, SOL_PACKET, wanted ? PACKET_ADD_MEMBERSHIP : PACKET_DROP_MEMBERSHIP, wish);
}

}  // namespace gtpgw::net
