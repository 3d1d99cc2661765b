#include "ctl/rules/engine/rule_volumes.hpp"

#include <algorithm>

namespace gtpgw::rules {

bool RuleVolumes::is_told(SessionId session, const Told& volume) const {
    const auto [first, end] = told_.equal_range(session);
    return std::any_of(first, end, [&](const auto& told) { return told.second == volume; });
}

std::vector<RuleVolumes::Reached> RuleVolumes::find_untold(SessionId session, const Rules& rules) const {
    std::vector<Reached> untold;
    for (const Usage& usage : table_.usage(session, false)) {
        const Counter* counter = rules.counter(usage.counter);
        if (counter == nullptr) continue;
        for (const Told& one :
             {Told{counter->id, false, counter->threshold}, Told{counter->id, true, counter->quota}}) {
            if (has_reached(usage, one.volume) && !is_told(session, one)) untold.emplace_back(one, usage);
        }
    }
    return untold;
}

bool RuleVolumes::watch(SessionId session, const Rules& rules) {
    for (auto [told, end] = told_.equal_range(session); told != end;) {
        const Counter* counter = rules.counter(told->second.counter);
        const bool stands =
            counter != nullptr && (told->second.is_quota ? counter->quota : counter->threshold) == told->second.volume;
        told = stands ? std::next(told) : told_.erase(told);
    }

    tables::RuleTable::Volumes volumes;
    for (const Counter& counter : rules.counters) {
        // A quota goes on stopping the rules after it has been told of.
        if (counter.quota != Volume{}) volumes.emplace_back(counter.id, counter.quota);
        if (counter.threshold != Volume{} && !is_told(session, {counter.id, false, counter.threshold}))
            volumes.emplace_back(counter.id, counter.threshold);
    }
    if (!table_.set_allowances(session, rules, volumes)) return true;
    return !volumes.empty() && !find_untold(session, rules).empty();
}

std::vector<Usage> RuleVolumes::take_reached(SessionId session, const Rules& rules) {
    std::vector<Usage> reached;
    for (const auto& [volume, usage] : find_untold(session, rules)) {
        told_.emplace(session, volume);
        if (reached.empty() || reached.back().counter != usage.counter) reached.push_back(usage);
    }
    return reached;
}

}  // namespace gtpgw::rules
