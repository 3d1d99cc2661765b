#include "ctl/tables/datapath.hpp"

#include <absl/cleanup/cleanup.h>
#include <bpf/bpf.h>

#include <algorithm>
#include <cstring>
#include <deque>

#include "ctl/wire/fail.hpp"
#include "loader/attached_program.hpp"
#include "loader/counters.hpp"
#include "loader/libbpf_options.hpp"
#include "loader/pins.hpp"
#include "loader/ring.hpp"
#include "loader/spreader.hpp"

namespace gtpgw::tables {
namespace {

gtpgw_state& sized_state(const loader::MappedArray<gtpgw_state>& memory, const loader::DatapathOptions& options) {
    gtpgw_state& state = memory.values().front();
    state.identity.max_sessions = options.max_sessions;
    return state;
}

/// Has the program of maps that are being replaced count the frame that its controller sent last.
void count_retired_departure(const std::filesystem::path& retired) {
    const Descriptor map = loader::open_pin(retired / "departure");
    if (!map || loader::MappedArray<gtpgw_departure>({map.get(), "departure", 1}).values().front().sent_bytes == 0)
        return;
    const gtpgw_reinjection nothing{};
    loader::LibbpfOptions<bpf_test_run_opts> test;
    test.data_in = &nothing;
    test.data_size_in = sizeof nothing;
    for (const Descriptor& program : loader::programs_using(map.get())) bpf_prog_test_run_opts(program.get(), &test);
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
    loader::MappedArray<gtpgw_departure> departure_memory{program.map("departure")};
    gtpgw_departure& departure = departure_memory.values().front();
    std::vector<std::uint8_t> run_buffer;
    bool is_in_batch = false;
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
    // The last controller may have died just after sending.
    count_sent();
    for (const std::filesystem::path& retired : loader::retired_pins(options.pin_dir)) count_retired_departure(retired);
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

Datapath::RunResult Datapath::run(const gtpgw_reinjection& how, std::span<const std::uint8_t> frame) {
    constexpr std::size_t kMostGrowth = 1500;  // An ICMPv6 error in a tunnel.
    std::vector<std::uint8_t>& buffer = parts_->run_buffer;
    const std::size_t size = sizeof how + frame.size();
    buffer.resize(std::max(buffer.size(), size + kMostGrowth));
    std::memcpy(buffer.data(), &how, sizeof how);
    std::ranges::copy(frame, buffer.begin() + sizeof how);

    loader::LibbpfOptions<bpf_test_run_opts> test;
    test.data_in = test.data_out = buffer.data();
    test.data_size_in = size;
    test.data_size_out = buffer.size();
    if (bpf_prog_test_run_opts(parts_->program.fd(), &test) != 0) {
        count(GTPGW_DROP_no_room);
        return {};
    }
    if (test.retval != XDP_TX) return {.passed = test.retval == XDP_PASS};
    return {.departure = &parts_->departure, .frame = std::span(buffer).first(test.data_size_out)};
}

gtpgw_departure Datapath::try_out(gtpgw_reinjection how, std::span<const std::uint8_t> frame) {
    how.flags |= GTPGW_REINJECT_TRIAL;
    parts_->departure.trial = {.end = GTPGW_TRIAL_DROPPED, .drop = GTPGW_DROP_no_room};
    run(how, frame);
    return parts_->departure;
}

mmsghdr& Datapath::receipt() {
    static_assert(offsetof(mmsghdr, msg_len) <= offsetof(gtpgw_departure, sent_bytes));
    return *reinterpret_cast<mmsghdr*>(reinterpret_cast<char*>(&parts_->departure.sent_bytes) -
                                       offsetof(mmsghdr, msg_len));
}

void Datapath::count_sent() {
    if (!parts_->is_in_batch && parts_->departure.sent_bytes != 0) run({}, {});
}

void Datapath::in_batch(const std::function<void()>& work) {
    const absl::Cleanup end = [this, outer = std::exchange(parts_->is_in_batch, true)] {
        parts_->is_in_batch = outer;
        count_sent();
    };
    work();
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
