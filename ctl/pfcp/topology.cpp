#include "ctl/pfcp/topology.hpp"

#include <linux/rtnetlink.h>

#include "ctl/net/routes.hpp"

namespace gtpgw::pfcp {
namespace {

constexpr std::chrono::seconds kConfirmationLifetime{1};
constexpr std::size_t kMaxConfirmations = 4096;
/// It is the same in every network namespace.
constexpr std::uint32_t kLoopbackIndex = 1;

}  // namespace

bool Topology::leads_to(std::uint32_t ifindex, const IpAddress& peer, const IpAddress& local) {
    const auto now = std::chrono::steady_clock::now();
    if (now >= confirmed_until_ || confirmed_.size() == kMaxConfirmations) {
        confirmed_.clear();
        confirmed_until_ = now + kConfirmationLifetime;
    }
    if (confirmed_.contains({ifindex, peer, local})) return true;
    if (!route_has_link(ifindex, peer, local)) return false;
    confirmed_.emplace(ifindex, peer, local);
    return true;
}

/// It asks for the whole route, and not for the kernel's choice of a hop, because the peer may choose another one.
bool Topology::route_has_link(std::uint32_t ifindex, const IpAddress& peer, const IpAddress& local) {
    const auto bits = static_cast<std::uint8_t>(peer.bit_count());
    net::Request request(RTM_GETROUTE);
    request.header(rtmsg{.rtm_family = net::socket_family(peer.family()),
                         .rtm_dst_len = bits,
                         .rtm_src_len = bits,
                         .rtm_flags = RTM_F_FIB_MATCH});
    request.put(RTA_DST, peer).put(RTA_SRC, local);
    bool is_local = false;
    bool has_hop = false;
    netlink_.ask(request, [&](const net::Message& message) {
        const auto [header, attributes] = message.split<rtmsg>();
        is_local = header.rtm_type == RTN_LOCAL;
        has_hop = std::ranges::count(net::hops_of(attributes), ifindex, &net::NextHop::ifindex) != 0;
    });
    if (!is_local) return has_hop;
    // The kernel says of the host's own datagrams that they came by the link that has their destination.
    host_.catch_up();
    const net::Link* link = host_.find_link(ifindex);
    return ifindex == kLoopbackIndex ||
           (link != nullptr && std::ranges::count(link->addresses, local, &IpPrefix::address) != 0);
}

const net::Link* Topology::link_with(const IpAddress& local) {
    host_.catch_up();
    return host_.link_with(local);
}

bool Topology::has_default_route(const net::Link& link) {
    // Only a default route leads to these, which are reserved for documentation.
    return std::ranges::any_of(std::array{"203.0.113.1", "2001:db8::1"}, [&](const char* far) {
        const auto route = net::route_of(netlink_, {.destination = IpAddress::parse(far)});
        return route && host_.segment_of(route->hops.front().ifindex) == host_.segment_of(link.index);
    });
}

std::vector<IpPrefix> Topology::subnets(const IpAddress& local) {
    host_.catch_up();
    std::set<IpPrefix> found;
    for (const auto& [index, link] : host_.links()) {
        for (const IpPrefix& prefix : link.addresses) {
            if (prefix.contains(local)) found.insert(prefix.masked());
        }
    }
    return {found.begin(), found.end()};
}

std::string Topology::link_name(std::uint32_t ifindex) const {
    const net::Link* link = host_.find_link(ifindex);
    return link != nullptr ? link->name : "link " + std::to_string(ifindex);
}

}  // namespace gtpgw::pfcp
