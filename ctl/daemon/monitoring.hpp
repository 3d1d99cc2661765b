// The feature that serves metrics, ranks sessions and counts failed redirects.
#pragma once

#include "ctl/daemon/features.hpp"

namespace gtpgw::daemon {

std::unique_ptr<core::Feature> make_monitoring(const FeatureContext& context);

}  // namespace gtpgw::daemon
