// The gateway's totals in the store, from which `gtpctl stats` goes on after a reboot. A standby keeps its own.
#pragma once

#include <gtpgw/status.hpp>

#include "ctl/store/store.hpp"

namespace gtpgw::usage {

/// The key of the one record of store::Kind::statistics.
inline constexpr std::uint64_t kStatisticsKey = std::uint64_t{1} << 24U;

/// Writes nothing if the store has the same.
void save_statistics(store::Store& store, const Statistics& totals);
[[nodiscard]] Statistics load_statistics(const store::Store& store);

}  // namespace gtpgw::usage
