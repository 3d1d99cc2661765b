// The feature that keeps every session of a translated network supplied with port blocks.
#pragma once

#include "ctl/plane/feature_context.hpp"

namespace gtpgw::nat {

std::unique_ptr<state::Feature> make_nat_engine(const plane::FeatureContext& context);

}  // namespace gtpgw::nat
