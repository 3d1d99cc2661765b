// Reading a URR's Monitoring Times: TS 29.244 clause 5.2.2.2.1.
#pragma once

#include "ctl/pfcp/state.hpp"

namespace gtpgw::pfcp {

/// Replaces the URR's tariff changes, if its Create URR or Update URR has any. Throws Refusal.
void provision_tariff_changes(Urr& urr, const Group& ies, WallTime now);

}  // namespace gtpgw::pfcp
