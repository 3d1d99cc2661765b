#include "ctl/rules/compiler.hpp"

#include <endian.h>

#include <algorithm>

#include "ctl/rules/extras.hpp"
#include "ctl/rules/filters.hpp"

namespace gtpgw::rules {
namespace {

static_assert(kMaxRules == GTPGW_MAX_RULES && kMaxFilters == GTPGW_MAX_FILTERS &&
              kMaxCountersPerRule == GTPGW_RULE_QUOTAS && kMaxMetersPerRule == GTPGW_RULE_METERS &&
              kMaxPacketRatesPerRule == GTPGW_RULE_PACKET_RATES);

constexpr std::uint64_t kEveryPacket = ~std::uint64_t{0};

Side tunnel_side(std::uint16_t local_index, std::uint64_t teid) {
    return (Side{local_index} + 1) << 32U | teid;
}

gtpgw_action action_of(const Rule& rule, const Rules& rules) {
    const auto is_closed = [&](MeterId id) { return !rules.meter(id)->gate(rule.direction).open; };
    if (rule.action == Action::drop || std::ranges::any_of(rule.meters, is_closed)) return GTPGW_ACTION_DROP;
    if (rule.action == Action::buffer) return GTPGW_ACTION_BUFFER;
    return rule.action == Action::to_tunnel && rule.from_tunnel ? GTPGW_ACTION_RELAY : GTPGW_ACTION_FORWARD;
}

/// The flags that say which container a relay sends, given whether it has a QFI to send.
std::uint16_t container_flags(const Rule& rule, bool has_qfi) {
    if (rule.container == Container::remove) return GTPGW_ENTRY_REMOVE_CONTAINER;
    const bool keeps = rule.container == Container::keep;
    const bool is_uplink = keeps ? has_qfi && rule.direction == Direction::uplink : rule.container == Container::uplink;
    return (has_qfi ? GTPGW_ENTRY_QFI : 0) | (keeps ? 0 : GTPGW_ENTRY_SET_CONTAINER) |
           (is_uplink ? GTPGW_ENTRY_UPLINK_CONTAINER : 0);
}

gtpgw_rule cell_of(const Rule& rule, const Session& session, const Rules& rules, const Places& places) {
    // What goes to the core keeps its own tunnel, whose MTU sets a TCP connection's segment size.
    const bool sends = rule.action == Action::to_tunnel;
    const TunnelIndex index = sends ? rule.to_tunnel : rule.from_tunnel.value_or(0);
    const Tunnel& tunnel = session.tunnels[index];
    gtpgw_rule cell{.action = static_cast<std::uint8_t>(action_of(rule, rules)),
                    .dscp = sends ? rule.dscp.value_or(tunnel.dscp) : tunnel.dscp};
    for (const std::uint8_t qfi : rule.qfis) cell.qfis |= std::uint64_t{1} << qfi;

    const bool relays = cell.action == GTPGW_ACTION_RELAY;
    const bool has_own_qfi = sends && (rule.qfi || (relays && rule.container != Container::keep));
    auto qfi = has_own_qfi ? rule.qfi : tunnel.qfi;
    if (!sends && !rule.qfis.empty()) qfi = rule.qfis.front();
    cell.qfi = qfi.value_or(0);
    cell.flags = relays ? container_flags(rule, qfi.has_value()) : qfi ? GTPGW_ENTRY_QFI : 0;
    if (places.is_serving && !relays) cell.flags |= GTPGW_ENTRY_UPLINK_CONTAINER;
    if (sends && (cell.flags & (GTPGW_ENTRY_QFI | GTPGW_ENTRY_UPLINK_CONTAINER)) == GTPGW_ENTRY_QFI) {
        if (rule.reflective_qos) cell.qfi |= GTPGW_QFI_REFLECTIVE;
        if (rule.paging_policy) cell.flags |= GTPGW_ENTRY_PAGING_POLICY;
    }
    if (tunnel.sequence) cell.flags |= GTPGW_ENTRY_SEQUENCE;
    if (tunnel.peer) {
        cell.flags |= GTPGW_ENTRY_PEER;
        cell.path = places.tunnels[index].path;
        cell.peer_teid = htobe32(tunnel.peer->teid);
    }
    return cell;
}

CompiledRule compile_rule(const Rule& rule, const Session& session, const Rules& rules, const Places& places,
                          const std::vector<Learning>& tables) {
    CompiledRule compiled{.rule = &rule,
                          .cell = cell_of(rule, session, rules, places),
                          .is_substitute = rules.is_substitute(rule),
                          .meters = rules.meters_with(Rate::maximum, rule)};
    compiled.cell.position = static_cast<std::uint8_t>(&rule - rules.rules.data());
    if (rule.from_tunnel) {
        compiled.side = tunnel_side(places.tunnels[*rule.from_tunnel].local_index,
                                    session.tunnels[*rule.from_tunnel].local.value_or(Endpoint{}).teid);
        compiled.cell.sender_path = places.tunnels[*rule.from_tunnel].path;
    }
    for (const Filter& filter : rule.filters) add_filter_cells(filter, rule.direction, compiled.filters);
    compiled.cell.filters = static_cast<std::uint8_t>(compiled.filters.size());
    compile_extras(session, rules, places, tables, compiled);
    compiled.needs_account = !compiled.meters.empty() || !rule.counters.empty();
    if (!compiled.forwards() || !compiled.meters.empty() || !compiled.packet_rates.empty()) {
        std::ranges::copy_if(rule.counters, std::back_inserter(compiled.drop_counters),
                             [&](CounterId id) { return rules.counter(id)->counts_drops; });
    }
    return compiled;
}

/// The suspects for the last of these rules, if an entry can have its action and send the suspects down the list.
std::optional<std::uint64_t> suspects_before_last(std::span<const CompiledRule> side, const Rules& rules) {
    const CompiledRule& last = side.back();
    const std::vector<std::uint8_t>& qfis = last.rule->qfis;
    if (!last.filters.empty()) return std::nullopt;
    // An entry has one QFI, to check for and to send.
    if (!qfis.empty() && (last.cell.flags & GTPGW_ENTRY_QFI) != 0 && last.cell.qfi != qfis.front()) return std::nullopt;

    std::uint64_t suspects = suspects_of_extras(last, rules);
    for (const CompiledRule& earlier : side.first(side.size() - 1)) {
        if (!qfis.empty() && earlier.cell.qfis != 0 && (earlier.cell.qfis >> qfis.front() & 1U) == 0) continue;
        if (earlier.filters.empty()) return std::nullopt;
        for (const Filter& filter : earlier.rule->filters) suspects |= suspects_of(filter, last.side == 0);
    }
    return suspects == kEveryPacket ? std::nullopt : std::optional(suspects);
}

void take_action(gtpgw_entry& entry, const gtpgw_rule& cell) {
    entry.action = cell.action;
    entry.flags = static_cast<std::uint16_t>((entry.flags & ~GTPGW_RULE_FLAGS) | cell.flags);
    entry.path = cell.path;
    entry.peer_teid = cell.peer_teid;
    entry.qfi = cell.qfi;
    entry.dscp = cell.dscp;
}

CompiledEntry compile_entry(const Session& session, const Rules& rules, const gtpgw_entry& plain,
                            std::span<CompiledRule> all) {
    CompiledEntry compiled{.entry = plain, .classifies = true};
    if (rules.ethernet) compiled.entry.flags |= GTPGW_ENTRY_ETHERNET;
    const Side wanted = core::is_uplink(plain) ? tunnel_side(plain.scope, plain.id) : 0;
    const auto found = std::ranges::equal_range(all, wanted, {}, &CompiledRule::side);
    const std::span side(found.begin(), found.end());
    if (side.empty()) return compiled;
    compiled.first_rule = found.begin() - all.begin();
    take_action(compiled.entry, side.back().cell);
    const auto is_downlink = [](const CompiledRule& one) { return one.rule->direction == Direction::downlink; };
    // A session that release 0.1.0 added has a stored count in which all that it relayed is uplink.
    if (wanted != 0 && session.started && std::ranges::all_of(side, is_downlink))
        compiled.entry.flags |= GTPGW_ENTRY_DOWNLINK;

    // A frame has no signature.
    if (rules.ethernet) return compiled;
    // Where several rules have a QFI each, the last is that of the default flow.
    for (std::size_t count = side.size(); count > 0; --count) {
        const auto suspects = suspects_before_last(side.first(count), rules);
        if (!suspects) continue;
        CompiledRule& rule = side[count - 1];
        const bool checks_qfi = !rule.rule->qfis.empty();
        const bool has_checks = checks_qfi || *suspects != 0;
        take_action(compiled.entry, rule.cell);
        if (rule.cell.action == GTPGW_ACTION_BUFFER) break;
        if (!rule.forwards() && (has_checks || !rule.drop_counters.empty())) break;
        // The entry's path now leads onward, so only a rule's cell says who the strict peer is.
        if ((plain.flags & GTPGW_ENTRY_STRICT_PEER) != 0 && rule.cell.path != plain.path) break;

        compiled.classifies = false;
        compiled.default_rule = *compiled.first_rule + count - 1;
        rule.suspects = *suspects;
        rule.needs_account |= has_checks;
        if (rule.forwards() && rule.needs_account) compiled.entry.rules = GTPGW_RULES_DEFAULT;
        if (checks_qfi) {
            compiled.entry.rules |= GTPGW_RULES_CHECK_QFI;
            compiled.entry.qfi = rule.rule->qfis.front();
        }
        break;
    }
    return compiled;
}

}  // namespace

Compiled compile(const Session& session, const Rules& rules, const Places& places,
                 std::span<const gtpgw_entry> entries) {
    Compiled compiled{.tables = tables_of(rules, places)};
    compiled.rules.reserve(rules.rules.size());
    for (const Rule& rule : rules.rules)
        compiled.rules.push_back(compile_rule(rule, session, rules, places, compiled.tables));
    std::ranges::sort(compiled.rules, {},
                      [](const CompiledRule& one) { return std::tuple(one.is_substitute, one.side, one.rule); });
    const std::span listed(compiled.rules.begin(), std::ranges::find_if(compiled.rules, &CompiledRule::is_substitute));
    for (std::size_t i = 0; i < compiled.rules.size(); ++i) {
        if (i + 1 >= listed.size() || listed[i + 1].side != listed[i].side)
            compiled.rules[i].cell.marks |= GTPGW_RULE_LAST;
    }
    compiled.entries.reserve(entries.size());
    for (const gtpgw_entry& entry : entries) compiled.entries.push_back(compile_entry(session, rules, entry, listed));
    return compiled;
}

}  // namespace gtpgw::rules
