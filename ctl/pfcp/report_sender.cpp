#include "ctl/pfcp/report_sender.hpp"

namespace gtpgw::pfcp {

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

void ReportSender::send(const OwnedSession& owned, Writer&& report, std::function<void()> on_discard) {
    auto take_answer = [this, id = owned.session.id, cp_seid = owned.state.cp_seid,
                        on_discard = std::move(on_discard)](const Message* response) {
        constexpr std::uint32_t kDropBufferedPackets = 0x01;
        if (response == nullptr) return;
        if ((response->ies.flags(IeType::report_response_flags) & kDropBufferedPackets) != 0) {
            link_.rules.discard_buffer(id);
            if (on_discard) on_discard();
        }
        if (cause_in(*response) == Cause::session_not_found) take_unknown(id, cp_seid);
    };
    outbox_.send(owned.state.cp_address, std::move(report), std::move(take_answer));
}

/// Open5GS also gives this cause when it knows the session, but no longer the PDR or the QoS flow in the report. So it
/// is believed only of a control plane that has set its association up again since, as free5GC does after forgetting.
void ReportSender::take_unknown(SessionId id, std::uint64_t cp_seid) {
    const auto owned = changeable(id, cp_seid);
    if (owned && owned->state.setup < associations_.find(owned->session.owner)->setup) remove_forgotten(id);
}

void ReportSender::remove(SessionId id, const char* reason) {
    link_.gateway.remove_session(id);
    link_.announce({"pfcp_removed", {{"session", id}, {"reason", reason}}});
}

}  // namespace gtpgw::pfcp
