#include "ctl/pfcp/reporter.hpp"

#include <spdlog/spdlog.h>

#include "ctl/pfcp/claims.hpp"
#include "ctl/pfcp/final_usage.hpp"

namespace gtpgw::pfcp {
namespace {

constexpr int kSessionsPerSlice = 128;
constexpr std::uint32_t kDeletedByUserPlane = 0x01;
constexpr WallTime kRetryMilliseconds = 1000;

enum NodeReportType : std::uint8_t { kPathFailure = 0x01, kPathRecovery = 0x02 };

Outline outline_of(const Session* session) {
    return session != nullptr && is_pfcp_owner(session->owner) ? decode_outline(session->owner_data) : Outline{};
}

}  // namespace

Reporter::Reporter(Link& link, Outbox& outbox, const Associations& associations, SessionSets& sets)
    : link_(link), outbox_(outbox), associations_(associations), sets_(sets) {
    link_.rules.add_listener(*this);
}

Reporter::~Reporter() {
    link_.rules.remove_listener(*this);
}

bool Reporter::work() {
    if (next_to_sweep_ != 0) sweep();
    for (auto& [peer, sessions] : backlogged_) {
        if (!outbox_.is_backlogged(peer)) held_back_[peer].merge(sessions);
    }
    std::erase_if(backlogged_, [&](const auto& entry) { return !outbox_.is_backlogged(entry.first); });
    int budget = kSessionsPerSlice;
    for (auto& [peer, sessions] : held_back_) {
        for (; budget > 0 && !sessions.empty() && outbox_.has_room(peer); --budget) {
            review(sessions.extract(sessions.begin()).value());
        }
    }
    std::erase_if(held_back_, [](const auto& entry) { return entry.second.empty(); });
    const WallTime now = Link::wall_time();
    for (; budget > 0 && !timers_.empty() && timers_.begin()->first <= now; --budget) {
        review(timers_.extract(timers_.begin()).value().second);
    }
    return inactivity_.work(kSessionsPerSlice) || budget == 0 || next_to_sweep_ != 0;
}

void Reporter::sweep() {
    std::vector<std::pair<SessionId, core::EndCause>> lost;
    int seen = 0;
    SessionId next = 0;
    link_.gateway.sessions.scan(next_to_sweep_, [&](const Session& session) {
        if (is_pfcp_owner(session.owner)) {
            const Outline state = decode_outline(session.owner_data);
            inactivity_.set(session.id, state.inactivity);
            if (associations_.is_void(session.owner, state.setup)) {
                lost.emplace_back(session.id, associations_.cause_of_loss(session.owner));
            } else if (sets_.is_deleted(session.owner, state.sets)) {
                lost.emplace_back(session.id, core::EndCause::forgotten);
            } else if (state.setup <= last_setup_to_review_ && (state.last_counter != 0 || state.due != 0)) {
                // A threshold may have been reached while nobody listened.
                timers_.insert({0, session.id});
            }
        }
        if (++seen == kSessionsPerSlice) next = session.id + 1;
        return seen < kSessionsPerSlice;
    });
    next_to_sweep_ = next;
    for (const auto& [id, cause] : lost) link_.gateway.sessions.remove(id, cause);
    if (next == 0) sets_.forget_deletions();
}

void Reporter::follow(const Session* before, const Session* after) {
    if (const WallTime due = outline_of(before).due) timers_.erase({due, before->id});
    const Outline state = outline_of(after);
    const SessionId id = (after != nullptr ? after : before)->id;
    if (state.due != 0) timers_.insert({state.due, id});
    inactivity_.set(id, state.inactivity);
}

void Reporter::review(SessionId id) try {
    auto owned = sender_.reportable(id);
    if (!owned) return;
    SessionState& state = owned->state;
    const WallTime now = Link::wall_time();
    if (state.due > now) timers_.insert({state.due, id});
    if (state.is_closing) {
        if (state.due <= now) link_.gateway.sessions.remove(id);
        return;
    }
    if (state.displaced_until != 0 && !review_displacement(*owned, now)) return;
    Review review = review_usage(state.urrs, take_snapshot(link_.rules, id, now));
    if (!review.has_changed && !has_untold_block(state, now)) return;
    if (!review.reports.empty() && hold_back(*owned)) return;
    save_session(link_, *owned);
    name_applications(state, review.reports);
    send_usage(*owned, review.reports);
} catch (const std::exception& failure) {
    spdlog::error("cannot report the usage of session {}, and will try again: {}", id, failure.what());
    timers_.insert({Link::wall_time() + kRetryMilliseconds, id});
}

bool Reporter::hold_back(const OwnedSession& owned) {
    const IpAddress& peer = owned.state.cp_address;
    if (outbox_.is_backlogged(peer) && outbox_.has_unanswered(owned.session.id)) {
        backlogged_[peer].insert(owned.session.id);
        return true;
    }
    if (outbox_.has_room(peer)) return false;
    held_back_[peer].insert(owned.session.id);
    return true;
}

bool Reporter::review_displacement(OwnedSession& owned, WallTime now) {
    const SessionId id = owned.session.id;
    if (reclaim_addresses(link_, owned)) return true;
    if (now < owned.state.displaced_until || !outbox_.has_room(owned.state.cp_address)) {
        timers_.insert({next_reclaim(now), id});
        return true;
    }
    sender_.remove(id, core::EndCause::replaced,
                   "a newer session has its address, and the control plane did not delete it");
    return false;
}

bool Reporter::report_end(const OwnedSession& owned, std::span<const UsageReport> reports) {
    if (associations_.is_void(owned.session.owner, owned.state.setup) || outbox_.is_backlogged(owned.state.cp_address))
        return false;
    if (reports.empty()) {
        Writer report = sender_.start(owned, ReportType::user_plane_request);
        report.add_flags(IeType::report_request_flags, kDeletedByUserPlane, 1);
        outbox_.send(report_for(owned, std::move(report)));
    } else {
        // The control plane can still place an earlier report that reaches it first.
        outbox_.hurry(owned.session.id);
        send_usage(owned, reports, true);
    }
    return true;
}

void Reporter::send_usage(const OwnedSession& owned, std::span<const UsageReport> reports, bool is_removed) {
    if (reports.empty()) return;
    Writer report = sender_.start(owned, ReportType::usage);
    add_usage_reports(report, IeType::usage_report_in_report, reports);
    if (is_removed) report.add_flags(IeType::report_request_flags, kDeletedByUserPlane, 1);

    UsageRecord record = usage::start_record(owned.session, core::EndCause::unconfirmed);
    fill_record(owned.state, reports, record);
    name_ue(owned.state, record);
    OutgoingRequest request = report_for(owned, std::move(report));
    request.record = usage::encode_record(record);
    outbox_.send_stored(std::move(request));
}

void Reporter::take_answer(const OutgoingRequest& report, Cause cause) try {
    for (auto& [peer, sessions] : backlogged_) {
        if (sessions.erase(report.session) != 0) held_back_[peer].insert(report.session);
    }
    const auto message = read_message(bytes_of(report.message));
    if (!message) return;
    if (cause != Cause::accepted) {
        link_.announce(
            {"pfcp_usage_rejected", {{"session", report.session}, {"cause", static_cast<std::uint64_t>(cause)}}});
    }
    const auto short_of_time =
        cause == Cause::accepted ? urrs_short_of_time(message->ies) : std::vector<std::uint32_t>();
    if (cause != Cause::session_not_found && short_of_time.empty()) return;

    auto owned = sender_.changeable(report.session, cp_seid_of(report));
    if (!owned) return;
    if (cause == Cause::session_not_found) return sender_.remove_forgotten(report.session);
    bool is_renewed = false;
    for (Urr& urr : owned->state.urrs) {
        if (has(short_of_time, urr.id)) is_renewed |= renew_time_grant(urr, Link::wall_time());
    }
    if (is_renewed) save_session(link_, *owned);
} catch (const std::exception& failure) {
    spdlog::error("cannot act on the answer to the usage report of session {}: {}", report.session, failure.what());
}

void Reporter::on_volume_reached(SessionId session, const rules::Usage& /*usage*/) {
    review(session);
    link_.commit_soon();
}

void Reporter::on_mac_addresses_changed(SessionId session) {
    review(session);
    link_.commit_soon();
}

void Reporter::report_error_indication(SessionId id, const Endpoint& peer) {
    const auto owned = sender_.reportable(id);
    if (!owned) return;
    Writer report = sender_.start(*owned, ReportType::error_indication);
    report.add(IeType::error_indication_report, [&] { add_fteid(report, TunnelEnd::at(peer.teid, peer.address)); });
    sender_.send(*owned, std::move(report));
}

void Reporter::report_path(const IpAddress& peer, bool is_up) {
    for (const Association& association : associations_.all()) {
        Writer report = outbox_.start(MessageType::node_report_request);
        add_node_id(report, link_.node_id(link_.way_to(association.address).local));
        report.add_flags(IeType::node_report_type, is_up ? kPathRecovery : kPathFailure, 1);
        report.add(is_up ? IeType::path_recovery_report : IeType::path_failure_report,
                   [&] { add_remote_peer(report, peer); });
        outbox_.send(association.address, std::move(report));
    }
}

}  // namespace gtpgw::pfcp
