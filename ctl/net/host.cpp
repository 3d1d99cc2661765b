#include "ctl/net/host.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/rtnetlink.h>
#include <net/ethernet.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <netinet/in.h>

#include <charconv>

#include <gtpgw/descriptor.hpp>

#include "ctl/net/routes.hpp"

namespace gtpgw::net {
namespace {

/// Lets a burst of announcements share one listing.
constexpr std::chrono::milliseconds kLinkDelay{2};
constexpr std::chrono::milliseconds kLinkRetryDelay{100};

using Links = std::map<std::uint32_t, Link>;

Listing<Link> list_links(Netlink& netlink) {
    Request request(RTM_GETLINK);
    request.header(ifinfomsg{}).put(IFLA_EXT_MASK, std::uint32_t{RTEXT_FILTER_SKIP_STATS});
    auto links = netlink.list(request, parse_link);
    std::ranges::sort(links.items, {}, &Link::index);

    const auto addresses = netlink.list(Request(RTM_GETADDR).header(ifaddrmsg{}), parse_link_address);
    for (const auto& [index, prefix] : addresses.items) {
        const auto link = std::ranges::lower_bound(links.items, index, {}, &Link::index);
        if (link != links.items.end() && link->index == index) link->addresses.push_back(prefix);
    }
    links.complete &= addresses.complete;
    return links;
}

/// 0 if there is no such setting.
std::uint32_t ip_setting(Family family, std::string_view name) {
    const auto path = fmt::format("/proc/sys/net/ipv{}/{}", static_cast<int>(family), name);
    const Descriptor file(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
    std::array<char, 16> text{};
    std::uint32_t value = 0;
    if (file && ::read(file.get(), text.data(), text.size()) > 0) std::from_chars(text.begin(), text.end(), value);
    return value;
}

std::uint32_t link_setting(const Link& link, Family family, std::string_view name) {
    return ip_setting(family, fmt::format("conf/{}/{}", link.name, name));
}

template <typename Predicate>
const Link* first_link(const Links& links, Predicate matches) {
    const auto found = std::ranges::find_if(links, matches, &Links::value_type::second);
    return found == links.end() ? nullptr : &found->second;
}

}  // namespace

std::optional<Link> parse_link(const Message& message) {
    const auto [header, attributes] = message.split<ifinfomsg>();
    const Attributes info = attributes.nested(IFLA_LINKINFO);
    Link link{.index = static_cast<std::uint32_t>(header.ifi_index),
              .name = attributes.text(IFLA_IFNAME),
              .kind = info.text(IFLA_INFO_KIND),
              .is_ethernet = header.ifi_type == ARPHRD_ETHER,
              .is_up = (header.ifi_flags & IFF_UP) != 0,
              .mtu = attributes.u32(IFLA_MTU),
              .mac = attributes.mac(IFLA_ADDRESS).value_or(MacAddress{}),
              .master = attributes.u32(IFLA_MASTER),
              .has_generic_xdp = attributes.nested(IFLA_XDP).has(IFLA_XDP_SKB_PROG_ID),
              .has_native_xdp = attributes.nested(IFLA_XDP).has(IFLA_XDP_DRV_PROG_ID),
              .carrier_changes = attributes.u32(IFLA_CARRIER_CHANGES)};
    if (info.text(IFLA_INFO_SLAVE_KIND) == "bond") {
        const Bytes state = info.nested(IFLA_INFO_SLAVE_DATA).bytes(IFLA_BOND_SLAVE_STATE);
        link.is_backup = read_value<std::uint8_t>(state) != 0;  // 0 is BOND_STATE_ACTIVE.
    }
    if (link.kind == "veth" && !attributes.has(IFLA_LINK_NETNSID)) link.peer = attributes.u32(IFLA_LINK);
    if ((link.kind == "macvlan" || link.kind == "ipvlan") && !attributes.has(IFLA_LINK_NETNSID))
        link.lower = attributes.u32(IFLA_LINK);
    if (link.kind == "vlan" && !attributes.has(IFLA_LINK_NETNSID)) {
        const Attributes vlan = info.nested(IFLA_INFO_DATA);
        if (read_value<std::uint16_t>(vlan.bytes(IFLA_VLAN_PROTOCOL)) == htons(ETHERTYPE_VLAN)) {
            link.parent = attributes.u32(IFLA_LINK);
            link.vlan = read_value<std::uint16_t>(vlan.bytes(IFLA_VLAN_ID));
        }
    }
    return link;
}

std::optional<std::pair<std::uint32_t, IpPrefix>> parse_link_address(const Message& message) {
    const auto [header, attributes] = message.split<ifaddrmsg>();
    // With IFA_LOCAL present, IFA_ADDRESS may be the far end of a point-to-point link.
    const auto address = attributes.address(attributes.has(IFA_LOCAL) ? IFA_LOCAL : IFA_ADDRESS);
    if (!ip_family(header.ifa_family) || !address || (header.ifa_flags & IFA_F_DADFAILED) != 0) return std::nullopt;
    return std::pair(header.ifa_index, IpPrefix{*address, header.ifa_prefixlen});
}

/// Any announcement causes a new listing, so one that was lost in an overrun does no harm.
struct Host::Parts {
    explicit Parts(Loop& host_loop) : loop(host_loop) {
        adopt(list_links(netlink).items);
        unannounced = false;
        watch = loop.when_readable(listener.fd(), [this] {
            listener.drain();
            outdated = true;
            schedule(kLinkDelay);
        });
    }

    void catch_up() {
        outdated |= listener.drain() != NetlinkListener::News::none;
        if (!outdated) return;
        auto listing = list_links(netlink);
        // A torn listing could lack a link that is there.
        if (!listing.complete) return;
        outdated = false;
        adopt(std::move(listing.items));
    }

    /// Links that stay keep their place in memory.
    void adopt(std::vector<Link> sorted) {
        const auto is_gone = [&](const auto& known) {
            return !std::ranges::binary_search(sorted, known.first, {}, &Link::index);
        };
        unannounced |= std::erase_if(links, is_gone) != 0;
        for (Link& link : sorted) {
            Link& known = links[link.index];
            if (known == link) continue;
            known = std::move(link);
            unannounced = true;
        }
    }

    void schedule(std::chrono::nanoseconds delay) {
        if (timer) return;
        timer = loop.after(delay, [this] {
            timer.reset();
            catch_up();
            if (outdated) schedule(kLinkRetryDelay);
            if (std::exchange(unannounced, false)) announce();
        });
    }

    /// Each listener gets its own turn of the loop, so that one which throws does not silence the others.
    void announce() {
        std::erase_if(listeners, [](const auto& weak) { return weak.expired(); });
        for (const auto& weak : listeners) {
            loop.post([weak] {
                if (const auto callback = weak.lock()) (*callback)();
            });
        }
    }

    Loop& loop;
    NetlinkListener listener{{RTNLGRP_LINK, RTNLGRP_IPV4_IFADDR, RTNLGRP_IPV6_IFADDR}};
    Netlink netlink;
    Links links;
    bool outdated = false;
    bool unannounced = false;
    std::vector<std::weak_ptr<Loop::Callback>> listeners;
    Loop::Handle watch;
    Loop::Handle timer;
};

Host::Host(Loop& loop) : parts_(std::make_unique<Parts>(loop)) {}

Host::~Host() = default;

void Host::catch_up() {
    parts_->catch_up();
    if (parts_->outdated || parts_->unannounced) parts_->schedule({});
}

const std::map<std::uint32_t, Link>& Host::links() const {
    return parts_->links;
}

const Link* Host::find_link(std::string_view name) const {
    return first_link(links(), [&](const Link& link) { return link.name == name; });
}

const Link* Host::find_link(std::uint32_t index) const {
    const auto found = links().find(index);
    return found == links().end() ? nullptr : &found->second;
}

const Link* Host::find_vlan(const Link& parent, std::uint16_t vlan) const {
    return first_link(links(), [&](const Link& link) { return link.parent == parent.index && link.vlan == vlan; });
}

const Link* Host::bond_of(const Link& link) const {
    const Link* master = find_link(link.master);
    return master != nullptr && master->kind == "bond" ? master : nullptr;
}

std::optional<Egress> Host::egress_of(const Link& link) const {
    if (!link.is_ethernet) return std::nullopt;
    if (link.kind != "vlan") return Egress{.ifindex = link.index, .source = link.mac};
    const Link* parent = find_link(link.parent);
    if (parent == nullptr || parent->kind == "vlan") return std::nullopt;
    return Egress{.ifindex = parent->index, .vlan = link.vlan, .source = link.mac};
}

std::uint32_t Host::segment_of(std::uint32_t index) const {
    const Link* link = find_link(index);
    return link != nullptr && link->lower != 0 ? link->lower : index;
}

const Link* Host::link_with(const IpAddress& address) const {
    const auto has_it = [&](const Link& link) {
        return std::ranges::find(link.addresses, address, &IpPrefix::address) != link.addresses.end();
    };
    return first_link(links(), has_it);
}

std::optional<IpAddress> Host::preferred_source(const IpAddress& destination) {
    const auto route = route_of(parts_->netlink, {.destination = destination});
    return route ? route->preferred_source : std::nullopt;
}

bool Host::is_forwarding(const Link& link, Family family) const {
    return link_setting(link, family, "forwarding") != 0;
}

std::uint32_t Host::mtu_of(const Link& link, Family family) const {
    const std::uint32_t own = family == Family::ipv6 ? link_setting(link, family, "mtu") : 0;
    return own != 0 ? std::min(own, link.mtu) : link.mtu;
}

std::chrono::seconds Host::mtu_lifetime(Family family) const {
    const std::uint32_t seconds = ip_setting(family, "route/mtu_expires");
    return std::chrono::seconds(seconds != 0 ? seconds : 600);
}

Loop::Handle Host::on_links_changed(Loop::Callback callback) {
    auto listener = std::make_shared<Loop::Callback>(std::move(callback));
    parts_->listeners.push_back(listener);
    return listener;
}

}  // namespace gtpgw::net
