#include "ctl/pfcp/reporter.hpp"

#include <spdlog/spdlog.h>

#include "ctl/pfcp/translate.hpp"

namespace gtpgw::pfcp {
namespace {

constexpr int kSessionsPerSlice = 128;
constexpr WallTime kRetryMilliseconds = 1000;

enum ReportType : std::uint8_t { kDownlinkData = 0x01, kUsage = 0x02, kErrorIndication = 0x04 };
enum NodeReportType : std::uint8_t { kPathFailure = 0x01, kPathRecovery = 0x02 };

WallTime due_of(const Session* session) {
    return session != nullptr && is_pfcp_owner(session->owner) ? decode_due(session->owner_data) : 0;
}

}  // namespace

Reporter::Reporter(Link& link, Outbox& outbox, const Associations& associations)
    : link_(link), outbox_(outbox), associations_(associations) {
    link_.rules.add_listener(*this);
}

Reporter::~Reporter() {
    link_.rules.remove_listener(*this);
}

bool Reporter::work() {
    if (next_to_sweep_ != 0) sweep();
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
    return budget == 0 || next_to_sweep_ != 0;
}

void Reporter::sweep() {
    std::vector<SessionId> lost;
    int seen = 0;
    SessionId next = 0;
    link_.gateway.scan_sessions(next_to_sweep_, [&](const Session& session) {
        if (is_pfcp_owner(session.owner)) {
            const SessionState state = decode_state(session.owner_data);
            if (associations_.is_void(session.owner, state.setup)) {
                lost.push_back(session.id);
            } else if (!state.urrs.empty() || state.is_closing) {
                // A threshold may have been reached while nobody listened.
                timers_.insert({0, session.id});
            }
        }
        if (++seen == kSessionsPerSlice) next = session.id + 1;
        return seen < kSessionsPerSlice;
    });
    next_to_sweep_ = next;
    for (const SessionId id : lost) link_.gateway.remove_session(id);
}

void Reporter::follow(const Session* before, const Session* after) {
    if (const WallTime due = due_of(before)) timers_.erase({due, before->id});
    if (const WallTime due = due_of(after)) timers_.insert({due, after->id});
}

std::optional<OwnedSession> Reporter::reportable(SessionId id) const {
    auto owned = load_session(link_.gateway, id);
    if (owned && associations_.is_void(owned->session.owner, owned->state.setup)) owned.reset();
    return owned;
}

void Reporter::review(SessionId id) try {
    auto owned = reportable(id);
    if (!owned) return;
    SessionState& state = owned->state;
    const WallTime now = Link::wall_time();
    if (state.due > now) timers_.insert({state.due, id});
    if (state.is_closing) {
        if (state.due <= now) link_.gateway.remove_session(id);
        return;
    }
    const Review review = review_usage(state.urrs, {link_.rules.usage(id), now});
    if (!review.has_changed) return;
    if (!review.reports.empty() && !outbox_.has_room(state.cp_address)) {
        held_back_[state.cp_address].insert(id);
        return;
    }
    save_session(link_.gateway, *owned);
    if (review.reports.empty()) return;
    Writer report = start_report(*owned, kUsage);
    add_usage_reports(report, IeType::usage_report_in_report, review.reports);
    outbox_.send_stored(
        {state.cp_address, std::string(chars_of(std::move(report).finish())), id, state.setup, owned->session.owner});
} catch (const std::exception& failure) {
    spdlog::error("cannot report the usage of session {}, and will try again: {}", id, failure.what());
    timers_.insert({Link::wall_time() + kRetryMilliseconds, id});
}

void Reporter::on_volume_reached(SessionId session, const rules::Usage& /*usage*/) {
    review(session);
    link_.commit_soon();
}

void Reporter::on_first_buffered(SessionId session, rules::RuleId rule) {
    constexpr std::uint8_t kHasQfi = 0x02;
    const auto owned = reportable(session);
    const Pdr* pdr = owned ? find_rule(owned->state.pdrs, rule % kSecondRuleOfPdr) : nullptr;
    if (pdr == nullptr) return;
    Writer report = start_report(*owned, kDownlinkData);
    report.add(IeType::downlink_data_report, [&] {
        report.add_number(IeType::pdr_id, static_cast<std::uint16_t>(pdr->id));
        if (const auto qfi = marking_qfi(owned->state, *pdr)) {
            report.add(IeType::downlink_data_service_information, [&] {
                report.append(kHasQfi, 1);
                report.append(*qfi, 1);
            });
        }
    });
    send_report(*owned, std::move(report));
}

void Reporter::report_error_indication(SessionId id, const Endpoint& peer) {
    const auto owned = reportable(id);
    if (!owned) return;
    Writer report = start_report(*owned, kErrorIndication);
    report.add(IeType::error_indication_report, [&] { add_fteid(report, TunnelEnd::at(peer.teid, peer.address)); });
    send_report(*owned, std::move(report));
}

void Reporter::report_path(const IpAddress& peer, bool is_up) {
    for (const Association& association : associations_.all()) {
        Writer report = outbox_.start(MessageType::node_report_request);
        add_node_id(report, link_.node_id());
        report.add_flags(IeType::node_report_type, is_up ? kPathRecovery : kPathFailure, 1);
        report.add(is_up ? IeType::path_recovery_report : IeType::path_failure_report,
                   [&] { add_remote_peer(report, peer); });
        outbox_.send(association.address, std::move(report));
    }
}

Writer Reporter::start_report(const OwnedSession& owned, std::uint8_t type) {
    Writer report = outbox_.start(MessageType::session_report_request, owned.state.cp_seid);
    report.add_flags(IeType::report_type, type, 1);
    return report;
}

void Reporter::send_report(const OwnedSession& owned, Writer&& report) {
    outbox_.send(owned.state.cp_address, std::move(report), [this, id = owned.session.id](const Message* response) {
        constexpr std::uint32_t kDropBufferedPackets = 0x01;
        if (response != nullptr && (response->ies.flags(IeType::report_response_flags) & kDropBufferedPackets) != 0) {
            link_.rules.discard_buffer(id);
        }
    });
}

}  // namespace gtpgw::pfcp
