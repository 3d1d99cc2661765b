#include "ctl/cluster/active.hpp"

#include <spdlog/spdlog.h>

#include "ctl/cluster/keys.hpp"
#include "ctl/cluster/standby.hpp"
#include "ctl/nat/service.hpp"
#include "ctl/store/cluster_keys.hpp"
#include "ctl/store/records.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::cluster {
namespace {

/// In a switchover the other gateway still forwards, so there is time to resolve next hops before traffic moves.
constexpr std::chrono::milliseconds kTimeToWarmUp{200};
/// For the announcement to take effect, before the other gateway is told to stop forwarding.
constexpr std::chrono::milliseconds kTimeToSettle{100};
constexpr Clock::duration kFirstAnnouncementPause = std::chrono::milliseconds(100);
constexpr Clock::duration kLongestAnnouncementPause = std::chrono::seconds(10);
constexpr std::chrono::seconds kTimeToHandOver{10};
/// After a switchover, no session ends or reports until the other gateway has handed in its last usage, or this is
/// over.
constexpr std::chrono::seconds kTimeToHandInUsage{3};
constexpr std::chrono::milliseconds kLinkFlap{500};
constexpr const char* kTakingOver = "this gateway is taking the active role over; try again in a moment";

}  // namespace

Active::Active(PairContext& pair)
    : pair_(pair),
      feed_(pair.context, pair.record()["secret"], pair.epoch(),
            {.on_progress = [this] { confirmation_.advance(); },
             .on_switchover_request = [this] { handing_over_until_ = Clock::now() + kTimeToHandOver; },
             .on_hello = [this](const Message& hello) { take_usage(hello); }}) {
    const Context& context = pair.context;
    context.gateway.set_ha_state(state::HaState::read_only, kTakingOver);
    const bool was_standby = context.transaction.replication.is_passive;
    if (was_standby) take_over(context);
    context.transaction.replication.is_passive = false;
    // The ports open, and PFCP heartbeats are answered, before the addresses draw any traffic.
    context.announce_role();
    if (!was_standby) return;
    announce_at_ = Clock::now() + (pair.record()["leaving"].empty() ? Clock::duration() : kTimeToWarmUp);
    start_at_ = announce_at_ + kTimeToSettle;
}

void Active::step() {
    feed_.step();
    confirmation_.step();
    pair_.floating.take();
    announce();
    if (!has_started_) {
        if (Clock::now() >= start_at_) start();
        return;
    }
    if (!pair_.record()["leaving"].empty() && pair_.can_write()) pair_.write({{"leaving", ""}});

    if (pair_.floating.broken_link().empty()) last_fit_ = Clock::now();
    if (Clock::now() > last_fit_ + kLinkFlap && !handing_over_until_ && obstacle().empty()) {
        spdlog::warn("{} is down, so the standby is to take over", pair_.floating.broken_link());
        handing_over_until_ = Clock::now() + kTimeToHandOver;
    }
    if (handing_over_until_) hand_over();
    set_ha_state();
}

// A standby that connects may have been active until a moment ago, and have answered for the addresses.
void Active::announce() {
    if (std::exchange(last_peer_, feed_.peer()) != feed_.peer() && has_started_) {
        announce_at_ = Clock::now();
        announce_pause_ = {};
    }
    if (Clock::now() < announce_at_) return;
    pair_.floating.announce();
    announce_pause_ = std::clamp(2 * announce_pause_, kFirstAnnouncementPause, kLongestAnnouncementPause);
    announce_at_ = Clock::now() + announce_pause_;
}

void Active::start() {
    has_started_ = true;
    if (!pair_.record()["leaving"].empty()) usage_deadline_ = Clock::now() + kTimeToHandInUsage;
    set_ha_state();
}

// A standby offers the same usage again until it has had a snapshot, so the store notes what has been added.
void Active::take_usage(const Message& hello) {
    const Context& context = pair_.context;
    if (!has_started_) fail(ErrorCode::unavailable, "{}", kTakingOver);
    store::Store& store = context.transaction;
    auto added =
        store::decoded<store::SettingsRecord>(store.get(store::Kind::cluster, store::kClusterUsageKey).value_or(""));
    if (hello.usage_epoch != 0 && number_in(added[hello.member]) != hello.usage_epoch) {
        added[hello.member] = std::to_string(hello.usage_epoch);
        context.features.usage->add_unstored(
            hello.usage, [&] { store.put(store::Kind::cluster, store::kClusterUsageKey, store::encoded(added)); });
    }
    usage_deadline_ = {};
    set_ha_state();
}

// Giving up is safe even if etcd applies the change late, since every acknowledgement still needs that standby.
void Active::hand_over() {
    const std::string why =
        Clock::now() > *handing_over_until_ ? "the standby or etcd did not answer in time" : obstacle();
    if (!why.empty() && (pair_.membership.is_joined() || Clock::now() > *handing_over_until_)) {
        handing_over_until_.reset();
        if (pair_.operation.pending && pair_.operation.name == "switchover") pair_.operation.end(why);
        return;
    }
    // The other gateway then starts with quotas that are up to date, and with the NAT's mappings.
    if (pair_.context.gateway.ha_state() == state::HaState::active) {
        pair_.context.features.usage->store_all();
        pair_.context.features.nat->store_mappings();
    }
    pair_.context.transaction.commit_pending();
    if (confirmation_.is_owed() || !pair_.can_write()) return;
    const std::string standby = pair_.record()["standby"];
    const std::string& self = pair_.identity.id();
    pair_.appoint(standby, {{"standby", self}, {"leaving", self}}, {kLiveFolder + standby});
}

void Active::set_ha_state() const {
    state::Gateway& gateway = pair_.context.gateway;
    if (handing_over_until_) {
        gateway.set_ha_state(state::HaState::read_only,
                             "this gateway is handing the active role over; turn to the other one");
    } else if (awaits_usage()) {
        gateway.set_ha_state(state::HaState::read_only, kTakingOver);
    } else if (confirmation_.is_stuck()) {
        gateway.set_ha_state(state::HaState::read_only, Confirmation::kStuck);
    } else {
        gateway.set_ha_state(state::HaState::active);
    }
}

std::string Active::obstacle() const {
    const std::string standby = pair_.record()["standby"];
    if (!pair_.membership.is_joined()) return "this gateway does not reach etcd";
    if (standby.empty()) return "no standby has caught up";
    const Entry& live = pair_.etcd.at(kLiveFolder + standby);
    if (!live) return "the standby is down";
    return live["fit"] == "true" ? "" : "a link of the standby is down";
}

void Active::switch_over(bool force) {
    if (force) fail(ErrorCode::invalid, "this gateway is the active one; --force is for a standby that has lost it");
    std::string why = obstacle();
    if (why.empty() && feed_.peer() != pair_.record()["standby"]) why = "the standby is not connected";
    if (!why.empty()) fail(ErrorCode::conflict, "cannot switch over: {}; see 'gtpctl cluster status'", why);
    handing_over_until_ = Clock::now() + kTimeToHandOver;
}

void Active::describe(ClusterStatus& status) const {
    status.role = has_switched_over() ? "active" : "waiting";
    status.replication = confirmation_.status();
    if (!feed_.trouble().empty()) status.warnings.push_back(feed_.trouble());
    if (confirmation_.is_stuck()) status.warnings.emplace_back(Confirmation::kStuck);
    if (pair_.record()["standby"].empty()) status.warnings.emplace_back("no standby is ready to take over");
}

}  // namespace gtpgw::cluster
