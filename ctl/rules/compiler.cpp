#include "ctl/rules/compiler.hpp"

#include <endian.h>

#include <algorithm>
#include <cstring>

namespace gtpgw::rules {
namespace {

static_assert(kMaxFilters == GTPGW_MAX_RULE_LIST && kMaxCountersPerRule == GTPGW_RULE_QUOTAS &&
              kMaxMetersPerRule + kMaxCountersPerRule == GTPGW_RULE_ACCOUNTS);

std::optional<Family> filter_family(const Filter& filter) {
    if (filter.source) return filter.source->address.family();
    if (filter.destination) return filter.destination->address.family();
    return filter.flow_label ? std::optional(Family::ipv6) : std::nullopt;
}

bool is_for_multicast(const Filter& filter) {
    const auto& to = filter.destination;
    return to && !to->address.is_ipv4() && to->length >= 8 && to->address.is_multicast();
}

/// A packet from the core has the family of its entry's key.
bool can_match(const Filter& filter, const gtpgw_entry& entry) {
    const auto family = filter_family(filter);
    return !(entry.kind == GTPGW_KEY_IPV4 && family == Family::ipv6) &&
           !(entry.kind == GTPGW_KEY_IPV6 && family == Family::ipv4);
}

/// The checks that show that `earlier` does not match a packet which `rule` does, if there are such.
std::optional<std::uint32_t> checks_against(const Rule& earlier, const Rule& rule, const gtpgw_entry& entry) {
    if (!rule.qfis.empty() && !earlier.qfis.empty() && std::ranges::count(earlier.qfis, rule.qfis.front()) == 0)
        return 0;
    if (earlier.filters.empty()) return std::nullopt;
    std::uint32_t checks = 0;
    for (const Filter& filter : earlier.filters) {
        if (!can_match(filter, entry)) continue;
        if (!is_for_multicast(filter)) return std::nullopt;
        checks = GTPGW_POLICY_CHECK_MULTICAST;
    }
    return checks;
}

std::optional<std::uint32_t> checks_for(const Rule& rule, const gtpgw_entry& entry, const RuledSession& ruled) {
    if (!rule.filters.empty()) return std::nullopt;
    std::uint32_t checks = 0;
    if (!rule.qfis.empty()) {
        // An entry has one QFI, to check for and to send.
        const gtpgw_verdict verdict = verdict_of(rule, ruled);
        if ((verdict.flags & GTPGW_ENTRY_QFI) != 0 && verdict.qfi != rule.qfis.front()) return std::nullopt;
        checks = GTPGW_POLICY_CHECK_QFI;
    }
    for (const Rule* earlier = ruled.rules.rules.data(); earlier != &rule; ++earlier) {
        if (earlier->from_tunnel != rule.from_tunnel) continue;
        const auto more = checks_against(*earlier, rule, entry);
        if (!more) return std::nullopt;
        checks |= *more;
    }
    return checks;
}

gtpgw_action action_of(const Rule& rule, const Rules& rules) {
    const auto is_closed = [&](MeterId id) { return !rules.meter(id)->gate(rule.direction).open; };
    if (rule.action == Action::drop || std::ranges::any_of(rule.meters, is_closed)) return GTPGW_ACTION_DROP;
    if (rule.action == Action::buffer) return GTPGW_ACTION_BUFFER;
    return rule.action == Action::to_tunnel && rule.from_tunnel ? GTPGW_ACTION_RELAY : GTPGW_ACTION_FORWARD;
}

void match_prefix(const std::optional<IpPrefix>& prefix, gtpgw_address& address, std::uint8_t& length) {
    if (!prefix) return;
    std::memcpy(address.bytes, prefix->address.mapped().data(), sizeof address);
    length = static_cast<std::uint8_t>(128 - prefix->address.bit_count() + prefix->length);
}

gtpgw_match match_of(const Filter& filter) {
    const PortRange from = filter.source_ports.value_or(PortRange{});
    const PortRange to = filter.destination_ports.value_or(PortRange{});
    gtpgw_match match{.spi = filter.spi.value_or(0),
                      .flow_label = filter.flow_label.value_or(0),
                      .source_ports = {from.first, from.last},
                      .destination_ports = {to.first, to.last},
                      .traits = GTPGW_TRAIT_IP,
                      .protocol = filter.protocol.value_or(0),
                      .tos = filter.tos,
                      .tos_mask = filter.tos_mask};
    match_prefix(filter.source, match.source, match.source_length);
    match_prefix(filter.destination, match.destination, match.destination_length);
    if (const auto family = filter_family(filter)) {
        match.traits |= family == Family::ipv4 ? GTPGW_TRAIT_IPV4 : GTPGW_TRAIT_IPV6;
    }
    if (filter.protocol) match.traits |= GTPGW_TRAIT_PROTOCOL;
    if (filter.source_ports || filter.destination_ports) match.traits |= GTPGW_TRAIT_PORTS;
    if (filter.spi) match.traits |= GTPGW_TRAIT_SPI;
    if (filter.flow_label) match.traits |= GTPGW_TRAIT_FLOW_LABEL;
    return match;
}

}  // namespace

Source source_of(const gtpgw_entry& entry, const RuledSession& ruled) {
    for (std::size_t index = 0; core::is_uplink(entry) && index < ruled.places.size(); ++index) {
        const auto& local = ruled.session.tunnels[index].local;
        if (local && local->teid == entry.id && ruled.places[index].local_index == entry.scope) return index;
    }
    return std::nullopt;
}

Shortcut find_shortcut(const gtpgw_entry& entry, const RuledSession& ruled) {
    const Source source = source_of(entry, ruled);
    // The last is the default flow, where several have a QFI each.
    for (auto rule = ruled.rules.rules.rbegin(); rule != ruled.rules.rules.rend(); ++rule) {
        if (rule->from_tunnel != source) continue;
        if (const auto checks = checks_for(*rule, entry, ruled)) return {&*rule, *checks};
    }
    return {};
}

gtpgw_verdict verdict_of(const Rule& rule, const RuledSession& ruled) {
    // What goes to the core keeps the way back into its own tunnel, for ICMP errors.
    const bool sends = rule.action == Action::to_tunnel;
    const TunnelIndex index = sends ? rule.to_tunnel : rule.from_tunnel.value_or(0);
    const Tunnel& tunnel = ruled.session.tunnels[index];
    auto qfi = sends && rule.qfi ? rule.qfi : tunnel.qfi;
    if (!sends && !rule.qfis.empty()) qfi = rule.qfis.front();

    gtpgw_verdict verdict{.used = 1,
                          .action = static_cast<std::uint8_t>(action_of(rule, ruled.rules)),
                          .qfi = qfi.value_or(0),
                          .dscp = sends ? rule.dscp.value_or(tunnel.dscp) : tunnel.dscp};
    if (tunnel.peer) {
        verdict.flags |= GTPGW_ENTRY_PEER;
        verdict.path = ruled.places[index].path;
        verdict.peer_teid = htobe32(tunnel.peer->teid);
    }
    if (tunnel.sequence) verdict.flags |= GTPGW_ENTRY_SEQUENCE;
    if (qfi) verdict.flags |= GTPGW_ENTRY_QFI;
    // A container that a relay adds on the way up is of the uplink type, as on the serving side.
    if (qfi && verdict.action == GTPGW_ACTION_RELAY && rule.direction == Direction::uplink) {
        verdict.flags |= GTPGW_ENTRY_SERVING;
    }
    return verdict;
}

void adopt_verdict(gtpgw_entry& entry, const gtpgw_verdict& verdict) {
    entry.action = verdict.action;
    entry.flags = static_cast<std::uint16_t>((entry.flags & ~GTPGW_RULE_FLAGS) | verdict.flags);
    entry.path = verdict.path;
    entry.peer_teid = verdict.peer_teid;
    entry.qfi = verdict.qfi;
    entry.dscp = verdict.dscp;
}

std::vector<gtpgw_match> matches_of(const Rule& rule, const RuledSession& ruled) {
    std::vector<gtpgw_match> matches;
    for (std::size_t filter = 0; filter < std::max<std::size_t>(rule.filters.size(), 1); ++filter) {
        gtpgw_match match = rule.filters.empty() ? gtpgw_match{} : match_of(rule.filters[filter]);
        match.scope = GTPGW_FROM_CORE;
        if (rule.from_tunnel) {
            match.scope = static_cast<std::uint8_t>(ruled.places[*rule.from_tunnel].local_index);
            match.teid = ruled.session.tunnels[*rule.from_tunnel].local.value_or(Endpoint{}).teid;
        }
        if (rule.qfis.empty()) matches.push_back(match);
        for (const std::uint8_t qfi : rule.qfis) {
            match.qfi = GTPGW_QFI_WANTED | qfi;
            matches.push_back(match);
        }
    }
    return matches;
}

}  // namespace gtpgw::rules
