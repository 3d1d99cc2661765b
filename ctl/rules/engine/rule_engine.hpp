// The feature that puts sessions' rules to work. It is a RuleService.
#pragma once

#include "ctl/plane/feature_context.hpp"

namespace gtpgw::rules {

std::unique_ptr<state::Feature> make_rule_engine(const plane::FeatureContext& context);

}  // namespace gtpgw::rules
