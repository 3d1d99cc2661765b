#include "ctl/daemon/rules/rule_volumes.hpp"

#include <algorithm>

namespace gtpgw::daemon {

std::vector<RuleVolumes::Told> RuleVolumes::untold(SessionId session, const rules::Counter& counter) const {
    std::vector<Told> volumes{{counter.id, false, counter.threshold}, {counter.id, true, counter.quota}};
    const auto [first, end] = told_.equal_range(session);
    for (auto told = first; told != end; ++told) std::erase(volumes, told->second);
    return volumes;
}

bool RuleVolumes::watch(SessionId session, const rules::Rules& rules) {
    for (auto [told, end] = told_.equal_range(session); told != end;) {
        const rules::Counter* counter = rules.counter(told->second.counter);
        const bool stands =
            counter != nullptr && (told->second.is_quota ? counter->quota : counter->threshold) == told->second.volume;
        told = stands ? std::next(told) : told_.erase(told);
    }

    bool due = false;
    for (const rules::Usage& usage : accounts_.usage(session, false)) {
        const rules::Counter* counter = rules.counter(usage.counter);
        if (counter == nullptr) continue;
        std::vector<rules::Volume> volumes;
        for (const Told& one : untold(session, *counter)) {
            volumes.push_back(one.volume);
            due |= has_reached(usage, one.volume);
        }
        due |= !accounts_.set_alarm(session, usage, volumes);
    }
    return due;
}

std::vector<rules::Usage> RuleVolumes::take_reached(SessionId session, const rules::Rules& rules) {
    std::vector<rules::Usage> reached;
    for (const rules::Usage& usage : accounts_.usage(session, false)) {
        const rules::Counter* counter = rules.counter(usage.counter);
        if (counter == nullptr) continue;
        const std::size_t earlier = told_.size();
        for (const Told& one : untold(session, *counter)) {
            if (has_reached(usage, one.volume)) told_.emplace(session, one);
        }
        if (told_.size() != earlier) reached.push_back(usage);
    }
    return reached;
}

}  // namespace gtpgw::daemon
