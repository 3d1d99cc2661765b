#include "ctl/net/link_routes.hpp"

#include <linux/fib_rules.h>
#include <linux/rtnetlink.h>

#include <iterator>

#include "ctl/net/routes.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::net {
namespace {

constexpr std::uint16_t kCreate = NLM_F_CREATE | NLM_F_EXCL;

/// Nobody has it. With routes on the link itself, the kernel would keep a neighbour entry for every destination.
IpAddress nominal_router(Family family) {
    static const IpAddress ipv4 = IpAddress::parse("169.254.21.52");
    static const IpAddress ipv6 = IpAddress::parse("fe80::2152");
    return family == Family::ipv4 ? ipv4 : ipv6;
}

}  // namespace

struct LinkRoutes::OwnRule {
    Family family = Family::ipv4;
    std::uint32_t table = 0;          ///< 0 for the rule that ends the search.
    std::optional<IpAddress> source;  ///< Of the host's own packets. Nothing for those that the link receives.

    auto operator<=>(const OwnRule&) const = default;
};

std::uint32_t LinkRoutes::route_table() const {
    return table_ != 0 ? table_ : RT_TABLE_MAIN;
}

std::set<IpPrefix> LinkRoutes::list_addresses() {
    const auto parse = [&](const Message& message) -> std::optional<IpPrefix> {
        const auto [header, attributes] = message.split<ifaddrmsg>();
        const auto address = attributes.address(IFA_ADDRESS);
        if (header.ifa_index != link_.index || attributes.u32(IFA_PROTO) != kProtocol || !address) return std::nullopt;
        return IpPrefix{*address, header.ifa_prefixlen};
    };
    const auto listing = netlink_.list(Request(RTM_GETADDR).header(ifaddrmsg{}), parse);
    return {listing.items.begin(), listing.items.end()};
}

int LinkRoutes::change_address(std::uint16_t type, const IpPrefix& address) {
    Request request(type, type == RTM_NEWADDR ? kCreate : 0);
    request.header(ifaddrmsg{.ifa_family = socket_family(address.address.family()),
                             .ifa_prefixlen = address.length,
                             .ifa_index = link_.index});
    request.put(IFA_LOCAL, address.address).put(IFA_ADDRESS, address.address).put(IFA_PROTO, kProtocol);
    request.put(IFA_FLAGS, std::uint32_t{IFA_F_NOPREFIXROUTE} | (address.address.is_ipv4() ? 0U : IFA_F_NODAD));
    return netlink_.ask(request);
}

void LinkRoutes::set_addresses(const std::set<IpPrefix>& addresses) {
    const std::set<IpPrefix> present = list_addresses();
    set_rules(present, addresses);
    for (const IpPrefix& address : present) {
        if (!addresses.contains(address)) change_address(RTM_DELADDR, address);
    }
    for (const IpPrefix& address : addresses) {
        const int error = change_address(RTM_NEWADDR, address);
        if (error == EACCES || error == EOPNOTSUPP) {
            fail(ErrorCode::unavailable,
                 "{} cannot have the address {}, as IPv6 is off there; turn it on, or do without "
                 "an IPv6 pool",
                 link_.name, address);
        }
        if (error != 0 && error != EEXIST) fail_errno(error, "cannot give {} the address {}", link_.name, address);
    }
}

std::set<LinkRoutes::OwnRule> LinkRoutes::list_rules(const std::set<IpPrefix>& addresses) {
    const auto parse = [&](const Message& message) -> std::optional<OwnRule> {
        const auto [header, attributes] = message.split<fib_rule_hdr>();
        const auto family = ip_family(header.family);
        const auto source = attributes.address(FRA_SRC);
        const bool is_ours = source ? std::ranges::find(addresses, *source, &IpPrefix::address) != addresses.end()
                                    : attributes.text(FRA_IIFNAME) == link_.name;
        if (!family || !is_ours || attributes.u32(FRA_PROTOCOL) != kProtocol) return std::nullopt;
        return OwnRule{*family, attributes.u32(FRA_TABLE), source};
    };
    const auto listing = netlink_.list(Request(RTM_GETRULE).header(fib_rule_hdr{}), parse);
    const std::set<OwnRule> all(listing.items.begin(), listing.items.end());
    std::set<OwnRule> rules;
    // Another link may have the same address, with another table.
    std::ranges::copy_if(all, std::inserter(rules, rules.end()),
                         [&](const OwnRule& rule) { return all.contains({rule.family, rule.table, std::nullopt}); });
    return rules;
}

int LinkRoutes::change_rule(std::uint16_t type, const OwnRule& rule) {
    Request request(type, type == RTM_NEWRULE ? kCreate : 0);
    request.header(
        fib_rule_hdr{.family = socket_family(rule.family),
                     .src_len = static_cast<std::uint8_t>(rule.source ? rule.source->bit_count() : 0),
                     .action = static_cast<std::uint8_t>(rule.table != 0 ? FR_ACT_TO_TBL : FR_ACT_BLACKHOLE)});
    request.put(FRA_PRIORITY, kPreference + (rule.table != 0 ? 0 : 1)).put(FRA_PROTOCOL, kProtocol);
    request.put(FRA_IIFNAME, rule.source ? std::string("lo") : link_.name).put(FRA_TABLE, rule.table);
    if (rule.source) request.put(FRA_SRC, *rule.source);
    return netlink_.ask(request);
}

void LinkRoutes::set_rules(const std::set<IpPrefix>& old_addresses, const std::set<IpPrefix>& addresses) {
    std::set<OwnRule> wanted;
    if (table_ != 0) {
        for (const Family family : {Family::ipv4, Family::ipv6}) wanted.insert({{family, 0, {}}, {family, table_, {}}});
        for (const IpPrefix& own : addresses) wanted.insert({own.address.family(), table_, own.address});
    }
    const std::set<OwnRule> present = list_rules(old_addresses);
    for (const OwnRule& rule : wanted) {
        const int error = present.contains(rule) ? 0 : change_rule(RTM_NEWRULE, rule);
        const bool lacks_ipv6 = rule.family == Family::ipv6 && error == EAFNOSUPPORT;
        if (error != 0 && error != EEXIST && !lacks_ipv6)
            fail_errno(error, "cannot add the rule that gives {} table {}", link_.name, table_);
    }
    for (const OwnRule& rule : present) {
        if (!wanted.contains(rule)) change_rule(RTM_DELRULE, rule);
    }
}

int LinkRoutes::change_route(std::uint16_t type, const IpPrefix& destination, std::uint32_t table) {
    const Family family = destination.address.family();
    Request request(type, type == RTM_NEWROUTE ? kCreate : 0);
    request.header(rtmsg{.rtm_family = socket_family(family),
                         .rtm_dst_len = destination.length,
                         .rtm_protocol = kProtocol,
                         .rtm_type = RTN_UNICAST,
                         .rtm_flags = family == Family::ipv4 ? RTNH_F_ONLINK : 0U});
    request.put(RTA_DST, destination.masked().address).put(RTA_GATEWAY, nominal_router(family));
    request.put(RTA_OIF, link_.index).put(RTA_TABLE, table).put(RTA_PRIORITY, kPreference);
    return netlink_.ask(request);
}

void LinkRoutes::add_route(const IpPrefix& destination) {
    const int error = change_route(RTM_NEWROUTE, destination, route_table());
    if (error == EEXIST) {
        fail(ErrorCode::conflict,
             "{} cannot be routed to {}, as it is routed elsewhere; give the network a --table of its own", destination,
             link_.name);
    }
    if (error != 0) fail_errno(error, "cannot route {} to {}", destination, link_.name);
}

void LinkRoutes::remove_route(const IpPrefix& destination) {
    change_route(RTM_DELROUTE, destination, route_table());
}

std::vector<std::pair<IpPrefix, Error>> LinkRoutes::set_routes(const std::set<IpPrefix>& destinations) {
    std::set<IpPrefix> missing = destinations;
    for (const Family family : {Family::ipv4, Family::ipv6}) {
        for (const Route& route : list_routes_by(netlink_, family, link_.index, kProtocol).items) {
            if (route.table != route_table() || missing.erase(route.destination) == 0)
                change_route(RTM_DELROUTE, route.destination, route.table);
        }
    }
    std::vector<std::pair<IpPrefix, Error>> refused;
    for (const IpPrefix& destination : missing) {
        try {
            add_route(destination);
        } catch (const Error& error) {
            refused.emplace_back(destination, error);
        }
    }
    return refused;
}

}  // namespace gtpgw::net
