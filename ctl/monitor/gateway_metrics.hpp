// The metrics that every gateway has.
#pragma once

#include "ctl/core/instance.hpp"
#include "ctl/core/metrics.hpp"

namespace gtpgw::monitor {

/// Only this many paths get series of their own: those that are down, and then those with the most tunnels.
inline constexpr std::size_t kLabelledPaths = 100;

void add_gateway_metrics(core::Metrics& metrics, core::Instance& instance);
void add_process_metrics(core::Metrics& metrics);

}  // namespace gtpgw::monitor
