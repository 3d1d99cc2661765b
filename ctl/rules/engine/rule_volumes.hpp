// Noticing that a counter has reached its threshold or its quota.
#pragma once

#include <map>

#include "ctl/tables/rule_table.hpp"

namespace gtpgw::rules {

/// The volumes themselves stay in the store. This keeps only those that have been reached and told of.
class RuleVolumes {
public:
    explicit RuleVolumes(tables::RuleTable& table) : table_(table) {}

    /// Sets the allowances of the session's accounts, and says whether take_reached() may have something.
    [[nodiscard]] bool watch(SessionId session, const Rules& rules);
    /// The counters that have reached a volume which has not been told of.
    [[nodiscard]] std::vector<Usage> take_reached(SessionId session, const Rules& rules);
    /// Whatever is still reached will be told of again.
    void forget(SessionId session) { told_.erase(session); }

private:
    struct Told {
        CounterId counter = 0;
        bool is_quota = false;
        Volume volume;

        bool operator==(const Told&) const = default;
    };

    using Reached = std::pair<Told, Usage>;

    [[nodiscard]] bool is_told(SessionId session, const Told& volume) const;
    [[nodiscard]] std::vector<Reached> find_untold(SessionId session, const Rules& rules) const;

    tables::RuleTable& table_;
    std::multimap<SessionId, Told> told_;
};

}  // namespace gtpgw::rules
