// The small features that need nothing but the plane.
#pragma once

#include "ctl/plane/feature_context.hpp"

namespace gtpgw::plane {

std::unique_ptr<state::Feature> make_advertiser(const FeatureContext& context);
std::unique_ptr<state::Feature> make_end_markers(const FeatureContext& context);
std::unique_ptr<state::Feature> make_port_setting(const FeatureContext& context);
std::unique_ptr<state::Feature> make_qos_settings(const FeatureContext& context);
std::unique_ptr<state::Feature> make_route_publisher(const FeatureContext& context);
std::unique_ptr<state::Feature> make_spreading(const FeatureContext& context);

/// Empties the table of routes.table. It needs no attached gateway.
void withdraw_routes(const store::Store& store);

}  // namespace gtpgw::plane
