#include "ctl/net/route_list.hpp"

#include <linux/rtnetlink.h>

#include "ctl/net/routes.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::net {

int RouteList::change(std::uint16_t type, const IpPrefix& prefix, std::uint32_t metric) {
    Request request(type, type == RTM_NEWROUTE ? NLM_F_CREATE | NLM_F_EXCL : 0);
    request.header(rtmsg{.rtm_family = socket_family(prefix.address.family()),
                         .rtm_dst_len = prefix.length,
                         .rtm_protocol = kProtocol,
                         .rtm_type = RTN_BLACKHOLE});
    return netlink_.ask(request.put(RTA_DST, prefix.address).put(RTA_TABLE, table_).put(RTA_PRIORITY, metric));
}

void RouteList::add(const IpPrefix& prefix) {
    const int error = change(RTM_NEWROUTE, prefix, metric_);
    if (error != 0 && error != EEXIST) fail_errno(error, "cannot add {} to routing table {}", prefix, table_);
}

void RouteList::remove(const IpPrefix& prefix, std::uint32_t metric) {
    const int error = change(RTM_DELROUTE, prefix, metric);
    if (error != 0 && error != ESRCH) fail_errno(error, "cannot remove {} from routing table {}", prefix, table_);
}

void RouteList::replace_all(std::set<IpPrefix> prefixes) {
    std::vector<Route> outdated;
    for (const Family family : {Family::ipv4, Family::ipv6}) {
        for (const Route& route : list_routes_by(netlink_, family, 0, kProtocol).items) {
            if (route.table == table_ && (route.metric != metric_ || prefixes.erase(route.destination) == 0))
                outdated.push_back(route);
        }
    }
    for (const IpPrefix& prefix : prefixes) add(prefix);
    for (const Route& route : outdated) remove(route.destination, route.metric);
}

}  // namespace gtpgw::net
