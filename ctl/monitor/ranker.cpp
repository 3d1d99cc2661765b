#include "ctl/monitor/ranker.hpp"

#include "ctl/monitor/activity.hpp"
#include "ctl/session/selection.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::monitor {
namespace {

constexpr std::chrono::seconds kPassPeriod{1};
constexpr std::chrono::seconds kIdleLimit{15};
/// After a pass, the controller rests this many times as long as it worked on it.
constexpr int kRestFactor = 9;
/// Each takes 16 bytes for every slot of the tables.
constexpr std::size_t kMostRankings = 8;

}  // namespace

struct Ranker::Run {
    Run(const tables::Datapath& datapath, SessionSelector chosen, const state::Gateway& gateway)
        : uplink(datapath.map("uplink")),
          downlink(datapath.map("downlink")),
          selector(std::move(chosen)),
          activity(uplink.values(), downlink.values(),
                   selector == SessionSelector() ? Activity::Filter()
                                                 : std::bind_front(&Run::selects, this, std::cref(gateway))) {}

    [[nodiscard]] bool selects(const state::Gateway& gateway, SessionId id) const {
        const auto found = !candidates || candidates->contains(id) ? gateway.sessions.find(id) : std::nullopt;
        return found && session::matches(selector, *found);
    }

    loader::MappedArray<gtpgw_entry> uplink;
    loader::MappedArray<gtpgw_entry> downlink;
    SessionSelector selector;
    std::optional<std::set<SessionId>> candidates;
    Activity activity;
    Clock::time_point last_asked = Clock::now();
    std::optional<Clock::time_point> last_start;  ///< Of the last pass that is finished.
    Clock::time_point start;
    Clock::duration worked{};
    std::chrono::milliseconds interval{0};
    net::Loop::Handle timer;
};

Ranker::Ranker(net::Loop& loop, const tables::Datapath& datapath, const state::Gateway& gateway)
    : loop_(loop), datapath_(datapath), gateway_(gateway) {}

Ranker::~Ranker() = default;

Ranking Ranker::busiest(std::uint32_t limit, const SessionSelector& selector) {
    if (!runs_.contains(selector)) {
        if (runs_.size() == kMostRankings) {
            fail(ErrorCode::exhausted, "{} other selections are being ranked; end one `gtpctl top`, and wait {} s",
                 kMostRankings, kIdleLimit.count());
        }
        begin_pass(*runs_.emplace(selector, std::make_unique<Run>(datapath_, selector, gateway_)).first->second);
    }
    Run& run = *runs_.at(selector);
    run.last_asked = Clock::now();
    Ranking ranking{static_cast<std::uint64_t>(run.interval.count()), run.activity.active_sessions()};
    for (BusySession busy : run.activity.busiest()) {
        if (ranking.sessions.size() == limit) break;
        auto session = gateway_.sessions.find(busy.id);
        if (!session) continue;  // It has been deleted since.
        busy.network = std::move(session->network);
        busy.imsi = std::move(session->imsi);
        busy.ue = std::move(session->ue);
        ranking.sessions.push_back(std::move(busy));
    }
    return ranking;
}

void Ranker::begin_pass(Run& run) {
    if (Clock::now() - run.last_asked > kIdleLimit) {
        runs_.erase(runs_.find(run.selector));
        return;
    }
    run.candidates = session::candidates(run.selector, gateway_.sessions, gateway_.networks, gateway_.locals);
    run.start = Clock::now();
    run.worked = {};
    step(run);
}

void Ranker::step(Run& run) {
    const auto before = Clock::now();
    const bool finished = run.activity.step();
    const auto now = Clock::now();
    run.worked += now - before;
    if (!finished) {
        run.timer = loop_.after({}, [this, &run] { step(run); });
        return;
    }
    if (run.last_start) run.interval = std::chrono::round<std::chrono::milliseconds>(run.start - *run.last_start);
    run.last_start = run.start;
    const Clock::duration rest = run.worked * kRestFactor * std::ssize(runs_);
    run.timer = loop_.after(std::max(run.start + kPassPeriod - now, rest), [this, &run] { begin_pass(run); });
}

}  // namespace gtpgw::monitor
