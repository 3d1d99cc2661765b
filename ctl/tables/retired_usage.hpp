// The readings of counters in maps that an upgrade or a resize has replaced.
#pragma once

#include <filesystem>
#include <unordered_map>

#include "ctl/rules/service.hpp"

namespace gtpgw::tables {

using UsageBySession = std::unordered_map<SessionId, std::vector<rules::Usage>>;

/// What the counters read by the retired maps in `pins`, as of now; the old program may still be counting. The new
/// maps' counters start from these readings, and are raised to the final ones once it has stopped. Doing either again
/// changes nothing, so a controller may die at any point.
UsageBySession read_retired_usage(const std::filesystem::path& pins);
/// Once the final readings are carried over, so that they are never carried into counters that have changed since.
void forget_retired_usage(const std::filesystem::path& pins);

}  // namespace gtpgw::tables
