// Works out whether one next hop is the kernel's answer for nearly every subscriber's packet. No I/O.
#pragma once

#include <map>
#include <set>

#include "ctl/net/host.hpp"
#include "ctl/net/routes.hpp"

namespace gtpgw::net {

/// What the default routes of a table do with a packet that no other route matches.
struct TableSummary {
    enum class Fallback : std::uint8_t { next_rule, single_gateway, varies };

    Fallback fallback = Fallback::next_rule;
    NextHop hop;            ///< For `single_gateway`, with its route's
    std::uint32_t mtu = 0;  ///< MTU, or 0.
    std::vector<IpPrefix> specifics;
    std::set<NextHop> gateways;
    std::set<std::uint32_t> default_links;  ///< Those that its default routes leave by, but for mere backups.
};

TableSummary summarise(const Listing<Route>& table);

/// One network's view of the routes of one family.
struct RouteSurvey {
    /// The answer for every source, and every destination outside `exceptions` and the specifics of `tables`.
    std::optional<NextHop> hop;
    std::uint32_t mtu = 0;
    std::vector<IpPrefix> exceptions;
    /// Without a hop, the tables that may be consulted.
    std::set<std::uint32_t> tables;
};

using TableSource = std::function<const TableSummary&(std::uint32_t table)>;

/// Follows the rules as bpf_fib_lookup does for a packet that came in by `input`.
RouteSurvey survey_routes(const Listing<Rule>& rules, const Link& input, const TableSource& table_of);

}  // namespace gtpgw::net
