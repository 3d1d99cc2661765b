// The list of a controller's features.
#pragma once

#include "ctl/plane/feature_context.hpp"

namespace gtpgw::daemon {

/// Puts them into the context's plane.
void add_features(const plane::FeatureContext& context);

}  // namespace gtpgw::daemon
