#include "ctl/cluster/floating.hpp"

#include <linux/rtnetlink.h>
#include <net/if.h>
#include <sys/ioctl.h>

#include <algorithm>

#include "ctl/wire/discovery.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::cluster {
namespace {

constexpr MacAddress kEveryIpv6Station{0x33, 0x33, 0, 0, 0, 1};

bool is_on(const net::Link* link, const IpPrefix& prefix) {
    return link != nullptr && std::ranges::count(link->addresses, prefix) != 0;
}

}  // namespace

Floating::Floating(net::Host& host, std::vector<settings::FloatingAddress> addresses)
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
        frames_.send(*egress, prefix.address.is_ipv4() ? wire::kEveryStation : kEveryIpv6Station,
                     wire::address_announcement(prefix.address, egress->source));
    }
}

bool Floating::has_any() const {
    return std::ranges::any_of(addresses_, [&](const settings::FloatingAddress& floating) {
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
