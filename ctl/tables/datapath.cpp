#include "ctl/tables/datapath.hpp"

#include <linux/if_ether.h>

#include <algorithm>
#include <cstring>
#include <deque>

#include "ctl/net/frame_socket.hpp"
#include "loader/counters.hpp"
#include "loader/pinned_maps.hpp"
#include "loader/ring.hpp"
#include "loader/shared_memory.hpp"
#include "loader/spreader.hpp"

namespace gtpgw::tables {
namespace {

gtpgw_state& sized_state(const loader::MappedArray<gtpgw_state>& memory, const loader::DatapathOptions& options) {
    gtpgw_state& state = memory.values().front();
    state.identity.max_sessions = options.max_sessions;
    return state;
}

void set_clock(gtpgw_state& state) {
    const auto offset = std::chrono::floor<std::chrono::seconds>(loader::wall_clock_offset());
    loader::publish(state.clock_offset, static_cast<std::uint32_t>(offset.count()));
}

}  // namespace

struct Datapath::Parts {
    explicit Parts(loader::DatapathOptions chosen) : options(std::move(chosen)) {}

    loader::DatapathOptions options;
    loader::Program program{options};
    loader::MappedArray<gtpgw_state> state_memory{program.map("state")};
    gtpgw_state& state = sized_state(state_memory, options);
    loader::MappedArray<gtpgw_network> networks{program.map("networks")};
    loader::MappedArray<gtpgw_path> paths{program.map("paths")};
    loader::MappedArray<gtpgw_stats> stats{program.map("stats")};
    loader::MappedArray<gtpgw_injection> injection_memory{program.map("injection")};
    gtpgw_injection& injection = injection_memory.values().front();
    net::FrameSocket injector;
    loader::Ring punts{program.map("punts")};
    loader::Grace grace;
    Detours detours{state.detours};
    PrefixTable prefixes{program.map("prefixes"), detours};
    MapTables tables{program, state, paths.values(), detours, prefixes, grace};
    Forwarding forwarding{program, state, networks.values(), paths.values(), detours, prefixes};
    loader::Hooks hooks{program, options};
    std::deque<std::pair<loader::Grace::Ticket, std::function<void()>>> waiting;
};

Datapath::Datapath(const loader::DatapathOptions& options) : parts_(std::make_unique<Parts>(options)) {
    parts_->injector.set_mark(GTPGW_MARK_INJECTED);
    set_clock(parts_->state);
}

Datapath::~Datapath() = default;

MapTables& Datapath::tables() {
    return parts_->tables;
}

Forwarding& Datapath::forwarding() {
    return parts_->forwarding;
}

loader::Hooks& Datapath::hooks() {
    return parts_->hooks;
}

gtpgw_state& Datapath::state() const {
    return parts_->state;
}

std::uint32_t Datapath::seconds_now() const {
    return static_cast<std::uint32_t>(loader::program_time() / 1'000'000'000) + parts_->state.clock_offset;
}

Statistics Datapath::statistics() const {
    return loader::sum_rows(parts_->stats.values());
}

void Datapath::count(gtpgw_drop reason, std::size_t packets) {
    loader::counter_of(parts_->stats.values().back(), reason) += packets;
}

void Datapath::count(gtpgw_tally tally) {
    ++loader::counter_of(parts_->stats.values().back(), tally);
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
}

gtpgw_injection_end Datapath::inject(const gtpgw_reinjection& how, std::span<const std::uint8_t> frame) {
    gtpgw_injection& injection = parts_->injection;
    injection.how = how;
    injection.end = GTPGW_INJECTION_UNSEEN;
    parts_->injector.send({.ifindex = parts_->state.outlet}, {}, frame);
    const bool is_packet = (how.flags & (GTPGW_REINJECT_TRIAL | GTPGW_REINJECT_SWEEP)) == 0;
    if (is_packet && injection.end == GTPGW_INJECTION_UNSEEN) count(GTPGW_DROP_send_failed);
    return static_cast<gtpgw_injection_end>(injection.end);
}

gtpgw_trial Datapath::try_out(gtpgw_reinjection how, std::span<const std::uint8_t> frame) {
    how.flags |= GTPGW_REINJECT_TRIAL;
    parts_->injection.trial = {.end = GTPGW_TRIAL_DROPPED, .drop = GTPGW_DROP_send_failed};
    inject(how, frame);
    return parts_->injection.trial;
}

void Datapath::sweep() {
    set_clock(parts_->state);
    inject({.flags = GTPGW_REINJECT_SWEEP}, std::array<std::uint8_t, ETH_ZLEN>{});
}

void Datapath::spread(std::uint32_t first_cpu, std::uint32_t cpus) {
    loader::spread_over(parts_->program, parts_->options, parts_->state, first_cpu, cpus);
}

void Datapath::serve_gtp0(bool serves) {
    parts_->state.serves_gtp0 = serves ? 1 : 0;
}

void Datapath::after_grace(std::function<void()> done) {
    parts_->waiting.emplace_back(parts_->grace.begin(), std::move(done));
}

loader::MapRef Datapath::map(const char* name) const {
    return parts_->program.map(name);
}

int Datapath::reclaim_fd() const {
    return parts_->grace.signal_fd();
}

void Datapath::reclaim() {
    parts_->grace.clear_signal();
    parts_->tables.reclaim();
    // A call may add to the queue.
    auto& waiting = parts_->waiting;
    while (!waiting.empty() && parts_->grace.has_passed(waiting.front().first)) {
        const std::function<void()> done = std::move(waiting.front().second);
        waiting.pop_front();
        done();
    }
}

}  // namespace gtpgw::tables
