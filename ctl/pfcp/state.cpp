#include "ctl/pfcp/state.hpp"

#include "ctl/rules/rule_fields.hpp"

namespace gtpgw::wire::pfcp {

void fields(Is<PortRange> auto& range, auto&& field) {
    field(1, range.first);
    field(2, range.last);
}

void fields(Is<FlowEnd> auto& end, auto&& field) {
    field(1, end.prefix);
    field(2, end.ports);
}

void fields(Is<Flow> auto& flow, auto&& field) {
    field(1, flow.protocol);
    field(2, flow.remote);
    field(3, flow.ue);
}

void fields(Is<SdfFilter> auto& filter, auto&& field) {
    field(1, filter.flow);
    field(2, filter.tos);
    field(3, filter.tos_mask);
    field(4, filter.spi);
    field(5, filter.flow_label);
    field(6, filter.id);
}

void fields(Is<VolumeLimit> auto& limit, auto&& field) {
    field(1, limit.total);
    field(2, limit.uplink);
    field(3, limit.downlink);
}

}  // namespace gtpgw::wire::pfcp

namespace gtpgw::pfcp {

void fields(Is<EthernetFilter> auto& filter, auto&& field) {
    field(1, filter.id);
    field(2, filter.frames);
    field(3, filter.filters);
}

void fields(Is<Pdr> auto& pdr, auto&& field) {
    field(1, pdr.id);
    field(2, pdr.precedence);
    field(3, pdr.source);
    field(4, pdr.locals);
    field(5, pdr.choose_id);
    field(6, pdr.network_instance);
    field(7, pdr.ue);
    field(8, pdr.routes);
    field(9, pdr.filters);
    field(10, pdr.qfis);
    field(11, pdr.far);
    field(12, pdr.qers);
    field(13, pdr.urrs);
    field(14, store::sparse(pdr.removes_container));
    field(15, pdr.application);
    field(16, pdr.ethernet_filters);
    field(17, pdr.predefined);
    field(18, store::sparse(pdr.has_had_predefined));
    field(19, store::sparse(pdr.borrows_far));
}

void fields(Is<Far> auto& far, auto&& field) {
    field(1, far.id);
    field(2, far.action);
    field(3, far.destination);
    field(4, far.network_instance);
    field(5, far.peer);
    field(6, far.dscp);
    field(7, store::sparse(far.steering));
    field(8, far.collector);
    field(9, store::sparse(far.collector_dscp));
}

void fields(Is<Qer> auto& qer, auto&& field) {
    field(1, qer.id);
    field(2, qer.uplink.open);
    field(3, qer.uplink.bits_per_second);
    field(4, qer.downlink.open);
    field(5, qer.downlink.bits_per_second);
    field(6, qer.qfi);
    field(7, qer.uplink.guaranteed_bits_per_second);
    field(8, qer.downlink.guaranteed_bits_per_second);
    field(9, qer.uplink.packet_rate);
    field(10, qer.downlink.packet_rate);
    field(11, qer.window_milliseconds);
    field(12, qer.correlation);
    field(13, store::sparse(qer.reflective_qos));
    field(14, qer.paging_policy);
}

void fields(Is<Reading> auto& reading, auto&& field) {
    field(1, reading.uplink.packets);
    field(2, reading.uplink.bytes);
    field(3, reading.downlink.packets);
    field(4, reading.downlink.bytes);
    field(5, reading.milliseconds);
    field(6, store::sparse(reading.dropped_uplink.packets));
    field(7, store::sparse(reading.dropped_uplink.bytes));
    field(8, store::sparse(reading.dropped_downlink.packets));
    field(9, store::sparse(reading.dropped_downlink.bytes));
}

void fields(Is<TariffChange> auto& change, auto&& field) {
    field(1, change.at);
    field(2, change.volume_threshold);
    field(3, change.time_threshold);
    field(4, change.volume_quota);
    field(5, change.time_quota);
}

void fields(Is<Urr> auto& urr, auto&& field) {
    field(1, urr.id);
    field(2, urr.method);
    field(3, urr.triggers);
    field(4, urr.information);
    field(5, urr.linked);
    field(6, urr.volume_threshold);
    field(7, urr.volume_quota);
    field(8, urr.period);
    field(9, urr.time_threshold);
    field(10, urr.holding_time);
    field(11, urr.time_quota);
    field(12, urr.counter);
    field(13, urr.next_sequence);
    field(14, urr.reported);
    field(15, urr.reported_at);
    field(16, urr.threshold_base);
    field(17, urr.quota_base);
    field(18, urr.period_ends);
    field(19, urr.quota_expires);
    field(20, urr.idle_check);
    field(21, urr.packets_at_idle_check);
    field(22, urr.clock_started);
    field(23, urr.earlier_milliseconds);
    field(24, urr.has_seen_traffic);
    field(25, urr.is_spent);
    field(26, urr.ended_by);
    field(27, store::sparse(urr.validity_time));
    field(28, store::sparse(urr.grace_ends));
    field(29, store::sparse(urr.counter_start));
    field(30, urr.tariff_changes);
    field(31, store::sparse(urr.inactivity_time));
    field(32, store::sparse(urr.mac_seconds));
    field(33, store::sparse(urr.drop_threshold.packets));
    field(34, store::sparse(urr.drop_threshold.bytes));
    field(35, urr.quota_far);
    field(36, store::sparse(urr.grants));
    field(37, store::sparse(urr.next_look));
    field(38, urr.silent_at);
    field(39, store::sparse(urr.drops_told.packets));
    field(40, store::sparse(urr.drops_told.bytes));
    field(41, urr.macs_told);
}

void fields(Is<InactivityTimer> auto& timer, auto&& field) {
    field(1, timer.seconds);
    field(2, timer.set_at);
}

void fields(Is<SetMembership> auto& membership, auto&& field) {
    field(1, membership.set);
    field(2, membership.node_type);
    field(3, membership.joined_after);
}

void fields(Is<SessionState> auto& state, auto&& field) {
    field(1, state.due);
    field(2, state.seid_salt);
    field(3, state.setup);
    field(4, state.cp_seid);
    field(5, state.cp_address);
    field(6, state.dnn);
    field(7, state.network_instance);
    field(8, state.pdrs);
    field(9, state.fars);
    field(10, state.qers);
    field(11, state.urrs);
    field(12, state.removed_urrs);
    field(13, state.bar);
    field(14, state.buffer_packets);
    field(40, state.buffer_seconds);
    field(15, state.last_counter);
    field(16, state.is_closing);
    field(17, store::sparse(state.notification_delay));
    field(18, store::sparse(state.blocked_since));
    field(19, store::sparse(state.is_block_told));
    field(20, store::sparse(state.displaced_until));
    field(21, store::sparse(state.inactivity));
    field(22, state.sets);
    field(23, store::sparse(state.is_ethernet));
}

void fields(Outline& state, auto&& field) {
    field(1, state.due);
    field(3, state.setup);
    field(15, state.last_counter);
    field(21, store::sparse(state.inactivity));
    field(22, state.sets);
}

std::string encode_state(const SessionState& state) {
    return store::body_of(state);
}

SessionState decode_state(std::string_view stored) {
    return store::read_fields<SessionState>(stored);
}

Outline decode_outline(std::string_view stored) {
    return store::read_fields<Outline>(stored);
}

}  // namespace gtpgw::pfcp
