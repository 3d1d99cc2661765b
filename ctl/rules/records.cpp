#include "ctl/rules/rules.hpp"

#include "ctl/rules/ledger.hpp"
#include "ctl/rules/rule_fields.hpp"
#include "ctl/rules/usage_fields.hpp"

namespace gtpgw::rules {

using store::sparse;

void fields(Is<PortRange> auto& ports, auto&& field) {
    field(1, ports.first);
    field(2, ports.last);
}

void fields(Is<Filter> auto& filter, auto&& field) {
    field(1, filter.source);
    field(2, filter.destination);
    field(3, filter.protocol);
    field(4, filter.source_ports);
    field(5, filter.destination_ports);
    field(6, filter.tos);
    field(7, filter.tos_mask);
    field(8, filter.spi);
    field(9, filter.flow_label);
    field(10, filter.application);
    field(11, filter.frame);
}

void fields(Is<Rule> auto& rule, auto&& field) {
    field(1, rule.id);
    field(2, rule.from_tunnel);
    field(3, rule.qfis);
    field(4, rule.filters);
    field(5, rule.action);
    field(6, rule.to_tunnel);
    field(7, rule.qfi);
    field(8, rule.dscp);
    field(9, rule.notify);
    field(10, rule.direction);
    field(11, rule.meters);
    field(12, rule.counters);
    field(13, sparse(rule.container));
    field(14, sparse(rule.reflective_qos));
    field(15, rule.paging_policy);
    field(16, rule.steering);
    field(17, rule.copy_to);
    field(18, rule.when_spent);
}

void fields(Is<Meter> auto& meter, auto&& field) {
    field(1, meter.id);
    field(2, meter.uplink.open);
    field(3, meter.uplink.bits_per_second);
    field(4, meter.downlink.open);
    field(5, meter.downlink.bits_per_second);
    field(6, meter.uplink.guaranteed_bits_per_second);
    field(7, meter.downlink.guaranteed_bits_per_second);
    field(8, meter.uplink.packet_rate);
    field(9, meter.downlink.packet_rate);
    field(10, meter.window_milliseconds);
    field(11, meter.shared);
}

void fields(Is<Counter> auto& counter, auto&& field) {
    field(1, counter.id);
    field(2, counter.threshold.total);
    field(3, counter.threshold.uplink);
    field(4, counter.threshold.downlink);
    field(5, counter.quota.total);
    field(6, counter.quota.uplink);
    field(7, counter.quota.downlink);
    field(8, sparse(counter.least_uplink.packets));
    field(9, sparse(counter.least_uplink.bytes));
    field(10, sparse(counter.least_downlink.packets));
    field(11, sparse(counter.least_downlink.bytes));
    field(12, counter.expires);
    field(13, sparse(counter.seconds));
    field(14, sparse(counter.counts_drops));
    field(15, counter.period);
    field(16, counter.idle_seconds);
    field(17, counter.threshold.dropped_downlink);
    field(18, counter.threshold.dropped_downlink_packets);
    field(19, counter.quota.dropped_downlink);
    field(20, counter.quota.dropped_downlink_packets);
}

void fields(Is<Rules> auto& rules, auto&& field) {
    field(1, rules.rules);
    field(2, rules.meters);
    field(3, rules.counters);
    field(4, rules.buffer_packets);
    field(15, rules.buffer_seconds);
    field(16, sparse(rules.ethernet));
    field(17, rules.mac_seconds);
}

void fields(Is<Ledger::Feeding> auto& feeding, auto&& field) {
    field(1, feeding.feeds);
    field(2, feeding.until.packets);
    field(3, feeding.until.bytes);
}

void fields(Is<Ledger::Account> auto& account, auto&& field) {
    field(1, account.cell);
    field(2, account.rule);
    field(3, sparse(account.side));
    field(4, sparse(account.direction));
    field(5, account.feeds);
    field(6, sparse(account.suspects));
    field(7, sparse(account.retired));
    field(8, sparse(account.counts_drops));
    field(9, account.earlier);
}

void fields(Is<Ledger::Counter> auto& counter, auto&& field) {
    fields(counter.base, field);
    field(6, sparse(counter.quota));
    field(7, sparse(counter.retired));
    field(12, sparse(counter.period));
    field(13, counter.times.first_packet);
    field(14, counter.times.last_packet);
}

void fields(Is<Ledger::Meter> auto& meter, auto&& field) {
    field(1, meter.cell);
    field(2, meter.id);
    field(3, sparse(meter.direction));
    field(4, sparse(meter.rate));
    field(5, sparse(meter.shared));
}

void fields(Is<Ledger::Table> auto& table, auto&& field) {
    field(1, table.first);
    field(2, table.kind);
}

void fields(Is<Ledger::Queue> auto& queue, auto&& field) {
    field(1, queue.cell);
    field(2, queue.rule);
    field(3, sparse(queue.side));
    field(4, queue.rule_cell);
    field(5, sparse(queue.buffering));
    field(6, sparse(queue.notify));
}

void fields(Is<Ledger::Extent> auto& extent, auto&& field) {
    field(1, extent.first);
    field(2, extent.size);
    field(3, sparse(extent.retired));
    field(4, sparse(extent.shared));
}

void fields(Is<Ledger> auto& ledger, auto&& field) {
    field(1, ledger.accounts);
    field(2, ledger.counters);
    field(3, ledger.meters);
    field(4, ledger.queues);
    field(5, ledger.extents);
    field(6, ledger.buffer_packets);
    field(7, ledger.changed);
    field(8, ledger.tables);
}

void encode_ledger(const Ledger& ledger, std::string& out) {
    store::write_fields(ledger, out);
}

Ledger decode_ledger(std::string_view encoded) {
    return store::read_fields<Ledger>(encoded);
}

std::string encode_rules(const Rules& rules) {
    return store::body_of(rules);
}

Rules decode_rules(std::string_view stored) {
    return store::read_fields<Rules>(stored);
}

}  // namespace gtpgw::rules
