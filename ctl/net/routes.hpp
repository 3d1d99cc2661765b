// The kernel's routes and policy rules as plain values, and the questions that fetch them.
#pragma once

#include <string>
#include <vector>

#include "ctl/net/netlink.hpp"

namespace gtpgw::net {

struct NextHop {
    std::uint32_t ifindex = 0;
    std::optional<IpAddress> gateway;  ///< Nothing on the link. An IPv4 route may have an IPv6 gateway.

    auto operator<=>(const NextHop&) const = default;
};

/// All next hops among the attributes of a route.
std::vector<NextHop> hops_of(const Attributes& attributes);

enum class RouteType : std::uint8_t {
    unicast,
    local,
    multicast,
    skip,   ///< `throw`: the look-up goes on with the next rule.
    other,  ///< Blackhole, unreachable, prohibit or broadcast.
};

struct Route {
    IpPrefix destination;
    RouteType type = RouteType::unicast;
    std::uint32_t table = 0;
    std::uint32_t metric = 0;
    std::uint32_t mtu = 0;  ///< 0 for the link's.
    std::vector<NextHop> hops;
    std::optional<IpAddress> preferred_source;
    bool is_selective = false;     ///< It is for one TOS or source prefix only.
    bool is_encapsulated = false;  ///< By a lightweight tunnel.
    bool is_doubtful = false;      ///< It is dead, has no carrier, or will expire.
};

struct Rule {
    enum class Action : std::uint8_t { look_up, nothing, other };

    Action action = Action::look_up;
    std::uint32_t table = 0;
    std::optional<IpPrefix> destination;
    std::string input;                ///< The incoming interface, if it names one.
    bool needs_local_sender = false;  ///< It selects an outgoing interface or a mark, which no XDP frame has.
    bool needs_master = false;        ///< It is the rule of VRFs.
    bool has_other_selectors = false;
    bool is_inverted = false;
    bool suppresses_default = false;
};

/// What the host sends.
struct Flow {
    std::optional<IpAddress> source;
    IpAddress destination;
    std::uint16_t udp_port = 0;  ///< 0 to leave protocol and port open.
};

/// The kernel's choice for this flow, with one hop. Nothing if it has no route, or one that discards.
std::optional<Route> route_of(Netlink& netlink, const Flow& flow);
/// The MTU of the flow's route without what the kernel has learnt from ICMP errors, or 0 for the link's.
std::uint32_t configured_mtu(Netlink& netlink, const Flow& flow);
Listing<Route> list_routes(Netlink& netlink, Family family, std::uint32_t table, std::size_t limit);
/// Those of all tables that one routing protocol leads to one link, or with 0 to any.
Listing<Route> list_routes_by(Netlink& netlink, Family family, std::uint32_t ifindex, std::uint8_t protocol);
/// In the order in which they apply.
Listing<Rule> list_rules(Netlink& netlink, Family family);

}  // namespace gtpgw::net
