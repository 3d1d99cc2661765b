// The feature behind metrics, `top` and the count of failed redirects. It is a Monitoring.
#pragma once

#include "ctl/plane/feature_context.hpp"

namespace gtpgw::monitor {

std::unique_ptr<state::Feature> make_monitoring(const plane::FeatureContext& context);

}  // namespace gtpgw::monitor
