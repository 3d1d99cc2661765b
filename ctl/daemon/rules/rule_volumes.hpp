// Noticing that a counter has reached its threshold or its quota.
#pragma once

#include <map>

#include "loader/policy_accounts.hpp"

namespace gtpgw::daemon {

/// The volumes themselves stay in the store. This keeps only those that have been reached and told of.
class RuleVolumes {
public:
    explicit RuleVolumes(loader::Accounts& accounts) : accounts_(accounts) {}

    /// Sets the alarms of the session's counters, and says whether take_reached() may have something.
    [[nodiscard]] bool watch(SessionId session, const rules::Rules& rules);
    /// The counters that have reached a volume which has not been told of.
    [[nodiscard]] std::vector<rules::Usage> take_reached(SessionId session, const rules::Rules& rules);
    /// Whatever is still reached will be told of again.
    void forget(SessionId session) { told_.erase(session); }

private:
    struct Told {
        rules::CounterId counter = 0;
        bool is_quota = false;
        rules::Volume volume;

        bool operator==(const Told&) const = default;
    };

    [[nodiscard]] std::vector<Told> untold(SessionId session, const rules::Counter& counter) const;

    loader::Accounts& accounts_;
    std::multimap<SessionId, Told> told_;
};

}  // namespace gtpgw::daemon
