// Copying sessions' usage from the maps into the store, and back.
#pragma once

#include "ctl/plane/feature_context.hpp"
#include "ctl/usage/session_usage.hpp"

namespace gtpgw::usage {

/// Goes round the sessions in slices, so that no session's stored usage is older than `counters.checkpoint`.
class Checkpoints {
public:
    using Filter = std::function<bool(SessionId)>;

    /// `has_ended` tells the sessions that still have counts in the maps, but no longer a place in the store.
    Checkpoints(const plane::FeatureContext& context, rules::RuleService& rules, Filter has_ended);

    /// What the maps have now.
    [[nodiscard]] SessionUsage read(SessionId session) const;
    /// Adds to what the maps have, if they have the session.
    void add(const SessionUsage& more);
    void raise(const SessionUsage& least) { add(excess(least, read(least.session))); }
    /// Raises the maps' counts to the stored ones. Those that have lived on in the pins stay as they are.
    void resume();
    /// Until then the maps may have less than the store, and nothing may be stored.
    [[nodiscard]] bool has_resumed() const { return has_resumed_; }
    void store_all();
    /// Has the next round take place even if nothing is counted until then.
    void repeat_round() { totals_.reset(); }
    /// Visits the maps' readings, a group of sessions at a time.
    void scan_groups(const std::function<void(SessionId group, std::span<const SessionUsage>)>& visit) const;

private:
    using Clock = std::chrono::steady_clock;

    /// Reads the first group that has a session from `first` on. Returns the first session of the next, if any.
    std::optional<SessionId> read_group(SessionId first, std::vector<SessionUsage>& sessions) const;
    [[nodiscard]] bool may_store() const;
    void tick();
    /// Returns false if there is no need for one yet.
    bool start_round();

    state::Gateway& gateway_;
    tables::Datapath& datapath_;
    rules::RuleService& rules_;
    Filter has_ended_;
    bool has_resumed_ = false;
    bool has_first_usage_ = false;  ///< The store has records of release 0.1.0.

    std::optional<SessionId> next_;  ///< Where the round goes on; nothing between rounds.
    std::uint64_t stored_in_round_ = 0;
    Clock::time_point round_start_;
    std::optional<Statistics> totals_;  ///< As they were at the start of the last round, unless that must be repeated.
    net::Loop::Handle timer_;
};

}  // namespace gtpgw::usage
