// The gateway's metrics, and the controller's.
#pragma once

#include "ctl/monitor/exposition.hpp"
#include "ctl/state/instance.hpp"

namespace gtpgw::monitor {

/// Only this many paths get series of their own: those that are down, and then those with the most tunnels.
inline constexpr std::size_t kLabelledPaths = 100;

void add_gateway_metrics(Exposition& metrics, state::Instance& instance);
void add_process_metrics(Exposition& metrics);

}  // namespace gtpgw::monitor
