// What a control plane may ask for and we cannot do. To skip it would forward or bill traffic in another way than the
// control plane believes, so it is refused. IEs that we do not know at all are skipped: TS 29.244 clause 7.6.
#pragma once

#include "ctl/pfcp/state.hpp"

namespace gtpgw::pfcp {

/// Throws Refusal if one of the group's own IEs or flags is unsupported. `rule` is the rule that the group belongs to,
/// and nothing for the IEs of a message.
void refuse_unsupported(const Group& ies, std::optional<RuleId> rule = std::nullopt);

}  // namespace gtpgw::pfcp
