// The state of sessions' meters and counters: where it lives, and for how long.
#pragma once

#include <unordered_map>

#include <gtpgw/policy_layout.h>

#include "ctl/rules/compiler.hpp"
#include "ctl/rules/service.hpp"
#include "loader/policy_chunks.hpp"

namespace gtpgw::loader {

/// An account says whose it is, so the next process finds every one again. A meter or a counter is first retired,
/// which restoring its session can undo, and freed only when that is committed and no packet can reach it.
class Accounts {
public:
    /// Retirements between two calls of close_batch().
    struct Batch {
        std::uint64_t number = 1;
        std::vector<SessionId> sessions;
        std::vector<std::uint32_t> abandoned;  ///< Accounts that are no session's any more.
    };

    /// `slots` is the size of a table of entries.
    Accounts(const MapRef& map, std::uint32_t slots);

    /// Makes what the session lacks of its rules' meters and counters. They count as retired until retain().
    void provide_all(const rules::RuledSession& ruled, std::span<const gtpgw_entry> entries);
    /// The index of the account, or 0.
    [[nodiscard]] std::uint32_t find_meter(SessionId session, rules::Direction direction, rules::MeterId meter) const;
    [[nodiscard]] std::uint32_t find_counter(SessionId session, rules::Direction direction,
                                             rules::CounterId counter) const;

    /// Keeps what these rules have, at their rates, and retires the session's other meters and counters.
    void retain(SessionId session, const rules::Rules& rules);
    /// For an id that is given out again, after its session was rolled back.
    void abandon(SessionId session);
    [[nodiscard]] std::vector<SessionId> sessions() const;

    [[nodiscard]] std::vector<rules::Usage> usage(SessionId session, bool with_retired) const;
    /// Raises the counter to these readings, if it is below them.
    void resume(SessionId session, const rules::Rules& rules, const rules::Usage& stored);
    /// Has the program raise an alarm no later than when one of the volumes is reached. Returns false if the counter
    /// has moved so far from `usage` that it may have been already.
    bool set_alarm(SessionId session, const rules::Usage& usage, std::span<const rules::Volume> volumes);
    /// Whether an alarm has gone off, or should have, since it was set.
    [[nodiscard]] bool has_raised_alarm(SessionId session) const;

    [[nodiscard]] bool has_retirements() const { return !batch_.sessions.empty() || !batch_.abandoned.empty(); }
    Batch close_batch();
    /// Frees what was retired in this batch or earlier, and has not been retained since. If its commit failed, that is
    /// left to the batch of the restore that follows.
    void collect(const Batch& batch, bool committed);

private:
    /// The batch in which each half of an account was retired, or 0.
    struct Held {
        std::uint32_t index = 0;
        std::uint64_t meter_retired = 0;
        std::uint64_t counter_retired = 0;
    };

    struct Wanted {
        rules::Direction direction = rules::Direction::uplink;
        std::optional<rules::MeterId> meter;
        std::optional<rules::CounterId> counter;
    };

    /// Where an account is quickest to reach from this entry.
    [[nodiscard]] std::uint32_t home_of(const gtpgw_entry& entry) const;
    /// Makes what the session lacks of these, in one account if it can, and that at `home` if it is free.
    void provide(SessionId session, const rules::Rules& rules, const Wanted& wanted, std::uint32_t home = 0);
    [[nodiscard]] std::span<const Held> held_by(SessionId session) const;
    Held& host(SessionId session, rules::Direction direction, std::uint32_t existing, std::uint32_t home);
    void free_account(std::uint32_t index);

    ChunkedArray<gtpgw_account> accounts_;
    std::uint32_t slots_;
    IndexPool pool_;  ///< Of the accounts beyond the homes.
    std::unordered_map<SessionId, std::vector<Held>> sessions_;
    Batch batch_;
};

template <typename Value>
std::vector<SessionId> keys_of(const std::unordered_map<SessionId, Value>& map) {
    std::vector<SessionId> ids;
    ids.reserve(map.size());
    for (const auto& [id, value] : map) ids.push_back(id);
    return ids;
}

}  // namespace gtpgw::loader
