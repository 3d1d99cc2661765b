// From a session's rules to what the XDP program reads. It is a pure function: which cells of the map the result goes
// into, and so every reference to a cell, is left to the loader.
#pragma once

#include <gtpgw/rules_layout.h>

#include <map>

#include "ctl/core/compile.hpp"
#include "ctl/rules/rules.hpp"

namespace gtpgw::rules {

/// Where a rule's packets come from: the local address's index and the TEID of a tunnel, or 0 for the core side.
using Side = std::uint64_t;

/// The tables in which a session's rules learn from its packets: see gtpgw_learnt. The numbers are stored.
enum class Learning : std::uint8_t { stations = 0, addresses = 1, redirections = 2 };

constexpr std::uint32_t cells_of(Learning table) {
    return (table == Learning::stations ? GTPGW_STATION_SLOTS : GTPGW_HASHED_SLOTS) / unsigned{GTPGW_CELL_SLOTS};
}

struct CompiledRule {
    const Rule* rule = nullptr;
    Side side = 0;
    gtpgw_rule cell{};
    bool is_substitute = false;
    std::vector<gtpgw_cell> filters;
    std::vector<MeterId> meters;  ///< Those with a maximum bit rate in its direction.
    std::vector<MeterId> packet_rates;
    std::optional<MeterId> guarantee;
    std::vector<Learning> tables;  ///< Those that its extras name.
    gtpgw_extras extras{};         ///< It has a cell for them only if it has the mark.
    /// If it is its side's default rule: the signature bits of the packets that an earlier rule might match.
    std::uint64_t suspects = 0;
    bool needs_account = false;
    std::vector<CounterId> drop_counters;  ///< Those that count what it drops, if it can drop any.

    [[nodiscard]] bool has_extras() const { return (cell.marks & GTPGW_RULE_EXTRAS) != 0; }
    [[nodiscard]] bool is_last() const { return (cell.marks & GTPGW_RULE_LAST) != 0; }
    [[nodiscard]] std::uint32_t size() const { return 1 + cell.filters + (has_extras() ? 1 : 0); }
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
    std::vector<CompiledRule> rules;  ///< Side by side, each side in its order; and then the substitutes.
    std::vector<CompiledEntry> entries;
    std::vector<Learning> tables;
};

/// Where the things are that a session's rules name.
struct Places {
    std::span<const core::TunnelPlace> tunnels;
    std::map<std::string, core::NetworkId, std::less<>> networks;  ///< The others that it is steered through.
    bool is_serving = false;
};

/// `entries` are those of the session without its rules, which have been checked. The result points into `rules`.
Compiled compile(const Session& session, const Rules& rules, const Places& places,
                 std::span<const gtpgw_entry> entries);

}  // namespace gtpgw::rules
