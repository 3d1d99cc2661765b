// A routing table that only lists prefixes, for a routing daemon to announce.
#pragma once

#include <set>

#include "ctl/net/netlink.hpp"

namespace gtpgw::net {

/// The routes are blackholes, which need no link. It touches only those of its own protocol. Methods throw Error.
class RouteList {
public:
    static constexpr std::uint8_t kProtocol = 153;

    RouteList(Netlink& netlink, std::uint32_t table, std::uint32_t metric)
        : netlink_(netlink), table_(table), metric_(metric) {}

    void add(const IpPrefix& prefix);
    void remove(const IpPrefix& prefix) { remove(prefix, metric_); }
    /// Adds before it removes, so a prefix whose metric changes is never missing.
    void replace_all(std::set<IpPrefix> prefixes);

private:
    void remove(const IpPrefix& prefix, std::uint32_t metric);
    int change(std::uint16_t type, const IpPrefix& prefix, std::uint32_t metric);

    Netlink& netlink_;
    std::uint32_t table_;
    std::uint32_t metric_;
};

}  // namespace gtpgw::net
