#pragma once

#include <gtpgw/rules_layout.h>

#include "ctl/rules/rules.hpp"
#include "ctl/wire/pfcp_values.hpp"

namespace gtpgw::rules {

/// The filters for the downlink of a flow description: one for each pair of its ranges of ports.
std::vector<Filter> filters_of(const wire::pfcp::Flow& flow);
/// The filter for the packets that go the other way.
Filter reversed(Filter filter);

/// What the program knows an application, or a set of domain names, by. It is never 0.
std::uint32_t id_of_name(std::string_view name);

/// Leaves out the filter's frame, and the session's table of addresses.
gtpgw_filter compile_filter(const Filter& filter, Direction direction);
/// Appends the one or two cells of a whole filter.
void add_filter_cells(const Filter& filter, Direction direction, std::vector<gtpgw_cell>& cells);

/// Bits of which the signature of every packet that the filter matches has one. They are chosen so that few other
/// packets do.
std::uint64_t suspects_of(const Filter& filter, bool from_core);

}  // namespace gtpgw::rules
