// From a session's rules to what the XDP program reads. It is a pure function: which cells of the map the result goes
// into, and so every reference to a cell, is left to the loader.
#pragma once

#include <gtpgw/rules_layout.h>

#include "ctl/core/compile.hpp"
#include "ctl/rules/rules.hpp"

namespace gtpgw::rules {

/// Where a rule's packets come from: the local address's index and the TEID of a tunnel, or 0 for the core side.
using Side = std::uint64_t;

struct CompiledRule {
    const Rule* rule = nullptr;
    Side side = 0;
    gtpgw_rule cell{};
    std::vector<gtpgw_filter> filters;
    std::vector<MeterId> meters;  ///< Those with a rate in its direction.
    /// If it is its side's default rule: the signature bits of the packets that an earlier rule might match.
    std::uint64_t suspects = 0;
    bool needs_account = false;
    std::vector<CounterId> drop_counters;  ///< Those that count what its meters or gates drop, if they can drop any.

    [[nodiscard]] bool forwards() const {
        return cell.action == GTPGW_ACTION_FORWARD || cell.action == GTPGW_ACTION_RELAY;
    }
};

/// An entry that has the action of its side's default rule, or else of its last, which is what End Markers follow.
struct CompiledEntry {
    gtpgw_entry entry{};  ///< Its `rules` has only the flags. With none, it is plain unless it `classifies`.
    /// These are positions in Compiled::rules. A side may have no rule at all.
    std::optional<std::size_t> first_rule;
    std::optional<std::size_t> default_rule;
    bool classifies = false;  ///< No rule is the default, so every packet goes down the list.
};

struct Compiled {
    std::vector<CompiledRule> rules;  ///< Side by side, each side in its order.
    std::vector<CompiledEntry> entries;
};

/// `entries` are those of the session without its rules, which have been checked. The result points into `rules`.
Compiled compile(const Session& session, const Rules& rules, std::span<const core::TunnelPlace> places,
                 std::span<const gtpgw_entry> entries);

}  // namespace gtpgw::rules
