#include "ctl/net/link_addresses.hpp"

#include <linux/neighbour.h>
#include <linux/rtnetlink.h>
#include <net/if.h>
#include <sys/socket.h>

#include <gtpgw/error.hpp>

namespace gtpgw::net {
namespace {

/// A permanent entry of the forwarding database is the host's own, unless it leads into a tunnel, as VXLAN's do.
std::optional<MacAddress> parse_own_entry(const Message& message) {
    const auto [header, attributes] = message.split<ndmsg>();
    if (header.ndm_family != AF_BRIDGE || (header.ndm_state & NUD_PERMANENT) == 0 || attributes.has(NDA_DST))
        return std::nullopt;
    const auto address = attributes.mac(NDA_LLADDR);
    return address && (address->front() & 1U) == 0 ? address : std::nullopt;
}

}  // namespace

LinkAddresses::LinkAddresses(Loop& loop, const Host& host, Loop::Callback on_change)
    : host_(host), listener_({RTNLGRP_NEIGH}) {
    watch_ = loop.when_readable(listener_.fd(), [this, on_change = std::move(on_change)] {
        bool has_changed = false;
        const auto news =
            listener_.drain([&](const Message& message) { has_changed |= parse_own_entry(message).has_value(); });
        if (has_changed || news == NetlinkListener::News::lost) on_change();
    });
}

std::set<MacAddress> LinkAddresses::of(const Link& link) {
    std::set<MacAddress> addresses;
    add(link, addresses);
    for (const Link* master = host_.find_link(link.master); master != nullptr && master->kind != "vrf";
         master = host_.find_link(master->master)) {
        add(*master, addresses);
    }
    return addresses;
}

void LinkAddresses::add(const Link& link, std::set<MacAddress>& addresses) {
    for (const auto& [index, other] : host_.links()) {
        if (index == link.index || other.master == link.index) addresses.insert(other.mac);
    }
    Request request(RTM_GETNEIGH);
    request.header(ndmsg{.ndm_family = AF_BRIDGE, .ndm_ifindex = static_cast<int>(link.index)});
    try {
        for (const MacAddress& address : netlink_.list(request, parse_own_entry).items) addresses.insert(address);
    } catch (const Error&) {
        // The kernel refuses if the link has just been deleted, which the host is about to announce.
        if (std::array<char, IF_NAMESIZE> name{}; if_indextoname(link.index, name.data()) != nullptr) throw;
    }
}

}  // namespace gtpgw::net
