// The stored form of a counter's reading, for the records that hold some.
#pragma once

#include "ctl/rules/service.hpp"
#include "ctl/store/record_fields.hpp"

namespace gtpgw::rules {

void fields(Is<Usage> auto& usage, auto&& field) {
    using store::sparse;
    field(1, usage.counter);
    field(2, sparse(usage.uplink.packets));
    field(3, sparse(usage.uplink.bytes));
    field(4, sparse(usage.downlink.packets));
    field(5, sparse(usage.downlink.bytes));
    field(8, sparse(usage.dropped_uplink.packets));
    field(9, sparse(usage.dropped_uplink.bytes));
    field(10, sparse(usage.dropped_downlink.packets));
    field(11, sparse(usage.dropped_downlink.bytes));
}

}  // namespace gtpgw::rules
