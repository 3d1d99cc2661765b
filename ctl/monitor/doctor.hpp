// Finding out why traffic does not flow.
#pragma once

#include <string>

#include "ctl/monitor/findings.hpp"

namespace gtpgw::monitor {

/// Needs root, but no controller. It changes nothing, but has the kernel resolve next hops that it does not know.
Findings diagnose(const std::string& instance);

}  // namespace gtpgw::monitor
