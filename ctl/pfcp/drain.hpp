// Emptying the gateway of a control plane's sessions without losing their usage: TS 29.244 clause 5.18.
#pragma once

#include "ctl/pfcp/associations.hpp"

namespace gtpgw::pfcp {

/// Follows the setting pfcp.drain, and a control plane's own notice that it will release its association.
class Drain {
public:
    Drain(Link& link, Outbox& outbox, Associations& associations)
        : link_(link), outbox_(outbox), associations_(associations) {}

    /// Does a slice of what is due.
    void tick();
    /// For an Association Update Request that has been accepted.
    void take_update(const Association& association, const Group& request);
    /// Throws Refusal if not.
    void check_takes_sessions(const Association& association) const;
    /// See ControlPlaneStatus::drain.
    [[nodiscard]] std::string answer_of(const Association& association) const;

private:
    struct Progress {
        std::uint64_t setup = 0;  ///< A control plane that sets its association up again has to be told again.
        bool is_told = false;
        std::string answer;
        bool has_asked = false;  ///< The control plane itself prepares the release.
        bool is_reported = false;
        /// When we release the association, unless the control plane has done so.
        Clock::time_point deadline = Clock::time_point::max();
    };

    Progress& progress_of(const Association& association);
    [[nodiscard]] bool ends_sessions(const Progress& progress) const;
    void give_notice(const Association& association, bool drains);
    void end_sessions(const std::vector<std::string>& owners);
    void ask_for_release(const Association& association);
    void send_update(const Association& association, IeType type, std::uint32_t flags,
                     std::function<void(Progress&, const Message* response)> on_answer);

    Link& link_;
    Outbox& outbox_;
    Associations& associations_;
    std::map<std::string, Progress> progress_;  ///< By owner.
    SessionId next_to_end_ = 0;
};

}  // namespace gtpgw::pfcp
