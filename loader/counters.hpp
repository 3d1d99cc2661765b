// The rows of the map `stats`.
#pragma once

#include <span>
#include <string_view>

#include <gtpgw/layout.h>
#include <gtpgw/status.hpp>

namespace gtpgw::loader {

Statistics sum_rows(std::span<const gtpgw_stats> rows);
/// "unknown" for a reason that only a later version has.
std::string_view drop_name(std::size_t reason);
__u64& counter_of(gtpgw_stats& row, gtpgw_drop reason);
__u64& counter_of(gtpgw_stats& row, gtpgw_tally tally);

/// Adds whatever is missing for the sums to be at least those given, so repeating it changes nothing.
void raise_rows(std::span<gtpgw_stats> rows, const Statistics& least);

}  // namespace gtpgw::loader
