#include "ctl/rules/engine/session_rounds.hpp"

#include "ctl/wire/text.hpp"

namespace gtpgw::rules {
namespace {

constexpr std::chrono::milliseconds kRoundTick{200};
constexpr std::size_t kSessionsPerRoundTick = 1024;

}  // namespace

void SessionRounds::set(const Session& session, const Rules& rules) {
    std::vector<Flowing> counters;
    for (const Counter& counter : rules.counters) {
        if (counter.idle_seconds) counters.push_back({counter.id, std::chrono::seconds(*counter.idle_seconds)});
    }
    if (counters.empty() && !records_.learns(session.id)) {
        if (watched_.erase(session.id) != 0) former_.insert(session.id);
        return;
    }
    former_.erase(session.id);
    Watched& watched = watched_[session.id];
    for (Flowing& counter : counters) {
        const auto earlier = std::ranges::find(watched.counters, counter.counter, &Flowing::counter);
        counter.flows = earlier != watched.counters.end() && earlier->flows;
    }
    watched.has_owner = !session.owner.empty();
    watched.counters = std::move(counters);
    start_ticking();
}

void SessionRounds::restore() {
    plane_.gateway.transaction.scan(store::Kind::learnt, 0, [this](std::uint64_t key, std::string_view record) {
        load(static_cast<SessionId>(key), record, LearntRecords::Prefer::maps);
        return true;
    });
}

void SessionRounds::on_copying(const store::Change& change) {
    if (change.kind == store::Kind::learnt)
        load(static_cast<SessionId>(change.key), change.body.value_or(""), LearntRecords::Prefer::record);
}

void SessionRounds::load(SessionId session, std::string_view record, LearntRecords::Prefer prefer) {
    const auto watched = watched_.find(session);
    if (watched == watched_.end()) {
        former_.insert(session);
        return start_ticking();
    }
    net::log_failure_of([&] {
        records_.load(session, record, prefer);
        bridges_.index(session);
        watched->second.mac_addresses = bridges_.mac_addresses(session);
    });
}

void SessionRounds::start_ticking() {
    if (!ticks_) ticks_ = loop_.every(kRoundTick, [this] { tick(); });
}

void SessionRounds::tick() {
    // A standby's records are erased by the active gateway.
    if (plane_.gateway.ha_state() == state::HaState::standby) former_.clear();
    if (plane_.gateway.ha_state() != state::HaState::active) return;
    for (const SessionId session : std::exchange(former_, {})) records_.erase(session);
    // A listener may change the sessions, so each is looked up afresh.
    for (std::size_t count = 0; count < kSessionsPerRoundTick; ++count) {
        const auto found = watched_.upper_bound(next_);
        next_ = found == watched_.end() ? 0 : found->first;
        if (next_ == 0) break;
        records_.save(next_);
        look_at_counters(next_, found->second);
        look_at_stations(next_, found->second);
    }
}

void SessionRounds::look_at_counters(SessionId session, Watched& watched) {
    if (watched.counters.empty()) return;
    const auto now = std::chrono::system_clock::now();
    for (const Activity& activity : table_.activity(session)) {
        const auto counter = std::ranges::find(watched.counters, activity.counter, &Flowing::counter);
        if (counter == watched.counters.end()) continue;
        const bool flows = activity.times.last_packet && now < *activity.times.last_packet + counter->idle;
        if (std::exchange(counter->flows, flows) == flows) continue;
        plane_.gateway.context.publish(
            {.name = flows ? "traffic_started" : "traffic_stopped",
             .fields = {{"session", std::uint64_t{session}}, {"counter", std::uint64_t{activity.counter}}}});
    }
}

void SessionRounds::look_at_stations(SessionId session, Watched& watched) {
    const std::vector<MacAddress> now = bridges_.mac_addresses(session);
    std::vector<MacAddress> changed;
    std::ranges::set_symmetric_difference(std::exchange(watched.mac_addresses, now), now, std::back_inserter(changed));
    if (changed.empty()) return;
    if (watched.has_owner) return on_mac_addresses_changed_(session);
    for (const MacAddress& address : changed) {
        plane_.gateway.context.publish(
            {.name = std::ranges::binary_search(now, address) ? "mac_learnt" : "mac_aged",
             .fields = {{"session", std::uint64_t{session}}, {"mac", wire::to_hex(address, ":")}}});
    }
}

}  // namespace gtpgw::rules
