#include "ctl/usage/keeper/checkpoints.hpp"

#include <cmath>

#include "ctl/usage/migration.hpp"
#include "ctl/usage/statistics_record.hpp"
#include "loader/counters.hpp"

namespace gtpgw::usage {
namespace {

using Seconds = std::chrono::duration<double>;

constexpr std::chrono::milliseconds kCheckpointTick{100};
/// This holds the work to about a tenth of a core, however many sessions there are.
constexpr std::uint64_t kMostSessionsPerTick = 4096;

/// How long a round through all sessions should take.
Seconds round_time(const settings::Settings& settings) {
    // A standby gets the usage with the commits that store it.
    constexpr std::chrono::milliseconds kMostLostInFailover{2000};
    // The rest of the time is for the pause between two slices, and for the commit.
    constexpr double kShareOfTimeAllowed = 0.9;
    const auto allowed = settings.cluster_pair.empty() ? settings.checkpoint_interval
                                                       : std::min(settings.checkpoint_interval, kMostLostInFailover);
    return allowed * kShareOfTimeAllowed;
}

bool has_counted(const Statistics& now, const Statistics& earlier) {
    return now.uplink != earlier.uplink || now.downlink != earlier.downlink || now.relay != earlier.relay ||
           now.drops != earlier.drops;
}

}  // namespace

Checkpoints::Checkpoints(const plane::FeatureContext& context, rules::RuleService& rules, Filter has_ended)
    : gateway_(context.plane.gateway),
      datapath_(context.plane.datapath),
      rules_(rules),
      has_ended_(std::move(has_ended)),
      timer_(context.loop.every(kCheckpointTick, [this] { tick(); })) {}

SessionUsage Checkpoints::read(SessionId session) const {
    return {session, datapath_.tables().traffic(session), rules_.usage(session)};
}

void Checkpoints::add(const SessionUsage& more) {
    if (more.is_zero() || has_ended_(more.session)) return;
    // A session that has no entry at the moment is known only to the store.
    if (datapath_.tables().next_session(more.session) != more.session &&
        !gateway_.transaction.get(store::Kind::session, more.session))
        return;
    datapath_.tables().add_traffic(more.session, more.traffic);
    if (!std::ranges::all_of(more.counters, &rules::Usage::is_zero)) rules_.add_usage(more.session, more.counters);
}

void Checkpoints::resume() {
    const store::Store& store = gateway_.transaction;
    loader::raise_rows(loader::MappedArray<gtpgw_stats>(datapath_.map("stats")).values(), load_statistics(store));
    scan_usage(store, [this](const SessionUsage& stored) { raise(stored); });
    scan_first_usage(store, [&](const SessionUsage& stored) {
        has_first_usage_ = true;
        raise(stored);
    });
    has_resumed_ = true;
    repeat_round();
}

std::optional<SessionId> Checkpoints::read_group(SessionId first, std::vector<SessionUsage>& sessions) const {
    sessions.clear();
    std::optional<SessionId> next = datapath_.tables().next_session(first);
    while (next && (sessions.empty() || group_of(*next) == group_of(sessions.front().session))) {
        sessions.push_back(has_ended_(*next) ? SessionUsage{*next} : read(*next));
        next = *next == UINT32_MAX ? std::nullopt : datapath_.tables().next_session(*next + 1);
    }
    return next;
}

void Checkpoints::scan_groups(const std::function<void(SessionId, std::span<const SessionUsage>)>& visit) const {
    std::vector<SessionUsage> sessions;
    for (std::optional<SessionId> next = 0; next;) {
        next = read_group(*next, sessions);
        if (!sessions.empty()) visit(group_of(sessions.front().session), sessions);
    }
}

// A gateway that may be losing the active role leaves the store as the other one has it: see unstored_usage().
bool Checkpoints::may_store() const {
    return has_resumed_ && gateway_.ha_state() == state::HaState::active;
}

void Checkpoints::store_all() {
    if (!has_resumed_) return;
    gateway_.transaction.run([this] {
        save_statistics(gateway_.transaction, datapath_.statistics());
        if (!may_store()) return;
        scan_groups([this](SessionId group, auto sessions) { save_group(gateway_.transaction, group, sessions); });
        gateway_.transaction.remember(has_first_usage_);
        if (std::exchange(has_first_usage_, false)) erase_first_usage(gateway_.transaction);
    });
}

bool Checkpoints::start_round() {
    if (Clock::now() - round_start_ < round_time(gateway_.settings())) return false;
    Statistics totals = datapath_.statistics();
    if (totals_ && !has_counted(totals, *totals_)) return false;
    // Set first, so that a full disk is not tried, and logged, at every tick.
    round_start_ = Clock::now();
    save_statistics(gateway_.transaction, totals);
    totals_ = std::move(totals);
    next_ = 0;
    stored_in_round_ = 0;
    return true;
}

void Checkpoints::tick() {
    if (!may_store()) return;
    if (has_first_usage_) return store_all();
    if (gateway_.settings().checkpoint_interval.count() == 0 || (!next_ && !start_round())) return;

    const double share = (Clock::now() - round_start_ + kCheckpointTick) / round_time(gateway_.settings());
    const double due = share < 1 ? share * static_cast<double>(gateway_.sessions.count()) : HUGE_VAL;
    const std::uint64_t most = stored_in_round_ + kMostSessionsPerTick;
    // The commit is asked for first, since it also has to undo a slice that fails half way.
    gateway_.transaction.commit_soon();
    std::vector<SessionUsage> sessions;
    while (next_ && static_cast<double>(stored_in_round_) <= due && stored_in_round_ < most) {
        next_ = read_group(*next_, sessions);
        if (!sessions.empty()) save_group(gateway_.transaction, group_of(sessions.front().session), sessions);
        stored_in_round_ += sessions.size();
    }
}

}  // namespace gtpgw::usage
