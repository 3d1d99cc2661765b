// How sessions' usage gets into the store when they change or end.
#pragma once

#include <gtpgw/session.hpp>

namespace gtpgw::core {

/// Why a session ends, or why else some of its usage goes into a final record.
enum class EndCause : std::uint8_t {
    deleted,      ///< By the operator, or by a program on the control socket.
    reported,     ///< Its control plane deleted it, and has all the usage that it asked for.
    replaced,     ///< A newer session of its control plane took its address or its TEID.
    forgotten,    ///< Its control plane no longer knows it.
    released,     ///< Its control plane released the association.
    restarted,    ///< Its control plane restarted.
    unconfirmed,  ///< A report was sent, and never accepted.
    late,         ///< The packets were counted after the session's last record or report.
};

/// Its calls may write to the store, and so share the change's commit. A standby's copies of sessions cause neither.
class UsageRecorder {
public:
    virtual ~UsageRecorder() = default;

    virtual void record_change(const Session& session) = 0;
    /// The session's entries are gone, and its counters can still be read. It has to call Tables::forget_traffic(), now
    /// or later.
    virtual void record_end(const Session& session, EndCause cause) = 0;
    /// Comes before each commit, for what is cheaper to store once than with each change.
    virtual void flush() = 0;
};

}  // namespace gtpgw::core
