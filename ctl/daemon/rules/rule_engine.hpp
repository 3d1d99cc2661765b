// The feature that puts sessions' rules to work.
#pragma once

#include "ctl/daemon/features.hpp"

namespace gtpgw::daemon {

/// It is also the core::RuleService.
std::unique_ptr<core::Feature> make_rule_engine(const FeatureContext& context);

}  // namespace gtpgw::daemon
