#include "ctl/monitor/ranker.hpp"

#include "ctl/monitor/activity.hpp"

namespace gtpgw::monitor {
namespace {

constexpr std::chrono::seconds kPassPeriod{1};
constexpr std::chrono::seconds kIdleLimit{15};
/// After a pass, the controller rests this many times as long as it worked on it.
constexpr int kRestFactor = 9;

}  // namespace

struct Ranker::Run {
    explicit Run(const tables::Datapath& datapath)
        : uplink(datapath.map("uplink")), downlink(datapath.map("downlink")) {}

    loader::MappedArray<gtpgw_entry> uplink;
    loader::MappedArray<gtpgw_entry> downlink;
    Activity activity{uplink.values(), downlink.values()};
    std::optional<Clock::time_point> last_start;  ///< Of the last pass that is finished.
    Clock::time_point start;
    Clock::duration worked{};
    std::chrono::milliseconds interval{0};
};

Ranker::Ranker(net::Loop& loop, const tables::Datapath& datapath, const state::Gateway& gateway)
    : loop_(loop), datapath_(datapath), gateway_(gateway) {}

Ranker::~Ranker() = default;

Ranking Ranker::busiest(std::uint32_t limit) {
    last_asked_ = Clock::now();
    if (!run_) {
        run_ = std::make_unique<Run>(datapath_);
        begin_pass();
    }
    Ranking ranking{static_cast<std::uint64_t>(run_->interval.count()), run_->activity.active_sessions()};
    for (BusySession busy : run_->activity.busiest()) {
        if (ranking.sessions.size() == limit) break;
        gateway_.sessions.scan(busy.id, [&](Session&& session) {
            if (session.id != busy.id) return false;  // It has been deleted since.
            busy.network = std::move(session.network);
            busy.imsi = std::move(session.imsi);
            busy.ue = std::move(session.ue);
            ranking.sessions.push_back(busy);
            return false;
        });
    }
    return ranking;
}

void Ranker::begin_pass() {
    if (Clock::now() - last_asked_ > kIdleLimit) return run_.reset();
    run_->start = Clock::now();
    run_->worked = {};
    step();
}

void Ranker::step() {
    const auto before = Clock::now();
    const bool finished = run_->activity.step();
    const auto now = Clock::now();
    run_->worked += now - before;
    if (!finished) {
        timer_ = loop_.after({}, [this] { step(); });
        return;
    }
    if (run_->last_start)
        run_->interval = std::chrono::round<std::chrono::milliseconds>(run_->start - *run_->last_start);
    run_->last_start = run_->start;
    timer_ =
        loop_.after(std::max(run_->start + kPassPeriod - now, run_->worked * kRestFactor), [this] { begin_pass(); });
}

}  // namespace gtpgw::monitor
