#include "loader/datapath.hpp"

#include <bpf/bpf.h>

#include <cstring>
#include <deque>

#include "ctl/wire/fail.hpp"
#include "loader/counters.hpp"
#include "loader/hooks.hpp"
#include "loader/libbpf_options.hpp"
#include "loader/map_tables.hpp"
#include "loader/ring.hpp"
#include "loader/spreader.hpp"

namespace gtpgw::loader {
namespace {

gtpgw_state& sized_state(const MappedArray<gtpgw_state>& memory, const DatapathOptions& options) {
    gtpgw_state& state = memory.values().front();
    state.identity.max_sessions = options.max_sessions;
    return state;
}

/// Makes the first calls of the queue, for as long as their conditions hold. A call may add to the queue.
void call_due(auto& queue, const auto& is_due) {
    while (!queue.empty() && is_due(queue.front().first)) {
        const std::function<void()> done = std::move(queue.front().second);
        queue.pop_front();
        done();
    }
}

}  // namespace

struct Datapath::Parts {
    explicit Parts(DatapathOptions chosen) : options(std::move(chosen)) {}

    void call_behind_punts() {
        call_due(behind_punts, [this](Ring::Mark mark) { return punts.has_reached(mark); });
    }

    DatapathOptions options;
    Program program{options};
    MappedArray<gtpgw_state> state_memory{program.map("state")};
    gtpgw_state& state = sized_state(state_memory, options);
    MappedArray<gtpgw_network> networks{program.map("networks")};
    MappedArray<gtpgw_path> paths{program.map("paths")};
    MappedArray<gtpgw_stats> stats{program.map("stats")};
    Ring punts{program.map("punts")};
    Grace grace;
    Detours detours{state.detours};
    PrefixTable prefixes{program.map("prefixes"), detours};
    MapTables tables{program, state, paths.values(), detours, prefixes, grace};
    Forwarding forwarding{state, networks.values(), paths.values(), detours, prefixes};
    Hooks hooks{program, options};
    std::deque<std::pair<Grace::Ticket, std::function<void()>>> waiting;
    std::deque<std::pair<Ring::Mark, std::function<void()>>> behind_punts;
};

Datapath::Datapath(const DatapathOptions& options) : parts_(std::make_unique<Parts>(options)) {}

Datapath::~Datapath() = default;

core::Tables& Datapath::tables() {
    return parts_->tables;
}

Forwarding& Datapath::forwarding() {
    return parts_->forwarding;
}

Hooks& Datapath::hooks() {
    return parts_->hooks;
}

Statistics Datapath::statistics() const {
    return sum_rows(parts_->stats.values());
}

void Datapath::count(gtpgw_drop reason) {
    ++counter_of(parts_->stats.values().back(), reason);
}

void Datapath::count(gtpgw_tally tally) {
    ++counter_of(parts_->stats.values().back(), tally);
}

int Datapath::punt_fd() const {
    return parts_->punts.fd();
}

void Datapath::drain_punts(std::size_t limit, const PuntHandler& handler) {
    parts_->punts.drain(limit, [&](std::span<const std::uint8_t> record) {
        gtpgw_punt punt{};
        std::memcpy(&punt, record.data(), sizeof punt);
        handler(punt, record.subspan(sizeof punt, punt.length));
    });
    parts_->call_behind_punts();
}

Datapath::RunResult Datapath::run(const gtpgw_refeed& how, std::vector<std::uint8_t>& frame) {
    constexpr std::size_t kMostGrowth = 1500;  // An ICMPv6 error in a tunnel.
    frame.insert(frame.begin(), sizeof how, 0);
    std::memcpy(frame.data(), &how, sizeof how);
    const std::size_t size = frame.size();
    frame.resize(size + kMostGrowth);

    LibbpfOptions<bpf_test_run_opts> test;
    test.data_in = test.data_out = frame.data();
    test.data_size_in = size;
    test.data_size_out = frame.size();
    if (bpf_prog_test_run_opts(parts_->program.fd(), &test) != 0) {
        count(GTPGW_DROP_no_room);
        return {};
    }
    if (test.retval != XDP_TX) return {.passed = test.retval == XDP_PASS};

    std::uint32_t ifindex = 0;
    std::memcpy(&ifindex, frame.data(), sizeof ifindex);
    frame.resize(test.data_size_out);
    frame.erase(frame.begin(), frame.begin() + sizeof ifindex);
    return {.ifindex = ifindex};
}

void Datapath::spread(std::uint32_t first_cpu, std::uint32_t cpus) {
    spread_over(parts_->program, parts_->options, parts_->state, first_cpu, cpus);
}

void Datapath::serve_gtp0(bool serves) {
    parts_->state.serves_gtp0 = serves ? 1 : 0;
}

void Datapath::after_grace(std::function<void()> done) {
    parts_->waiting.emplace_back(parts_->grace.begin(), std::move(done));
}

void Datapath::after_punts(std::function<void()> done) {
    after_grace([this, done = std::move(done)] { parts_->behind_punts.emplace_back(parts_->punts.mark(), done); });
}

MapRef Datapath::map(const char* name) const {
    return parts_->program.map(name);
}

int Datapath::reclaim_fd() const {
    return parts_->grace.signal_fd();
}

void Datapath::reclaim() {
    parts_->grace.clear_signal();
    parts_->tables.reclaim();
    call_due(parts_->waiting, [this](Grace::Ticket ticket) { return parts_->grace.has_passed(ticket); });
    parts_->call_behind_punts();
}

}  // namespace gtpgw::loader
