#include "ctl/net/routes.hpp"

#include <linux/fib_rules.h>
#include <linux/rtnetlink.h>
#include <netinet/in.h>

namespace gtpgw::net {
namespace {

constexpr std::size_t kMaxRules = 16'384;

IpPrefix prefix_of(Family family, const std::optional<IpAddress>& address, std::uint8_t length) {
    return {address.value_or(family == Family::ipv4 ? IpAddress::from_ipv4(0) : IpAddress()), length};
}

RouteType route_type(std::uint8_t type) {
    switch (type) {
        case RTN_UNICAST:
            return RouteType::unicast;
        case RTN_LOCAL:
            return RouteType::local;
        case RTN_MULTICAST:
            return RouteType::multicast;
        case RTN_THROW:
            return RouteType::skip;
        default:
            return RouteType::other;
    }
}

std::optional<IpAddress> gateway_of(const Attributes& attributes) {
    const Bytes via = attributes.bytes(RTA_VIA);
    if (via.size() == sizeof(rtvia) + sizeof(in6_addr)) return IpAddress::from_bytes(via.subspan(sizeof(rtvia)));
    return attributes.address(RTA_GATEWAY);
}

std::optional<Route> parse_route(const Message& message, Family family) {
    const auto [header, attributes] = message.split<rtmsg>();
    if (header.rtm_family != socket_family(family)) return std::nullopt;
    return Route{
        .destination = prefix_of(family, attributes.address(RTA_DST), header.rtm_dst_len),
        .type = route_type(header.rtm_type),
        .table = attributes.u32(RTA_TABLE),
        .metric = attributes.u32(RTA_PRIORITY),
        .mtu = attributes.nested(RTA_METRICS).u32(RTAX_MTU),
        .hops = hops_of(attributes),
        .preferred_source = attributes.address(RTA_PREFSRC),
        .is_selective = header.rtm_tos != 0 || header.rtm_src_len != 0,
        .is_encapsulated = attributes.has(RTA_ENCAP),
        .is_doubtful = (header.rtm_flags & (RTNH_F_DEAD | RTNH_F_LINKDOWN)) != 0 ||
                       read_value<rta_cacheinfo>(attributes.bytes(RTA_CACHEINFO)).rta_expires != 0,
    };
}

Rule::Action rule_action(std::uint8_t action) {
    if (action == FR_ACT_TO_TBL) return Rule::Action::look_up;
    return action == FR_ACT_NOP ? Rule::Action::nothing : Rule::Action::other;
}

/// A selector of a later kernel counts too, since only known attributes are exempt.
bool has_other_selectors(const fib_rule_hdr& header, const Attributes& attributes) {
    std::uint64_t others = attributes.present();
    for (const unsigned known : {FRA_DST, FRA_IIFNAME, FRA_OIFNAME, FRA_GOTO, FRA_PRIORITY, FRA_FWMARK, FRA_FWMASK,
                                 FRA_FLOW, FRA_TABLE, FRA_SUPPRESS_PREFIXLEN, FRA_PAD, FRA_L3MDEV, FRA_PROTOCOL}) {
        others &= ~(std::uint64_t{1} << known);
    }
    return others != 0 || header.tos != 0;
}

std::optional<Rule> parse_rule(const Message& message, Family family) {
    const auto [header, attributes] = message.split<fib_rule_hdr>();
    if (header.family != socket_family(family)) return std::nullopt;
    Rule rule{
        .action = rule_action(header.action),
        .table = attributes.u32(FRA_TABLE),
        .input = attributes.text(FRA_IIFNAME),
        .needs_local_sender =
            attributes.has(FRA_OIFNAME) || (attributes.u32(FRA_FWMARK) & attributes.u32(FRA_FWMASK)) != 0,
        .needs_master = attributes.has(FRA_L3MDEV),
        .has_other_selectors = has_other_selectors(header, attributes),
        .is_inverted = (header.flags & FIB_RULE_INVERT) != 0,
        .suppresses_default = attributes.has(FRA_SUPPRESS_PREFIXLEN) &&
                              read_value<std::int32_t>(attributes.bytes(FRA_SUPPRESS_PREFIXLEN)) >= 0,
    };
    if (header.dst_len != 0) rule.destination = prefix_of(family, attributes.address(FRA_DST), header.dst_len);
    return rule;
}

std::optional<Route> ask_route(Netlink& netlink, const Flow& flow, unsigned flags) {
    const Family family = flow.destination.family();
    const auto bits = static_cast<std::uint8_t>(flow.destination.bit_count());
    Request request(RTM_GETROUTE);
    request.header(rtmsg{.rtm_family = socket_family(family),
                         .rtm_dst_len = bits,
                         .rtm_src_len = flow.source ? bits : std::uint8_t{0},
                         .rtm_flags = flags});
    request.put(RTA_DST, flow.destination);
    if (flow.source) request.put(RTA_SRC, *flow.source);
    if (flow.udp_port != 0) request.put(RTA_IP_PROTO, std::uint8_t{IPPROTO_UDP}).put(RTA_DPORT, htons(flow.udp_port));

    std::optional<Route> route;
    netlink.ask(request, [&](const Message& message) { route = parse_route(message, family); });
    return route;
}

}  // namespace

std::vector<NextHop> hops_of(const Attributes& attributes) {
    std::vector<NextHop> hops;
    if (attributes.has(RTA_OIF)) hops.push_back({attributes.u32(RTA_OIF), gateway_of(attributes)});
    for (Bytes rest = attributes.bytes(RTA_MULTIPATH); !rest.empty();) {
        const auto hop = read_value<rtnexthop>(rest);
        if (hop.rtnh_len < sizeof hop || hop.rtnh_len > rest.size()) break;
        const Attributes details(rest.first(hop.rtnh_len).subspan(sizeof hop));
        hops.push_back({static_cast<std::uint32_t>(hop.rtnh_ifindex), gateway_of(details)});
        rest = rest.subspan(hop.rtnh_len);
    }
    return hops;
}

std::uint32_t configured_mtu(Netlink& netlink, const Flow& flow) {
    const auto route = ask_route(netlink, flow, RTM_F_FIB_MATCH);
    return route ? route->mtu : 0;
}

std::optional<Route> route_of(Netlink& netlink, const Flow& flow) {
    const auto route = ask_route(netlink, flow, 0);
    if (!route || route->hops.empty()) return std::nullopt;
    return route->type != RouteType::skip && route->type != RouteType::other ? route : std::nullopt;
}

Listing<Route> list_routes(Netlink& netlink, Family family, std::uint32_t table, std::size_t limit) {
    Request request(RTM_GETROUTE);
    request.header(rtmsg{.rtm_family = socket_family(family)}).put(RTA_TABLE, table);
    return netlink.list(request, [family](const Message& message) { return parse_route(message, family); }, limit);
}

Listing<Route> list_routes_by(Netlink& netlink, Family family, std::uint32_t ifindex, std::uint8_t protocol) {
    Request request(RTM_GETROUTE);
    request.header(rtmsg{.rtm_family = socket_family(family), .rtm_protocol = protocol});
    if (ifindex != 0) request.put(RTA_OIF, ifindex);
    return netlink.list(request, [family](const Message& message) { return parse_route(message, family); });
}

Listing<Rule> list_rules(Netlink& netlink, Family family) {
    Request request(RTM_GETRULE);
    request.header(fib_rule_hdr{.family = socket_family(family)});
    auto rules =
        netlink.list(request, [family](const Message& message) { return parse_rule(message, family); }, kMaxRules);
    // A kernel without policy routing has no rules, and behaves as if it had these.
    if (rules.items.empty()) rules.items = {{.table = RT_TABLE_LOCAL}, {.table = RT_TABLE_MAIN}};
    return rules;
}

}  // namespace gtpgw::net
