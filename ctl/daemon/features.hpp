// The list of a controller's features.
#pragma once

#include "ctl/plane/feature_context.hpp"

namespace gtpgw::daemon {

std::vector<std::unique_ptr<state::Feature>> make_features(const plane::FeatureContext& context);

}  // namespace gtpgw::daemon
