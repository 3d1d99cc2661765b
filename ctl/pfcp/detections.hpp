// The usage reports that tell of something other than usage: dropped downlink traffic (TS 29.244 clause 5.2.2.2.1), and
// MAC addresses (clause 5.13.5).
#pragma once

#include "ctl/pfcp/usage.hpp"

namespace gtpgw::pfcp {

void provision_detections(Urr& urr, const Group& ies, WallTime now);
/// Adds to a counter's threshold the drops at which the URR has to report.
void add_drop_threshold(const Urr& urr, rules::Volume& threshold);
void review_detections(Urr& urr, const Snapshot& snapshot, Review& review);

}  // namespace gtpgw::pfcp
