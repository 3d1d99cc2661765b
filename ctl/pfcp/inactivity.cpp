#include "ctl/pfcp/inactivity.hpp"

namespace gtpgw::pfcp {
namespace {

constexpr int kLooksPerPeriod = 4;

}  // namespace

void InactivityWatch::set(SessionId id, const InactivityTimer& timer) {
    if (const auto found = watches_.find(id); found != watches_.end()) {
        if (found->second.timer == timer) return;
        looks_.erase({found->second.next_look, id});
        watches_.erase(found);
    }
    if (timer.seconds == 0) return;
    const Clock::time_point now = Clock::now();
    watches_[id] = {.timer = timer, .next_look = now};
    looks_.insert({now, id});
}

bool InactivityWatch::work(int most) {
    const Clock::time_point now = Clock::now();
    for (; most > 0 && !looks_.empty() && looks_.begin()->first <= now; --most) {
        const SessionId id = looks_.extract(looks_.begin()).value().second;
        Watch& watch = watches_.at(id);
        watch.next_look = now + Clock::duration(std::chrono::seconds(watch.timer.seconds)) / kLooksPerPeriod;
        looks_.insert({watch.next_look, id});
        look(id, watch, now);
    }
    return most == 0;
}

void InactivityWatch::look(SessionId id, Watch& watch, Clock::time_point now) {
    const auto owned = sender_.reportable(id);
    if (!owned || owned->state.is_closing) return set(id, {});
    const SessionStatus status = link_.gateway.sessions.status_of(owned->session);
    const std::uint64_t packets = status.uplink.packets + status.downlink.packets;
    if (std::exchange(watch.packets, packets) != packets) {
        watch.quiet_since = now;
        watch.is_reported = false;
    }
    if (watch.is_reported || now < watch.quiet_since + std::chrono::seconds(watch.timer.seconds)) return;
    watch.is_reported = true;
    sender_.send(*owned, sender_.start(*owned, ReportType::inactivity), [this, id](Reception reception) {
        const auto found = watches_.find(id);
        if (found != watches_.end() && reception == Reception::missed) found->second.is_reported = false;
    });
}

}  // namespace gtpgw::pfcp
