// What all Session Reports share: whom they go to, and what an answer says of the session. TS 29.244 clause 6.3.5.
#pragma once

#include "ctl/pfcp/associations.hpp"
#include "ctl/pfcp/owned_session.hpp"

namespace gtpgw::pfcp {

enum class ReportType : std::uint8_t {
    downlink_data = 0x01,
    usage = 0x02,
    error_indication = 0x04,
    inactivity = 0x08,
    user_plane_request = 0x40
};

/// What became of a report.
enum class Reception : std::uint8_t {
    missed,  ///< No answer came, or the control plane has left it aside for now.
    taken,
    discarded,  ///< The answer had the session's buffer dropped.
};

OutgoingRequest report_for(const OwnedSession& owned, Writer&& report);

class ReportSender {
public:
    ReportSender(Link& link, Outbox& outbox, const Associations& associations)
        : link_(link), outbox_(outbox), associations_(associations) {}

    /// Nothing for a session that no control plane wants to hear of.
    [[nodiscard]] std::optional<OwnedSession> reportable(SessionId id) const;
    /// The session for which a report with this SEID was sent, if the answer may still change it.
    [[nodiscard]] std::optional<OwnedSession> changeable(SessionId id, std::uint64_t cp_seid) const;

    Writer start(const OwnedSession& owned, ReportType type);
    /// Sends a report that is not worth storing.
    void send(const OwnedSession& owned, Writer&& report, std::function<void(Reception)> done = {});

    /// Removes a session unasked, and tells the operator why.
    void remove(SessionId id, core::EndCause cause, const char* reason);
    /// Nobody would ever bill or delete a session that its control plane does not know.
    void remove_forgotten(SessionId id) { remove(id, core::EndCause::forgotten, "the control plane does not know it"); }

private:
    void take_unknown(SessionId id, std::uint64_t cp_seid);

    Link& link_;
    Outbox& outbox_;
    const Associations& associations_;
};

}  // namespace gtpgw::pfcp
