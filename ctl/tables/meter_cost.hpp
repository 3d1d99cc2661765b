// Giving a token bucket of the programs its rate.
#pragma once

#include <algorithm>

#include <gtpgw/rules_layout.h>

#include "loader/pinned_maps.hpp"
#include "loader/shared_memory.hpp"

namespace gtpgw::tables {

/// Lower rates count as this, so that the cost of the longest packet fits 64 bits.
inline constexpr std::uint64_t kLeastBitsPerSecond = 1000;

/// For a gtpgw_meter or a gtpgw_capacity.
void set_meter_cost(auto& bucket, std::uint64_t bits_per_second) {
    constexpr std::uint64_t kCostAtOneBit = (8'000'000'000 * GTPGW_METER_TICKS_PER_NS) << GTPGW_METER_COST_SHIFT;
    const std::uint64_t cost =
        std::max<std::uint64_t>(kCostAtOneBit / std::max(bits_per_second, kLeastBitsPerSecond), 1);
    if (cost == bucket.cost) return;
    loader::publish(bucket.cost, cost);
    // A debt is a time, and one run up at a low rate would stall a high one.
    loader::publish(bucket.empty_at,
                    std::min(loader::observe(bucket.empty_at), gtpgw_meter_time(loader::program_time())));
}

}  // namespace gtpgw::tables
