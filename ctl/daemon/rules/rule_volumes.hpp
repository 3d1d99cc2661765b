// Noticing that a counter has reached its threshold or its quota.
#pragma once

#include <map>

#include "loader/rule_table.hpp"

namespace gtpgw::daemon {

/// The volumes themselves stay in the store. This keeps only those that have been reached and told of.
class RuleVolumes {
public:
    explicit RuleVolumes(loader::RuleTable& table) : table_(table) {}

    /// Sets the allowances of the session's accounts, and says whether take_reached() may have something.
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

    using Reached = std::pair<Told, rules::Usage>;

    [[nodiscard]] bool is_told(SessionId session, const Told& volume) const;
    [[nodiscard]] std::vector<Reached> find_untold(SessionId session, const rules::Rules& rules) const;

    loader::RuleTable& table_;
    std::multimap<SessionId, Told> told_;
};

}  // namespace gtpgw::daemon
