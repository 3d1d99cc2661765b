// The rows of the map `stats`.
#pragma once

#include <span>

#include <gtpgw/layout.h>
#include <gtpgw/status.hpp>

namespace gtpgw::loader {

Statistics sum_rows(std::span<const gtpgw_stats> rows);
__u64& counter_of(gtpgw_stats& row, gtpgw_drop reason);
__u64& counter_of(gtpgw_stats& row, gtpgw_tally tally);

}  // namespace gtpgw::loader
