// From rules to the data path's terms, as far as that needs no map.
#pragma once

#include <gtpgw/policy_layout.h>

#include "ctl/core/compile.hpp"
#include "ctl/rules/rules.hpp"

namespace gtpgw::rules {

/// A session with its rules, which have been checked.
struct RuledSession {
    const Session& session;
    const Rules& rules;
    std::span<const core::TunnelPlace> places;
};

/// Where the packets of an entry come from: a tunnel, or else the core side.
using Source = std::optional<TunnelIndex>;
Source source_of(const gtpgw_entry& entry, const RuledSession& ruled);

/// A rule that decides every packet of an entry that passes a few cheap checks.
struct Shortcut {
    const Rule* rule = nullptr;  ///< Null if there is none.
    std::uint32_t checks = 0;    ///< Flags of gtpgw_entry.policy. The QFI to check for is the rule's first.
};
Shortcut find_shortcut(const gtpgw_entry& entry, const RuledSession& ruled);

/// The rule's action, without its quota, queue and accounts.
gtpgw_verdict verdict_of(const Rule& rule, const RuledSession& ruled);
/// Makes it the entry's own action.
void adopt_verdict(gtpgw_entry& entry, const gtpgw_verdict& verdict);

/// One for each pair of a filter and a QFI, without `next`.
std::vector<gtpgw_match> matches_of(const Rule& rule, const RuledSession& ruled);

}  // namespace gtpgw::rules
