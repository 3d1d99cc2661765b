// The feature that keeps every session's usage. It is a Service.
#pragma once

#include "ctl/plane/feature_context.hpp"
#include "ctl/rules/service.hpp"

namespace gtpgw::usage {

std::unique_ptr<state::Feature> make_usage_keeper(const plane::FeatureContext& context, rules::RuleService& rules);

}  // namespace gtpgw::usage
