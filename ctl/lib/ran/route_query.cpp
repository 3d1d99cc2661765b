#include "ctl/lib/ran/route_query.hpp"

#include <linux/rtnetlink.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <algorithm>

#include "ctl/wire/fail.hpp"

namespace gtpgw::ran {
namespace {

struct RouteMessage {
    nlmsghdr header;
    rtmsg route;
    std::array<std::uint8_t, 1024> attributes;

    void add(std::uint16_t type, const IpAddress& address) {
        const rtattr attribute{static_cast<std::uint16_t>(RTA_LENGTH(address.bytes().size())), type};
        std::uint8_t* place = &attributes.at(header.nlmsg_len - NLMSG_LENGTH(sizeof route));
        std::memcpy(place, &attribute, sizeof attribute);
        std::ranges::copy(address.bytes(), place + sizeof attribute);
        header.nlmsg_len += attribute.rta_len;
    }
};

/// The value of the attribute of this type. Empty if there is none.
std::span<const std::uint8_t> find_attribute(std::span<const std::uint8_t> rest, std::uint16_t type) {
    for (rtattr attribute{}; rest.size() >= sizeof attribute;) {
        std::memcpy(&attribute, rest.data(), sizeof attribute);
        if (attribute.rta_len < sizeof attribute || RTA_ALIGN(attribute.rta_len) > rest.size()) break;
        if ((attribute.rta_type & NLA_TYPE_MASK) == type)
            return rest.first(attribute.rta_len).subspan(sizeof attribute);
        rest = rest.subspan(RTA_ALIGN(attribute.rta_len));
    }
    return {};
}

std::uint32_t number_in(std::span<const std::uint8_t> value) {
    std::uint32_t number = 0;
    if (value.size() == sizeof number) std::memcpy(&number, value.data(), sizeof number);
    return number;
}

}  // namespace

RouteQuery::RouteQuery() : socket_(::socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE)) {
    if (!socket_) fail_errno(errno, "cannot open a netlink socket");
}

RouteQuery::Answer RouteQuery::ask(const IpAddress& local, const IpAddress& peer, unsigned flags) const {
    const auto bits = static_cast<std::uint8_t>(peer.bit_count());
    const std::uint8_t family = peer.is_ipv4() ? AF_INET : AF_INET6;
    RouteMessage message{.header = {NLMSG_LENGTH(sizeof(rtmsg)), RTM_GETROUTE, NLM_F_REQUEST},
                         .route = {.rtm_family = family, .rtm_dst_len = bits, .rtm_src_len = bits, .rtm_flags = flags}};
    message.add(RTA_DST, peer);
    message.add(RTA_SRC, local);
    // The kernel has answered, in one message, by the time that send() returns.
    if (::send(socket_.get(), &message, message.header.nlmsg_len, 0) < 0) return {};
    const ssize_t size = ::recv(socket_.get(), &message, sizeof message, 0) - ssize_t{NLMSG_LENGTH(sizeof(rtmsg))};
    if (size < 0 || message.header.nlmsg_type != RTM_NEWROUTE) return {};
    const auto attributes = std::span(message.attributes).first(size);
    return {number_in(find_attribute(attributes, RTA_OIF)),
            number_in(find_attribute(find_attribute(attributes, RTA_METRICS), RTAX_MTU))};
}

unsigned RouteQuery::interface_to(const IpAddress& local, const IpAddress& peer) const {
    return ask(local, peer, 0).interface;
}

std::uint32_t RouteQuery::unlearnt(std::uint32_t mtu, const IpAddress& local, const IpAddress& peer) const {
    const Answer in_use = ask(local, peer, 0);
    if (mtu == 0 || in_use.mtu == 0) return mtu;
    ifreq link{};
    link.ifr_ifindex = static_cast<int>(in_use.interface);
    if (::ioctl(socket_.get(), SIOCGIFNAME, &link) != 0 || ::ioctl(socket_.get(), SIOCGIFMTU, &link) != 0) return mtu;
    const std::uint32_t of_link = std::min(link.ifr_mtu, 0xffff);
    const std::uint32_t of_route = ask(local, peer, RTM_F_FIB_MATCH).mtu;
    const std::uint32_t configured = of_route != 0 ? std::min(of_route, of_link) : of_link;
    // The socket's figure is less than the route's by what IPsec takes, and stays so.
    return configured > in_use.mtu ? std::min(mtu + (configured - in_use.mtu), configured) : mtu;
}

}  // namespace gtpgw::ran
