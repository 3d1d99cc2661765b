#include "ctl/rules/extras.hpp"

#include <endian.h>
#include <netinet/in.h>

#include <algorithm>

#include "ctl/rules/filters.hpp"

namespace gtpgw::rules {
namespace {

constexpr std::uint16_t kDnsPort = 53;

bool redirects(const Rule& rule) {
    return rule.steering && !rule.steering->redirect.empty();
}

bool names_application(const Rule& rule) {
    return std::ranges::any_of(rule.filters, [](const Filter& filter) { return filter.application.has_value(); });
}

bool needs(Learning table, const Rules& rules, const Places& places) {
    if (table == Learning::stations) return rules.ethernet && rules.uses_core_side() && !places.is_serving;
    return std::ranges::any_of(rules.rules, table == Learning::addresses ? names_application : redirects);
}

bool learns_in(Learning table, const Rule& rule) {
    if (table == Learning::stations) return rule.action == Action::to_core;
    return table == Learning::addresses ? rule.direction == Direction::downlink : redirects(rule) || !rule.from_tunnel;
}

void compile_steering(const Steering& steering, const Places& places, gtpgw_extras& extras) {
    if (const auto found = places.networks.find(steering.network.value_or("")); found != places.networks.end())
        extras.network = found->second;
    extras.table = steering.table.value_or(0);
    for (const IpAddress& server : steering.redirect) {
        if (server.is_ipv4()) {
            extras.redirect4 = htobe32(server.to_ipv4());
        } else {
            std::ranges::copy(server.bytes(), extras.redirect6.bytes);
        }
    }
}

/// Whether its extras concern all of the rule's packets, as opposed to the few that its tables learn from.
bool acts_on_every_packet(const CompiledRule& compiled) {
    return compiled.rule->copy_to || compiled.rule->steering || compiled.guarantee || !compiled.packet_rates.empty() ||
           (compiled.cell.flags & GTPGW_ENTRY_PAGING_POLICY) != 0;
}

}  // namespace

std::vector<Learning> tables_of(const Rules& rules, const Places& places) {
    std::vector<Learning> tables;
    for (const Learning table : {Learning::stations, Learning::addresses, Learning::redirections}) {
        if (needs(table, rules, places)) tables.push_back(table);
    }
    return tables;
}

void compile_extras(const Session& session, const Rules& rules, const Places& places,
                    const std::vector<Learning>& tables, CompiledRule& compiled) {
    const Rule& rule = *compiled.rule;
    gtpgw_extras& extras = compiled.extras;
    if (rule.copy_to) {
        const Tunnel& tunnel = session.tunnels[*rule.copy_to];
        extras.copy_path = places.tunnels[*rule.copy_to].path + 1;
        extras.copy_teid = htobe32(tunnel.peer.value_or(Endpoint{}).teid);
        extras.copy_dscp = tunnel.dscp;
    }
    if (compiled.forwards()) {
        if (rule.steering) compile_steering(*rule.steering, places, extras);
        extras.paging_policy = rule.paging_policy.value_or(0);
        extras.mac_seconds = rules.mac_seconds.value_or(0);
        compiled.packet_rates = rules.meters_with(Rate::packets, rule);
        const auto guaranteed = [&](MeterId id) {
            return rules.meter(id)->gate(rule.direction).guaranteed_bits_per_second;
        };
        if (const auto ids = rules.meters_with(Rate::guaranteed, rule); !ids.empty())
            compiled.guarantee = std::ranges::max(ids, {}, guaranteed);
        compiled.tables = tables;
        std::erase_if(compiled.tables, [&](Learning table) { return !learns_in(table, rule); });
    }
    if (acts_on_every_packet(compiled) || !compiled.tables.empty() || rule.when_spent)
        compiled.cell.marks |= GTPGW_RULE_EXTRAS;
    if (rule.copy_to || !compiled.packet_rates.empty()) compiled.cell.marks |= GTPGW_RULE_NEEDS_TC;
}

// A packet that finds a quota spent goes down the list anyway, and so comes to the substitute.
std::uint64_t suspects_of_extras(const CompiledRule& compiled, const Rules& rules) {
    if (acts_on_every_packet(compiled)) return UINT64_MAX;
    const bool from_core = compiled.side == 0;
    std::uint64_t suspects = 0;
    if (std::ranges::count(compiled.tables, Learning::addresses) != 0)
        suspects |= suspects_of({.protocol = IPPROTO_UDP, .source_ports = PortRange{kDnsPort, kDnsPort}}, from_core);
    if (std::ranges::count(compiled.tables, Learning::redirections) == 0) return suspects;
    for (const Rule& rule : rules.rules) {
        for (const IpAddress& server : rule.steering.value_or(Steering{}).redirect)
            suspects |= suspects_of({.source = IpPrefix::host(server)}, from_core);
    }
    return suspects;
}

}  // namespace gtpgw::rules
