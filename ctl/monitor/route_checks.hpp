// The faults of forwarding, routes and neighbours, on both sides of the gateway.
#pragma once

#include "ctl/monitor/findings.hpp"
#include "ctl/monitor/setup.hpp"
#include "ctl/net/host.hpp"

namespace gtpgw::monitor {

/// Call it in the site's namespace. It has the kernel resolve unknown next hops, and waits a second for them.
void check_routing(net::Loop& loop, const net::Host& host, const Setup& setup, Findings& findings);

}  // namespace gtpgw::monitor
