// Compiling what few rules do: see gtpgw_extras.
#pragma once

#include "ctl/rules/compiler.hpp"

namespace gtpgw::rules {

/// The tables that the session's rules learn in.
std::vector<Learning> tables_of(const Rules& rules, const Places& places);

/// For a rule that has its cell. `tables` are those of its session.
void compile_extras(const Session& session, const Rules& rules, const Places& places,
                    const std::vector<Learning>& tables, CompiledRule& compiled);

/// The signature bits of the packets that need the rule's extras, and so cannot be left to an entry.
std::uint64_t suspects_of_extras(const CompiledRule& compiled, const Rules& rules);

}  // namespace gtpgw::rules
