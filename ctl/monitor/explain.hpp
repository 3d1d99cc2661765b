// `gtpctl explain`: what the XDP program does with a session's packets, in words.
#pragma once

#include <gtpgw/monitor.hpp>

#include "ctl/plane/feature_context.hpp"

namespace gtpgw::monitor {

/// Throws `not_found` without such a session, and `unavailable` on a standby.
Explanation explain(const plane::FeatureContext& context, SessionId session, const Probe& probe);

}  // namespace gtpgw::monitor
