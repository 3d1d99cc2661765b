// A filter as the XDP program reads it, and the cheap test by which most packets skip it.
#pragma once

#include <gtpgw/rules_layout.h>

#include "ctl/rules/rules.hpp"

namespace gtpgw::rules {

gtpgw_filter compile_filter(const Filter& filter);

/// Bits of which the signature of every packet that the filter matches has one. They are chosen so that few other
/// packets do.
std::uint64_t suspects_of(const Filter& filter, bool from_core);

}  // namespace gtpgw::rules
