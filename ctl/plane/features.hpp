// The small features that need nothing but the plane.
#pragma once

#include "ctl/plane/feature_context.hpp"

namespace gtpgw::plane {

std::unique_ptr<state::Feature> make_advertiser(const FeatureContext& context);
std::unique_ptr<state::Feature> make_end_markers(const FeatureContext& context);
std::unique_ptr<state::Feature> make_port_setting(const FeatureContext& context);
std::unique_ptr<state::Feature> make_spreading(const FeatureContext& context);

}  // namespace gtpgw::plane
