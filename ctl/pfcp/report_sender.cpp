#include "ctl/pfcp/report_sender.hpp"

#include "ctl/pfcp/bar.hpp"

namespace gtpgw::pfcp {
namespace {

/// An answer that cannot be read is as good as none.
Reception reception_of(const Message* response) try {
    constexpr std::uint32_t kDropBufferedPackets = 0x01;
    if (response == nullptr) return Reception::missed;
    const Cause cause = cause_in(*response);
    if ((response->ies.flags(IeType::report_response_flags) & kDropBufferedPackets) != 0) return Reception::discarded;
    return is_for_now(cause) ? Reception::missed : Reception::taken;
} catch (const Refusal&) {
    return Reception::missed;
}

}  // namespace

OutgoingRequest report_for(const OwnedSession& owned, Writer&& report) {
    return {owned.state.cp_address, std::string(chars_of(std::move(report).finish())), owned.session.id,
            owned.state.setup, owned.session.owner};
}

std::optional<OwnedSession> ReportSender::reportable(SessionId id) const {
    auto owned = load_session(link_.gateway, id);
    if (owned && associations_.is_void(owned->session.owner, owned->state.setup)) owned.reset();
    return owned;
}

std::optional<OwnedSession> ReportSender::changeable(SessionId id, std::uint64_t cp_seid) const {
    auto owned = link_.is_active() ? reportable(id) : std::nullopt;
    if (owned && (owned->state.cp_seid != cp_seid || owned->state.is_closing)) owned.reset();
    return owned;
}

Writer ReportSender::start(const OwnedSession& owned, ReportType type) {
    Writer report = outbox_.start(MessageType::session_report_request, owned.state.cp_seid);
    report.add_number(IeType::report_type, type);
    return report;
}

void ReportSender::send(const OwnedSession& owned, Writer&& report, std::function<void(Reception)> done) {
    auto take_answer = [this, id = owned.session.id, cp_seid = owned.state.cp_seid,
                        done = std::move(done)](const Message* response) {
        const Reception reception = reception_of(response);
        if (reception == Reception::discarded) link_.rules.discard_buffer(id);
        if (done) done(reception);
        if (reception != Reception::missed && cause_in(*response) == Cause::session_not_found)
            take_unknown(id, cp_seid);
        const auto bar =
            reception != Reception::missed ? response->ies.find(IeType::update_bar_in_report) : std::nullopt;
        if (auto changed = bar ? changeable(id, cp_seid) : std::nullopt)
            follow_reported_bar(link_, *changed, Group(*bar));
    };
    outbox_.send(report_for(owned, std::move(report)), std::move(take_answer));
}

/// Open5GS also gives this cause when it knows the session, but no longer the PDR or the QoS flow in the report. So it
/// is believed only of a control plane that has set its association up again since, as free5GC does after forgetting.
void ReportSender::take_unknown(SessionId id, std::uint64_t cp_seid) {
    const auto owned = changeable(id, cp_seid);
    if (owned && owned->state.setup < associations_.last_setup_for(owned->session.owner)) remove_forgotten(id);
}

void ReportSender::remove(SessionId id, core::EndCause cause, const char* reason) {
    link_.gateway.sessions.remove(id, cause);
    link_.announce({"pfcp_removed", {{"session", id}, {"reason", reason}}});
}

}  // namespace gtpgw::pfcp
