// The stored form of the parts of rules that a control plane's own state has too.
#pragma once

#include "ctl/rules/catalogue.hpp"
#include "ctl/store/record_fields.hpp"

namespace gtpgw::rules {

void fields(Is<MacRange> auto& range, auto&& field) {
    field(1, range.first);
    field(2, range.last);
}

void fields(Is<TagFilter> auto& tag, auto&& field) {
    field(1, tag.vlan);
    field(2, tag.priority);
    field(3, tag.drop_eligible);
}

void fields(Is<FrameFilter> auto& filter, auto&& field) {
    field(1, filter.source);
    field(2, filter.destination);
    field(3, filter.ethertype);
    field(4, filter.c_tag);
    field(5, filter.s_tag);
}

void fields(Is<Steering> auto& steering, auto&& field) {
    field(1, steering.network);
    field(2, steering.table);
    field(3, steering.redirect);
}

void fields(Is<PacketRate> auto& rate, auto&& field) {
    field(1, rate.packets);
    field(2, rate.seconds);
}

void fields(Is<PredefinedRule> auto& rule, auto&& field) {
    field(1, rule.name);
    field(2, rule.flows);
    field(3, rule.application);
    field(4, rule.drops);
    field(5, rule.uplink_bits_per_second);
    field(6, rule.downlink_bits_per_second);
    field(7, rule.steering);
}

}  // namespace gtpgw::rules
