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

bool Topology::leads_to(std::uint32_t ifindex, const IpAddress& peer) {
    const auto now = std::chrono::steady_clock::now();
    if (now >= confirmed_until_ || confirmed_.size() == kMaxConfirmations) {
        confirmed_.clear();
        confirmed_until_ = now + kConfirmationLifetime;
    }
    if (confirmed_.contains({ifindex, peer})) return true;
    if (!route_has_link(ifindex, peer)) return false;
    confirmed_.emplace(ifindex, peer);
    return true;
}

/// It asks for the whole route, and not for the kernel's choice of a hop, because the peer may choose another one.
bool Topology::route_has_link(std::uint32_t ifindex, const IpAddress& peer) {
    const auto bits = static_cast<std::uint8_t>(peer.bit_count());
    net::Request request(RTM_GETROUTE);
    request.header(rtmsg{.rtm_family = net::socket_family(peer.family()),
                         .rtm_dst_len = bits,
                         .rtm_src_len = bits,
                         .rtm_flags = RTM_F_FIB_MATCH});
    request.put(RTA_DST, peer).put(RTA_SRC, listen_);
    bool is_local = false;
    bool has_hop = false;
    netlink_.ask(request, [&](const net::Message& message) {
        const auto [header, attributes] = message.split<rtmsg>();
        is_local = header.rtm_type == RTN_LOCAL;
        has_hop = std::ranges::count(net::hops_of(attributes), ifindex, &net::NextHop::ifindex) != 0;
    });
    // The kernel says of the host's own datagrams that they came by the link that has their destination.
    return is_local ? ifindex == kLoopbackIndex || has_listen_address(ifindex) : has_hop;
}

bool Topology::has_listen_address(std::uint32_t ifindex) {
    host_.catch_up();
    const net::Link* link = host_.find_link(ifindex);
    return link != nullptr && std::ranges::count(link->addresses, listen_, &IpPrefix::address) != 0;
}

std::vector<IpPrefix> Topology::subnets() {
    host_.catch_up();
    std::set<IpPrefix> found;
    for (const auto& [index, link] : host_.links()) {
        for (const IpPrefix& prefix : link.addresses) {
            if (prefix.contains(listen_)) found.insert(prefix.masked());
        }
    }
    return {found.begin(), found.end()};
}

std::string Topology::link_name(std::uint32_t ifindex) const {
    const net::Link* link = host_.find_link(ifindex);
    return link != nullptr ? link->name : "link " + std::to_string(ifindex);
}

}  // namespace gtpgw::pfcp
