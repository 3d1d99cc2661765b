// The packets that a PDR detects, as the gateway's own filters: TS 29.244 clauses 5.2.1A and 5.13.
#pragma once

#include "ctl/pfcp/state.hpp"

namespace gtpgw::pfcp {

[[noreturn]] void refuse_too_many(std::size_t most, std::string_view things);

/// Empty if the PDR matches every packet, and nothing if it can match none. With `predefined`, they are for the packets
/// that this rule of the PDR matches. Throws Refusal.
std::optional<std::vector<rules::Filter>> filters_of(const SessionState& state, const Pdr& pdr,
                                                     const rules::PredefinedRule* predefined);

}  // namespace gtpgw::pfcp
