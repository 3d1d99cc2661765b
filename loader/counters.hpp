// The rows of the map `stats`, and the counters of entries.
#pragma once

#include <span>
#include <string_view>
#include <unordered_map>

#include <gtpgw/layout.h>
#include <gtpgw/status.hpp>

namespace gtpgw::loader {

Statistics sum_rows(std::span<const gtpgw_stats> rows);
/// "unknown" for a reason that only a later version has.
std::string_view drop_name(std::size_t reason);
__u64& counter_of(gtpgw_stats& row, gtpgw_drop reason);
__u64& counter_of(gtpgw_stats& row, gtpgw_tally tally);

/// This and the next add whatever is missing for the counts to be at least those given, so repeating them changes
/// nothing.
void raise_rows(std::span<gtpgw_stats> rows, const Statistics& least);
/// It takes only the entries of serving networks, or only the others.
void raise_entries(std::span<gtpgw_entry> entries, bool serving, std::unordered_map<SessionId, Traffic> least);

}  // namespace gtpgw::loader
