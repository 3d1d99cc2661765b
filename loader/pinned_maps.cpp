#include "loader/pinned_maps.hpp"

#include <algorithm>
#include <ctime>

#include "ctl/wire/fail.hpp"
#include "loader/counters.hpp"
#include "loader/identity.hpp"
#include "loader/object_info.hpp"
#include "loader/pins.hpp"
#include "loader/shared_memory.hpp"

namespace gtpgw::loader {

PinnedMaps::PinnedMaps(std::filesystem::path directory) : directory_(std::move(directory)) {
    const MapRef shared = map("state");
    const std::uint32_t version = identity_in(shared.fd).layout_version;
    if (version != GTPGW_LAYOUT_VERSION) {
        fail(ErrorCode::conflict,
             "the maps in {} have layout {}, and this gtpctl reads layout {}; use the gtpctl that runs, or upgrade",
             directory_.string(), version, static_cast<int>(GTPGW_LAYOUT_VERSION));
    }
    state_.emplace(shared);
}

PinnedMaps::Opened PinnedMaps::open(const std::string& name) const {
    Descriptor fd = open_pin(directory_ / name);
    bpf_map_info info{};
    if (fd) fill_info(fd.get(), info);
    return {std::move(fd), info.id, info.max_entries};
}

bool PinnedMaps::has(const std::string& name) const {
    if (opened_.contains(name)) return true;
    Opened found = open(name);
    return found.fd && opened_.emplace(name, std::move(found)).second;
}

MapRef PinnedMaps::map(const std::string& name) const {
    if (!has(name)) {
        fail(ErrorCode::unavailable, "there is no map {}; run `gtpctl attach --access IF --core IF`",
             (directory_ / name).string());
    }
    const Opened& found = opened_.at(name);
    return {found.fd.get(), name, found.max_entries};
}

Statistics PinnedMaps::statistics() const {
    return sum_rows(MappedArray<gtpgw_stats>(map("stats")).values());
}

bool PinnedMaps::is_current() const {
    return std::ranges::all_of(opened_, [&](const auto& known) { return open(known.first).id == known.second.id; });
}

std::vector<gtpgw_port> ports_in(const gtpgw_state& state) {
    std::vector<gtpgw_port> ports;
    for (const gtpgw_port& slot : state.ports) {
        const gtpgw_port port{.word = observe(slot.word)};
        if (port.fields.role != 0 && port.fields.vlan != GTPGW_PORT_SEALED) ports.push_back(port);
    }
    return ports;
}

std::uint64_t program_time() {
    return std::chrono::nanoseconds(std::chrono::steady_clock::now().time_since_epoch()).count();
}

std::chrono::nanoseconds wall_clock_offset() {
    return std::chrono::system_clock::now().time_since_epoch() - std::chrono::steady_clock::now().time_since_epoch();
}

std::optional<Timestamp> time_of_jiffies(const gtpgw_state& state, std::uint32_t jiffies) {
    if (jiffies == 0 || state.sweep_time == 0) return std::nullopt;
    // The two clocks do not tick at quite the same moment, so the count may be a little ahead of our reckoning.
    constexpr std::uint32_t kMostAhead = 1000;
    timespec tick{};
    clock_getres(CLOCK_MONOTONIC_COARSE, &tick);
    const auto since_sweep = static_cast<std::int64_t>(program_time() - state.sweep_time) / tick.tv_nsec + kMostAhead;
    const std::uint32_t age = state.sweep_jiffies + static_cast<std::uint32_t>(since_sweep) - jiffies;
    const std::chrono::nanoseconds time(static_cast<std::int64_t>(state.sweep_time) +
                                        (since_sweep - age) * tick.tv_nsec);
    return Timestamp(std::chrono::floor<Timestamp::duration>(time + wall_clock_offset()));
}

}  // namespace gtpgw::loader
