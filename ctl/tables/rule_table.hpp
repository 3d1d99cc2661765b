// Sessions' rules in the maps: changing them under traffic, reading their counters, and freeing what they have left.
#pragma once

#include <unordered_map>

#include "ctl/tables/ledger_table.hpp"
#include "ctl/tables/rule_version.hpp"

namespace gtpgw::tables {

/// A session's ledger names every cell that its packets may reach, at every moment. So the next process finds all of
/// them again, and no byte is lost, wherever this one dies.
class RuleTable {
public:
    /// The sessions that have retired something between two calls of close_batch().
    struct Batch {
        rules::Batch number = 0;
        std::vector<SessionId> sessions;
    };
    struct Change {
        SessionId session = 0;
        rules::Rules rules;
        std::vector<rules::Usage> least;  ///< Readings that the counters are raised to.
        bool is_new = false;  ///< An id that is given out again, after its session was rolled back, starts from zero.
        bool is_restored = false;  ///< These are the stored rules, and the maps may have newer ones.
    };
    using Volumes = std::vector<std::pair<rules::CounterId, rules::Volume>>;

    /// `slots` is the size of a table of entries.
    RuleTable(const loader::MapRef& cells, const loader::MapRef& ledgers, std::uint32_t slots,
              const gtpgw_state& state);

    /// Writes a new version, and rewrites the plain `entries` to follow it. Then comes finish() or cancel().
    void prepare(Change change, const Session& session, const rules::Places& places, std::span<gtpgw_entry> entries);
    /// The entries are in the tables. Until set_allowances(), every packet is checked against the quotas. Returns the
    /// rules that are now in force, or nothing for a session that has none and had none.
    std::optional<rules::Rules> finish();
    /// Returns the session if there was a version to undo. It needs its allowances again.
    std::optional<SessionId> cancel();

    /// In the order of their ids.
    [[nodiscard]] std::vector<SessionId> sessions() const { return ledgers_.sessions(); }
    /// Valid until the next call of any method.
    [[nodiscard]] const rules::Ledger& ledger(SessionId session) const { return ledgers_.get(session); }
    [[nodiscard]] std::vector<rules::Usage> usage(SessionId session, bool with_retired) const;
    /// Raises the counters' bases, which must have started from earlier readings of the same maps, to these.
    void carry_over(SessionId session, std::span<const rules::Usage> readings);
    void add_usage(SessionId session, std::span<const rules::Usage> more);

    [[nodiscard]] std::vector<rules::Activity> activity(SessionId session) const;
    /// Has the counters whose periods have changed forget their first packets.
    void follow_periods(SessionId session, const rules::Rules& rules);
    /// Counts a packet that the controller has dropped from the queue. Returns whether any counter wants that.
    bool count_dropped(const rules::Ledger::Queue& queue, std::uint64_t bytes);

    /// Has the program raise an alarm no later than when one of the volumes is reached. They must include the quotas of
    /// `rules`. Returns false if the counters have moved so far meanwhile that it may have been already.
    bool set_allowances(SessionId session, const rules::Rules& rules, const Volumes& volumes);
    /// Whether an alarm has gone off, or should have, since it was set.
    [[nodiscard]] bool has_raised_alarm(SessionId session) const;

    [[nodiscard]] gtpgw_queue& queue_at(rules::Cell cell) const { return cells_[cell].queue; }
    /// A slot of the table that starts at this cell.
    [[nodiscard]] gtpgw_learnt& slot_at(rules::Cell table, std::uint32_t slot) const {
        return cells_[table + slot / GTPGW_CELL_SLOTS].learnt[slot % GTPGW_CELL_SLOTS];
    }
    /// What the session's entries become now that its queues are empty.
    [[nodiscard]] std::vector<gtpgw_entry> take_released_entries(SessionId session);

    [[nodiscard]] bool has_retirements() const { return !batch_.sessions.empty(); }
    Batch close_batch();
    /// For a batch that is committed, after a grace period: frees what was retired in it or earlier.
    void collect(const Batch& batch);
    /// For a batch whose commit failed, and which may or may not have been undone: leaves it to the next.
    void put_off(const Batch& batch);

private:
    void write_quotas(const rules::Ledger& ledger, const rules::Rules& rules, std::span<const Traffic> counted);
    void collect(SessionId session, rules::Batch batch);
    [[nodiscard]] rules::PacketTimes times_of(std::uint32_t first_packet, std::uint32_t last_packet) const;
    /// Moves the times of packets from the accounts into the counters, as must be done before either changes the other.
    void take_times(rules::Ledger& ledger);

    const gtpgw_state& state_;
    RuleCells cells_;
    LedgerTable ledgers_;
    std::unordered_map<SessionId, std::vector<gtpgw_entry>> after_release_;
    Batch batch_;

    // From prepare() to finish() or cancel().
    Change change_;
    rules::Ledger earlier_;
    std::optional<RuleVersion> version_;
};

}  // namespace gtpgw::tables
