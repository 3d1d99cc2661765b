// The addresses, routes and rules that the gateway gives a link of its own.
#pragma once

#include <set>

#include <gtpgw/error.hpp>

#include "ctl/net/host.hpp"
#include "ctl/net/netlink.hpp"

namespace gtpgw::net {

/// All that it adds is marked with a protocol number, and it removes nothing else. Methods throw Error.
class LinkRoutes {
public:
    static constexpr std::uint8_t kProtocol = 152;
    /// The routes' metric, which lets the administrator's own routes stand beside them, and the rules' priority.
    static constexpr std::uint32_t kPreference = 2152;

    /// Routes go into `table`, or with 0 into the main one.
    LinkRoutes(Netlink& netlink, const Link& link, std::uint32_t table)
        : netlink_(netlink), link_(link), table_(table) {}

    /// Also the rules by which what the link receives, and what the host sends from these addresses, use the table.
    void set_addresses(const std::set<IpPrefix>& addresses);
    /// Returns those that the kernel refused, with the reasons.
    [[nodiscard]] std::vector<std::pair<IpPrefix, Error>> set_routes(const std::set<IpPrefix>& destinations);
    void add_route(const IpPrefix& destination);
    void remove_route(const IpPrefix& destination);

private:
    struct OwnRule;

    [[nodiscard]] std::set<IpPrefix> list_addresses();
    [[nodiscard]] std::set<OwnRule> list_rules(const std::set<IpPrefix>& addresses);
    void set_rules(const std::set<IpPrefix>& old_addresses, const std::set<IpPrefix>& addresses);
    int change_address(std::uint16_t type, const IpPrefix& address);
    int change_route(std::uint16_t type, const IpPrefix& destination, std::uint32_t table);
    int change_rule(std::uint16_t type, const OwnRule& rule);
    [[nodiscard]] std::uint32_t route_table() const;

    Netlink& netlink_;
    const Link& link_;
    std::uint32_t table_;
};

}  // namespace gtpgw::net
