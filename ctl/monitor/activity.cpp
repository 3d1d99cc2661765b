#include "ctl/monitor/activity.hpp"

#include <algorithm>

#include "ctl/core/traffic.hpp"
#include "loader/shared_memory.hpp"

namespace gtpgw::monitor {
namespace {

bool is_busier(const BusySession& one, const BusySession& other) {
    return std::pair(one.uplink.bytes + one.downlink.bytes, other.id) >
           std::pair(other.uplink.bytes + other.downlink.bytes, one.id);
}

}  // namespace

Activity::Activity(std::span<const gtpgw_entry> uplink, std::span<const gtpgw_entry> downlink, Filter filter)
    : uplink_(uplink), downlink_(downlink), filter_(std::move(filter)) {
    marks_.reserve(uplink.size() + downlink.size());
}

bool Activity::step() {
    const std::size_t slots = uplink_.size() + downlink_.size();
    if (next_slot_ < slots) {
        read_slots();
        next_sum_ = sums_.begin();
        return false;
    }
    if (!select()) return false;

    std::ranges::sort_heap(leaders_, is_busier);
    busiest_ = std::exchange(leaders_, {});
    active_ = std::exchange(selected_, 0);
    const std::size_t expected = sums_.size();
    sums_.clear();
    sums_.reserve(expected);
    next_slot_ = 0;
    return true;
}

void Activity::read_slots() {
    const std::size_t end = std::min(next_slot_ + kSlotsPerStep, uplink_.size() + downlink_.size());
    if (marks_.size() < end) marks_.resize(end);
    for (; next_slot_ < end; ++next_slot_) {
        const bool is_uplink = next_slot_ < uplink_.size();
        const gtpgw_entry& entry = is_uplink ? uplink_[next_slot_] : downlink_[next_slot_ - uplink_.size()];
        const Mark now{entry.kind == GTPGW_KEY_NONE ? 0 : entry.session,
                       static_cast<std::uint32_t>(loader::observe(entry.packets)), loader::observe(entry.bytes)};
        const Mark before = std::exchange(marks_[next_slot_], now);
        // An entry that is new to its slot may have inherited its counts, so it is measured from here on.
        if (now.session == 0 || now.session != before.session || now.bytes <= before.bytes) continue;
        Carried& carried = sums_[now.session];
        (core::counts_uplink(entry, is_uplink) ? carried.uplink : carried.downlink) +=
            {now.packets - before.packets, now.bytes - before.bytes};
    }
}

bool Activity::select() {
    // A filter may have to read the session from the store.
    const std::size_t most = filter_ ? kSlotsPerStep / 16 : kSlotsPerStep;
    for (std::size_t i = 0; i < most && next_sum_ != sums_.end(); ++i, ++next_sum_) {
        const auto& [id, carried] = *next_sum_;
        if (filter_ && !filter_(id)) continue;
        ++selected_;
        BusySession candidate{.id = id, .uplink = carried.uplink, .downlink = carried.downlink};
        if (leaders_.size() == Ranking::kMaxSessions) {
            if (!is_busier(candidate, leaders_.front())) continue;
            std::ranges::pop_heap(leaders_, is_busier);
            leaders_.pop_back();
        }
        leaders_.push_back(std::move(candidate));
        std::ranges::push_heap(leaders_, is_busier);
    }
    return next_sum_ == sums_.end();
}

}  // namespace gtpgw::monitor
