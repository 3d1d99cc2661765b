#include "ctl/rules/compiler.hpp"

#include <endian.h>

#include <algorithm>

#include "ctl/rules/filters.hpp"

namespace gtpgw::rules {
namespace {

static_assert(kMaxRules == GTPGW_MAX_RULES && kMaxFilters == GTPGW_MAX_FILTERS &&
              kMaxCountersPerRule == GTPGW_RULE_QUOTAS && kMaxMetersPerRule == GTPGW_RULE_METERS);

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

gtpgw_rule cell_of(const Rule& rule, const Session& session, const Rules& rules,
                   std::span<const core::TunnelPlace> places) {
    // What goes to the core keeps its own tunnel, whose MTU sets a TCP connection's segment size.
    const bool sends = rule.action == Action::to_tunnel;
    const TunnelIndex index = sends ? rule.to_tunnel : rule.from_tunnel.value_or(0);
    const Tunnel& tunnel = session.tunnels[index];
    gtpgw_rule cell{.filters = static_cast<std::uint8_t>(rule.filters.size()),
                    .action = static_cast<std::uint8_t>(action_of(rule, rules)),
                    .dscp = sends ? rule.dscp.value_or(tunnel.dscp) : tunnel.dscp};
    for (const std::uint8_t qfi : rule.qfis) cell.qfis |= std::uint64_t{1} << qfi;

    const bool relays = cell.action == GTPGW_ACTION_RELAY;
    const bool has_own_qfi = sends && (rule.qfi || (relays && rule.container != Container::keep));
    auto qfi = has_own_qfi ? rule.qfi : tunnel.qfi;
    if (!sends && !rule.qfis.empty()) qfi = rule.qfis.front();
    cell.qfi = qfi.value_or(0);
    cell.flags = relays ? container_flags(rule, qfi.has_value()) : qfi ? GTPGW_ENTRY_QFI : 0;
    if (tunnel.sequence) cell.flags |= GTPGW_ENTRY_SEQUENCE;
    if (tunnel.peer) {
        cell.flags |= GTPGW_ENTRY_PEER;
        cell.path = places[index].path;
        cell.peer_teid = htobe32(tunnel.peer->teid);
    }
    return cell;
}

CompiledRule compile_rule(const Rule& rule, const Session& session, const Rules& rules,
                          std::span<const core::TunnelPlace> places) {
    CompiledRule compiled{
        .rule = &rule, .cell = cell_of(rule, session, rules, places), .meters = rules.limiting_meters(rule)};
    compiled.cell.position = static_cast<std::uint8_t>(&rule - rules.rules.data());
    if (rule.from_tunnel) {
        compiled.side = tunnel_side(places[*rule.from_tunnel].local_index,
                                    session.tunnels[*rule.from_tunnel].local.value_or(Endpoint{}).teid);
        compiled.cell.sender_path = places[*rule.from_tunnel].path;
    }
    std::ranges::transform(rule.filters, std::back_inserter(compiled.filters), compile_filter);
    compiled.needs_account = !compiled.meters.empty() || !rule.counters.empty();
    const bool is_gated = compiled.cell.action == GTPGW_ACTION_DROP && rule.action != Action::drop;
    if (is_gated || (compiled.forwards() && !compiled.meters.empty())) {
        std::ranges::copy_if(rule.counters, std::back_inserter(compiled.drop_counters),
                             [&](CounterId id) { return rules.counter(id)->counts_drops; });
    }
    return compiled;
}

/// The suspects for the last of these rules, if an entry can have its action and send the suspects down the list.
std::optional<std::uint64_t> suspects_before_last(std::span<const CompiledRule> side) {
    const CompiledRule& last = side.back();
    const std::vector<std::uint8_t>& qfis = last.rule->qfis;
    if (!last.filters.empty()) return std::nullopt;
    // An entry has one QFI, to check for and to send.
    if (!qfis.empty() && (last.cell.flags & GTPGW_ENTRY_QFI) != 0 && last.cell.qfi != qfis.front()) return std::nullopt;

    std::uint64_t suspects = 0;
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

CompiledEntry compile_entry(const Session& session, const gtpgw_entry& plain, std::span<CompiledRule> all) {
    CompiledEntry compiled{.entry = plain, .classifies = true};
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

    // Where several rules have a QFI each, the last is that of the default flow.
    for (std::size_t count = side.size(); count > 0; --count) {
        const auto suspects = suspects_before_last(side.first(count));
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

Compiled compile(const Session& session, const Rules& rules, std::span<const core::TunnelPlace> places,
                 std::span<const gtpgw_entry> entries) {
    Compiled compiled;
    compiled.rules.reserve(rules.rules.size());
    for (const Rule& rule : rules.rules) compiled.rules.push_back(compile_rule(rule, session, rules, places));
    std::ranges::sort(compiled.rules, {}, [](const CompiledRule& one) { return std::pair(one.side, one.rule); });
    for (auto rule = compiled.rules.begin(); rule != compiled.rules.end(); ++rule) {
        rule->cell.is_last = rule + 1 == compiled.rules.end() || rule[1].side != rule->side ? 1 : 0;
    }
    compiled.entries.reserve(entries.size());
    for (const gtpgw_entry& entry : entries) compiled.entries.push_back(compile_entry(session, entry, compiled.rules));
    return compiled;
}

}  // namespace gtpgw::rules
