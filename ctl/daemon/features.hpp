// The list of a controller's features.
#pragma once

#include "ctl/core/instance.hpp"
#include "ctl/daemon/plane.hpp"
#include "ctl/rules/service.hpp"

namespace gtpgw::daemon {

/// All of these outlive the feature. Until its first apply_settings(), the instance does not count as attached.
struct FeatureContext {
    net::Loop& loop;
    net::Host& host;
    core::Store& store;
    const Workspace& workspace;
    core::Instance& instance;
    Plane& plane;
};

std::vector<std::unique_ptr<core::Feature>> make_features(const FeatureContext& context);

std::unique_ptr<core::Feature> make_advertiser(const FeatureContext& context);
std::unique_ptr<core::Feature> make_end_markers(const FeatureContext& context);
std::unique_ptr<core::Feature> make_monitoring(const FeatureContext& context);
std::unique_ptr<core::Feature> make_port_setting(const FeatureContext& context);
std::unique_ptr<core::Feature> make_rule_engine(const FeatureContext& context);
std::unique_ptr<core::Feature> make_spreading(const FeatureContext& context);
std::unique_ptr<core::Feature> make_usage_keeper(const FeatureContext& context, rules::RuleService& rules);

}  // namespace gtpgw::daemon
