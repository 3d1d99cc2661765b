// Sends records of subscribers' flows and NAT blocks to a collector. docs/reference/flow-records.md describes them.
#pragma once

#include "ctl/plane/feature_context.hpp"

namespace gtpgw::ipfix {

/// It does nothing until `ipfix.collector` is set.
std::unique_ptr<state::Feature> make_exporter(const plane::FeatureContext& context);

}  // namespace gtpgw::ipfix
