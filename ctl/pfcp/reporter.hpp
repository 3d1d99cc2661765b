// The reports of usage, Error Indications and paths that we send unasked (TS 29.244 clauses 6.2.9 and 6.3.5), and the
// timers and the sweep behind them.
#pragma once

#include <absl/container/btree_set.h>

#include "ctl/pfcp/inactivity.hpp"
#include "ctl/pfcp/report_sender.hpp"
#include "ctl/pfcp/session_sets.hpp"
#include "ctl/pfcp/usage.hpp"

namespace gtpgw::pfcp {

class Reporter final : public rules::RuleListener {
public:
    Reporter(Link& link, Outbox& outbox, const Associations& associations, SessionSets& sets);
    ~Reporter() override;
    Reporter(const Reporter&) = delete;
    Reporter& operator=(const Reporter&) = delete;

    /// Goes through all sessions, in slices: it removes those of lost associations and deleted sets, and sets the
    /// others' timers.
    void start_sweep() { next_to_sweep_ = 1; }
    /// Only the sessions from before the store was read need their timers set.
    void review_stored_sessions() { last_setup_to_review_ = associations_.last_setup(); }
    /// Does a slice of what is due. Returns whether more is waiting.
    bool work();

    /// Keeps the session's timer in step with its state.
    void follow(const Session* before, const Session* after);
    /// Acts on the cause with which the control plane answered a usage report.
    void take_answer(const OutgoingRequest& report, Cause cause);
    /// See Node::report_end().
    bool report_end(const OwnedSession& owned, std::span<const UsageReport> reports);
    void report_error_indication(SessionId id, const Endpoint& peer);
    void report_path(const IpAddress& peer, bool is_up);

    void on_volume_reached(SessionId session, const rules::Usage& usage) override;
    void on_mac_addresses_changed(SessionId session) override;

private:
    void sweep();
    void review(SessionId id);
    /// Returns whether the session's next usage report must wait. If so, it is reviewed again when that is over.
    bool hold_back(const OwnedSession& owned);
    /// Returns false if the session is gone.
    bool review_displacement(OwnedSession& owned, WallTime now);
    void send_usage(const OwnedSession& owned, std::span<const UsageReport> reports, bool is_removed = false);

    Link& link_;
    Outbox& outbox_;
    const Associations& associations_;
    SessionSets& sets_;
    ReportSender sender_{link_, outbox_, associations_};
    InactivityWatch inactivity_{link_, sender_};
    absl::btree_set<std::pair<WallTime, SessionId>> timers_;
    /// Sessions whose review waits for room in their control plane's window. Their counters lose nothing meanwhile.
    std::map<IpAddress, absl::btree_set<SessionId>> held_back_;
    /// Those that wait for an answer to a report of their own, or for the end of their control plane's backlog.
    std::map<IpAddress, absl::btree_set<SessionId>> backlogged_;
    std::uint64_t last_setup_to_review_ = 0;
    SessionId next_to_sweep_ = 0;  ///< 0 when there is no sweep.
};

}  // namespace gtpgw::pfcp
