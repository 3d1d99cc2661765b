#include "ctl/cluster/floating.hpp"

#include <linux/rtnetlink.h>
#include <net/if.h>
#include <netinet/icmp6.h>
#include <sys/ioctl.h>

#include "ctl/wire/bytes.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/ip.hpp"

namespace gtpgw::cluster {
namespace {

constexpr MacAddress kEveryStation{0xff, 0xff, 0xff, 0xff, 0xff, 0xff};
constexpr MacAddress kEveryIpv6Station{0x33, 0x33, 0, 0, 0, 1};
constexpr IpAddress kEveryIpv6Node({0xff, 0x02, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1});

/// A request for the address itself (RFC 5227 clause 2.3). The link addresses are filled in as it is sent.
std::vector<std::uint8_t> gratuitous_arp(const IpAddress& address, const MacAddress& mac) {
    std::vector<std::uint8_t> frame(2 * mac.size());
    frame.insert(frame.end(), {0x08, 0x06, 0, 1, 0x08, 0x00, 6, 4, 0, 1});
    for (const MacAddress& station : {mac, MacAddress{}}) {
        wire::append_bytes(frame, station);
        wire::append_bytes(frame, address.bytes());
    }
    return frame;
}

/// With the Router and Override flags (RFC 4861 clause 7.2.6).
std::vector<std::uint8_t> unsolicited_advertisement(const IpAddress& address, const MacAddress& mac) {
    std::vector<std::uint8_t> message{ND_NEIGHBOR_ADVERT, 0, 0, 0, 0xa0, 0, 0, 0};
    wire::append_bytes(message, address.bytes());
    message.insert(message.end(), {ND_OPT_TARGET_LINKADDR, 1});
    wire::append_bytes(message, mac);
    const wire::IpHeader header{
        .source = address, .destination = kEveryIpv6Node, .protocol = IPPROTO_ICMPV6, .ttl = 255};
    wire::set_message_checksum(header, message);
    std::vector<std::uint8_t> frame;
    wire::append_ethernet_header(frame, Family::ipv6);
    wire::append_ip_header(frame, header, message.size());
    wire::append_bytes(frame, message);
    return frame;
}

bool is_on(const net::Link* link, const IpPrefix& prefix) {
    return link != nullptr && std::ranges::count(link->addresses, prefix) != 0;
}

}  // namespace

Floating::Floating(net::Host& host, std::vector<core::FloatingAddress> addresses)
    : host_(host), addresses_(std::move(addresses)), control_(socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0)) {}

void Floating::take() {
    for (const auto& [prefix, interface] : addresses_) {
        const net::Link* link = host_.find_link(interface);
        if (link == nullptr || is_on(link, prefix)) continue;
        const int refusal = change(RTM_NEWADDR, NLM_F_CREATE | NLM_F_REPLACE, prefix, link->index);
        if (refusal != 0) fail_errno(refusal, "cannot put {} on {}", prefix, interface);
    }
}

void Floating::release() {
    host_.catch_up();
    for (const auto& [prefix, interface] : addresses_) {
        const net::Link* link = host_.find_link(interface);
        if (!is_on(link, prefix)) continue;
        const int refusal = change(RTM_DELADDR, 0, prefix, link->index);
        if (refusal != 0 && refusal != EADDRNOTAVAIL) fail_errno(refusal, "cannot take {} off {}", prefix, interface);
    }
}

// Without duplicate address detection, which would take a second, and would find the other gateway in a switchover.
int Floating::change(std::uint16_t type, std::uint16_t flags, const IpPrefix& prefix, std::uint32_t link) {
    net::Request request(type, flags);
    request.header(ifaddrmsg{.ifa_family = net::socket_family(prefix.address.family()),
                             .ifa_prefixlen = prefix.length,
                             .ifa_flags = static_cast<std::uint8_t>(prefix.address.is_ipv4() ? 0 : IFA_F_NODAD),
                             .ifa_index = link});
    return netlink_.ask(request.put(IFA_LOCAL, prefix.address).put(IFA_ADDRESS, prefix.address));
}

void Floating::announce() {
    for (const auto& [prefix, interface] : addresses_) {
        const net::Link* link = host_.find_link(interface);
        const auto egress = link != nullptr ? host_.egress_of(*link) : std::nullopt;
        if (!egress) continue;
        if (prefix.address.is_ipv4()) {
            frames_.send(*egress, kEveryStation, gratuitous_arp(prefix.address, egress->source));
        } else {
            frames_.send(*egress, kEveryIpv6Station, unsolicited_advertisement(prefix.address, egress->source));
        }
    }
}

bool Floating::has_any() const {
    return std::ranges::any_of(addresses_, [&](const core::FloatingAddress& floating) {
        return is_on(host_.find_link(floating.interface), floating.prefix);
    });
}

std::string Floating::broken_link() const {
    for (const auto& [prefix, interface] : addresses_) {
        ifreq request{};
        interface.copy(request.ifr_name, sizeof request.ifr_name - 1);
        if (ioctl(control_.get(), SIOCGIFFLAGS, &request) != 0 || (request.ifr_flags & IFF_RUNNING) == 0)
            return interface;
    }
    return "";
}

}  // namespace gtpgw::cluster
