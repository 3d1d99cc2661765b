// What a feature may use of the controller.
#pragma once

#include "ctl/plane/plane.hpp"
#include "ctl/state/instance.hpp"

namespace gtpgw::plane {

/// All of these outlive the feature. Until its start(), the instance does not count as attached.
struct FeatureContext {
    net::Loop& loop;
    net::Host& host;
    const Workspace& workspace;
    state::Instance& instance;
    Plane& plane;
};

}  // namespace gtpgw::plane
