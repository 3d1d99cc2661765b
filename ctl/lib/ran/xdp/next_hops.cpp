#include "ctl/lib/ran/xdp/next_hops.hpp"

#include <linux/rtnetlink.h>

#include "ctl/net/neighbours.hpp"
#include "ctl/net/routes.hpp"

namespace gtpgw::ran {

NextHops::Answer NextHops::find(const IpAddress& local, const IpAddress& peer, std::uint16_t port) {
    if (peer.is_multicast() || ipsec_.protection(local, peer, port)) return {};
    const auto route = net::route_of(netlink_, {.source = local, .destination = peer, .udp_port = port});
    if (!route || route->type != net::RouteType::unicast || route->is_encapsulated) return {};
    const net::NextHop& hop = route->hops.front();
    if (hop.ifindex != ifindex_) return {};

    net::Request request = net::neighbour_request(RTM_GETNEIGH, {ifindex_, hop.gateway.value_or(peer)});
    std::optional<MacAddress> mac;
    netlink_.ask(request, [&](const net::Message& message) {
        // Not NUD_STALE: the kernel confirms a neighbour only when it has something to send there itself.
        const auto [header, attributes] = message.split<ndmsg>();
        if ((header.ndm_state & (NUD_PERMANENT | NUD_NOARP | NUD_REACHABLE | NUD_DELAY | NUD_PROBE)) != 0)
            mac = attributes.mac(NDA_LLADDR);
    });
    return {mac, !mac};
}

}  // namespace gtpgw::ran
