#include "ctl/tables/rule_version.hpp"

#include <algorithm>

#include "ctl/tables/meter_cost.hpp"
#include "ctl/wire/digest.hpp"
#include "ctl/wire/fail.hpp"
#include "loader/shared_memory.hpp"

namespace gtpgw::tables {
namespace {

using rules::Cell;
using rules::CompiledEntry;
using rules::CompiledRule;
using rules::Learning;
using rules::Ledger;
using rules::Rate;

/// All accounts of a meter together pay for at most this part of a second in advance, which adds to the burst.
constexpr std::uint64_t kAdvancesPerSecond = 20;
constexpr std::uint64_t kLargestAdvance = 1U << 30U;

void retire(rules::Batch& retired, rules::Batch batch) {
    if (retired == 0) retired = batch;
}

std::uint64_t shared_key(const rules::Meter& meter, rules::Direction direction, Rate rate) {
    if (!meter.shared) return 0;
    return wire::name_hash(fmt::format("{} {} {}", fmt::underlying(direction), fmt::underlying(rate), *meter.shared)) |
           1U;
}

}  // namespace

RuleVersion::RuleVersion(RuleCells& cells, SessionId session, const rules::Rules& rules, rules::Compiled compiled,
                         Ledger earlier, rules::Batch batch)
    : ledger(std::move(earlier)),
      cells_(cells),
      session_(session),
      rules_(rules),
      compiled_(std::move(compiled)),
      batch_(batch),
      placed_(compiled_.rules.size()) {}

Cell RuleVersion::take(std::uint32_t size, Cell home) {
    return taken.emplace_back(Ledger::Extent{cells_.take(size, home), size}).first;
}

void RuleVersion::write(bool undoes) {
    undoes_ = undoes;
    ledger.changed = batch_;
    ledger.buffer_packets = std::min(rules_.buffer_packets, rules::kMaxBufferPackets);
    for (Ledger::Extent& extent : ledger.extents) retire(extent.retired, batch_);
    place_counters();
    place_accounts();
    place_meters();
    place_tables();
    place_queues();
    write_block();
    for (const CompiledEntry& entry : compiled_.entries) link(entry);
}

void RuleVersion::place_counters() {
    for (Ledger::Counter& counter : ledger.counters) {
        retire(counter.retired, batch_);
        counter.quota = 0;
    }
    for (const rules::Counter& wanted : rules_.counters) {
        Ledger::Counter* counter = ledger.counter(wanted.id);
        if (counter == nullptr) counter = &ledger.counters.emplace_back(Ledger::Counter{.base = {wanted.id}});
        counter->retired = 0;
    }
    std::ranges::sort(ledger.counters, {}, [](const Ledger::Counter& counter) { return counter.base.counter; });
}

void RuleVersion::place_accounts() {
    for (Ledger::Account& account : ledger.accounts) {
        was_in_use_.push_back(account.retired == 0);
        retire(account.retired, batch_);
    }
    // The rules that most packets take choose first. A side whose entry classifies may have a default rule again soon.
    for (const CompiledEntry& entry : compiled_.entries) {
        std::optional<std::size_t> usual = entry.default_rule ? entry.default_rule : entry.first_rule;
        while (usual && !entry.default_rule && !compiled_.rules[*usual].is_last()) ++*usual;
        if (usual) place_account(*usual, cells_.home_of(entry.entry));
    }
    for (std::size_t rule = 0; rule < placed_.size(); ++rule) {
        place_account(rule, 0);
        place_drop_account(rule);
    }
}

void RuleVersion::place_account(std::size_t rule, Cell home) {
    const CompiledRule& compiled = compiled_.rules[rule];
    if (!compiled.needs_account || placed_[rule].account) return;
    if (home != 0 && !cells_.is_free_home(home) &&
        std::ranges::count(ledger.accounts, home, &Ledger::Account::cell) == 0)
        home = 0;

    Ledger::Account& account = take_account(compiled, false, home);
    placed_[rule].account = &account - ledger.accounts.data();
    account.suspects = compiled.suspects;
    // While its rule forwards nothing, all that it can still count are packets under the old rules.
    if (compiled.forwards()) feed(account, compiled.rule->counters);
}

void RuleVersion::place_drop_account(std::size_t rule) {
    const CompiledRule& compiled = compiled_.rules[rule];
    if (compiled.drop_counters.empty()) return;
    Ledger::Account& account = take_account(compiled, true, 0);
    placed_[rule].dropped = account.cell;
    feed(account, compiled.drop_counters);
}

Ledger::Account& RuleVersion::take_account(const CompiledRule& compiled, bool counts_drops, Cell home) {
    // An account stays with its side, because packets under the old entry and the new one both find their rules by it.
    auto found = std::ranges::find_if(ledger.accounts, [&](const Ledger::Account& account) {
        return account.retired != 0 && account.side == compiled.side && account.direction == compiled.rule->direction &&
               account.counts_drops == counts_drops &&
               (home != 0 ? account.cell == home : account.rule == compiled.rule->id);
    });
    if (found == ledger.accounts.end()) {
        const Cell cell = take(1, home != 0 && cells_.is_free_home(home) ? home : 0);
        cells_[cell].account.armed = session_;
        found = ledger.accounts.insert(
            found,
            {.cell = cell, .side = compiled.side, .direction = compiled.rule->direction, .counts_drops = counts_drops});
        was_in_use_.push_back(false);
    }
    found->rule = compiled.rule->id;
    found->retired = 0;
    return *found;
}

void RuleVersion::feed(Ledger::Account& account, const std::vector<rules::CounterId>& counters) {
    if (account.feeds == counters) return;
    gtpgw_account& cell = cells_[account.cell].account;
    std::atomic_ref(cell.first_rule).fetch_and(~GTPGW_ACCOUNT_ONLY_BYTES);
    Traffic counted{loader::observe(cell.packets), loader::observe(cell.bytes)};
    if (account.earlier && account.earlier->feeds == counters) {
        if (undoes_) counted = account.earlier->until;
        account.earlier.reset();
    } else if (!account.earlier && !account.feeds.empty()) {
        account.earlier = {account.feeds, counted};
    }
    ledger.set_feeds(account, counted, counters);
}

Cell RuleVersion::meter_cell(rules::MeterId id, rules::Direction direction, Rate rate) const {
    const auto found = std::ranges::find_if(ledger.meters, [&](const Ledger::Meter& meter) {
        return meter.id == id && meter.direction == direction && meter.rate == rate;
    });
    return found == ledger.meters.end() ? 0 : found->cell;
}

void RuleVersion::place_meters() {
    std::erase_if(ledger.meters, [&](const Ledger::Meter& meter) {
        const rules::Meter* wanted = rules_.meter(meter.id);
        const bool goes = wanted == nullptr || !wanted->gate(meter.direction).has(meter.rate) ||
                          meter.shared != shared_key(*wanted, meter.direction, meter.rate);
        if (goes) ledger.extents.push_back({meter.cell, 1, batch_, meter.shared});
        return goes;
    });
    for (const CompiledRule& compiled : compiled_.rules) {
        const rules::Direction direction = compiled.rule->direction;
        for (const rules::MeterId id : compiled.meters) place_meter(id, direction, Rate::maximum);
        for (const rules::MeterId id : compiled.packet_rates) place_meter(id, direction, Rate::packets);
        if (compiled.guarantee) place_meter(*compiled.guarantee, direction, Rate::guaranteed);
    }
}

void RuleVersion::place_meter(rules::MeterId id, rules::Direction direction, Rate rate) {
    if (meter_cell(id, direction, rate) != 0) return;
    const std::uint64_t key = shared_key(*rules_.meter(id), direction, rate);
    const Cell cell = key == 0 ? take(1) : taken.emplace_back(Ledger::Extent{cells_.take_shared(key), 1, 0, key}).first;
    ledger.meters.push_back({cell, id, direction, rate, key});
    // One that other sessions have keeps its rate until this change is certain.
    const bool is_new = rate == Rate::packets ? cells_[cell].packet_rate.seconds == 0 : cells_[cell].meter.cost == 0;
    if (is_new) set_rate(ledger.meters.back());
}

void RuleVersion::set_rate(const Ledger::Meter& meter) {
    const rules::Meter& wanted = *rules_.meter(meter.id);
    const rules::Gate& gate = wanted.gate(meter.direction);
    if (meter.rate == Rate::packets) {
        const rules::PacketRate rate = gate.packet_rate.value_or(rules::PacketRate{});
        gtpgw_packet_rate& cell = cells_[meter.cell].packet_rate;
        loader::publish(cell.limit, rate.packets);
        if (std::exchange(cell.seconds, rate.seconds) != rate.seconds) loader::publish(cell.window.until, 0);
        return;
    }
    const auto rate =
        std::max(meter.rate == Rate::maximum ? gate.bits_per_second : gate.guaranteed_bits_per_second.value_or(0),
                 kLeastBitsPerSecond);
    const auto sharers = std::ranges::count_if(compiled_.rules, [&](const CompiledRule& compiled) {
        return compiled.rule->direction == meter.direction && std::ranges::count(compiled.meters, meter.id) != 0;
    });
    gtpgw_meter& cell = cells_[meter.cell].meter;
    loader::publish(cell.advance,
                    std::min(rate / 8 / kAdvancesPerSecond / std::max<std::uint64_t>(sharers, 1), kLargestAdvance));
    loader::publish(cell.burst,
                    wanted.window_milliseconds.value_or(rules::kDefaultWindowMilliseconds) * GTPGW_METER_MILLISECOND);
    set_meter_cost(cell, rate);
}

void RuleVersion::place_tables() {
    std::erase_if(ledger.tables, [&](const Ledger::Table& table) {
        const bool goes = std::ranges::count(compiled_.tables, table.kind) == 0;
        if (goes) ledger.extents.push_back({table.first, rules::cells_of(table.kind), batch_});
        return goes;
    });
    for (const Learning kind : compiled_.tables) {
        if (ledger.table(kind) == 0) ledger.tables.push_back({take(rules::cells_of(kind)), kind});
    }
}

void RuleVersion::place_queues() {
    std::vector<Ledger::Queue> earlier = std::exchange(ledger.queues, {});
    for (const CompiledRule& compiled : compiled_.rules) {
        const bool buffering = compiled.cell.action == GTPGW_ACTION_BUFFER;
        const auto old = std::ranges::find_if(earlier, [&](const Ledger::Queue& queue) {
            return queue.rule == compiled.rule->id && (queue.side == 0) == (compiled.side == 0) &&
                   cells_[queue.cell].queue.holding != 0;
        });
        if (!buffering && (old == earlier.end() || !compiled.forwards())) continue;

        const Cell cell = old != earlier.end() ? old->cell : take(1);
        if (old == earlier.end()) {
            cells_[cell].queue = {.rule = compiled.rule->id, .limit = ledger.buffer_packets, .holding = 1};
        } else {
            earlier.erase(old);
        }
        ledger.queues.push_back({cell, compiled.rule->id, compiled.side, 0, buffering, compiled.rule->notify});
    }
    for (const Ledger::Queue& queue : earlier) ledger.extents.push_back({queue.cell, 1, batch_});
}

/// Its limits are 0 until the caller has settled the counter's reading.
std::vector<gtpgw_cell> RuleVersion::quota_cells(rules::CounterId counter) const {
    std::vector<gtpgw_cell> cells(1);
    cells.front().quota.expires = GTPGW_UNLIMITED;
    std::size_t used = 0;
    for (const Ledger::Account& account : ledger.accounts) {
        if (account.retired != 0 || account.counts_drops || std::ranges::count(account.feeds, counter) == 0) continue;
        if (used == GTPGW_QUOTA_ACCOUNTS) {
            cells.back().quota.continues = 1;
            cells.emplace_back();
            used = 0;
        }
        cells.back().quota.accounts[used++] =
            account.cell | (account.direction == rules::Direction::downlink ? GTPGW_QUOTA_DOWNLINK : 0);
    }
    return cells;
}

void RuleVersion::write_block() {
    const auto is_plain = [](const CompiledEntry& entry) { return !entry.classifies && entry.entry.rules == 0; };
    const auto has_account = [](const Placed& placed) { return placed.account.has_value(); };
    if (compiled_.rules.empty() || (ledger.queues.empty() && std::ranges::all_of(compiled_.entries, is_plain) &&
                                    std::ranges::none_of(placed_, has_account)))
        return;

    std::uint32_t size = 0;
    for (const CompiledRule& compiled : compiled_.rules) size += compiled.size();
    std::vector<std::pair<rules::CounterId, std::vector<gtpgw_cell>>> quotas;
    for (const rules::Counter& counter : rules_.counters) {
        if (counter.has_quota()) size += quotas.emplace_back(counter.id, quota_cells(counter.id)).second.size();
    }
    Cell next = ledger.extents.emplace_back(Ledger::Extent{take(size), size}).first;

    for (std::size_t rule = 0; rule < placed_.size(); ++rule) {
        const auto first = std::ranges::find(compiled_.rules, compiled_.rules[rule].side, &CompiledRule::side);
        placed_[rule].cell = next;
        placed_[rule].first_of_side = placed_[first - compiled_.rules.begin()].cell;
        next += compiled_.rules[rule].size();
    }
    for (const auto& [counter, cells] : quotas) {
        ledger.counter(counter)->quota = next;
        for (const gtpgw_cell& cell : cells) cells_[next++] = cell;
    }
    for (std::size_t rule = 0; rule < placed_.size(); ++rule) write_rule(rule);
}

void RuleVersion::write_rule(std::size_t rule) {
    const CompiledRule& compiled = compiled_.rules[rule];
    const Placed& placed = placed_[rule];
    gtpgw_rule& cell = cells_[placed.cell].rule = compiled.cell;
    for (std::size_t i = 0; i < compiled.filters.size(); ++i) {
        gtpgw_filter& filter = (cells_[placed.cell + 1 + i] = compiled.filters[i]).filter;
        if (filter.application != 0) filter.addresses = ledger.table(Learning::addresses);
    }
    if (compiled.has_extras()) write_extras(rule);
    std::ranges::transform(compiled.meters, cell.meters,
                           [&](rules::MeterId id) { return meter_cell(id, compiled.rule->direction, Rate::maximum); });
    auto* quota = cell.quotas;
    for (const rules::CounterId counter : compiled.rule->counters) {
        if (const Cell first = ledger.counter(counter)->quota) *quota++ = first - placed.cell;
    }
    if (const auto queue = std::ranges::find(ledger.queues, compiled.rule->id, &Ledger::Queue::rule);
        queue != ledger.queues.end()) {
        cell.queue = queue->cell;
        queue->rule_cell = placed.cell;
    }
    cell.dropped = placed.dropped;
    if (!placed.account) return;

    cell.account = ledger.accounts[*placed.account].cell;
    gtpgw_account& account = cells_[cell.account].account;
    // Until the old entries are gone, a packet is a suspect if it is one under either version.
    loader::publish(account.suspects, account.suspects | compiled.suspects);
    if (!was_in_use_[*placed.account]) loader::publish(account.first_rule, placed.first_of_side);
}

void RuleVersion::write_extras(std::size_t rule) {
    const CompiledRule& compiled = compiled_.rules[rule];
    const rules::Direction direction = compiled.rule->direction;
    gtpgw_extras& extras = cells_[placed_[rule].cell + 1 + compiled.cell.filters].extras = compiled.extras;
    if (compiled.guarantee) extras.guarantee = meter_cell(*compiled.guarantee, direction, Rate::guaranteed);
    std::ranges::transform(compiled.packet_rates, extras.packet_rates,
                           [&](rules::MeterId id) { return meter_cell(id, direction, Rate::packets); });
    const auto table = [&](Learning kind) {
        return std::ranges::count(compiled.tables, kind) != 0 ? ledger.table(kind) : 0;
    };
    extras.stations = table(Learning::stations);
    extras.addresses = table(Learning::addresses);
    extras.redirections = table(Learning::redirections);
    for (std::size_t other = rule; other < placed_.size(); ++other) {
        if (compiled_.rules[other].rule->id == compiled.rule->when_spent)
            extras.substitute = placed_[other].cell - placed_[rule].cell;
    }
}

void RuleVersion::link(const CompiledEntry& compiled) {
    gtpgw_entry& entry = entries.emplace_back(compiled.entry);
    if (entry.rules != 0) entry.rules |= ledger.accounts[*placed_[*compiled.default_rule].account].cell;
    const bool is_held =
        compiled.default_rule && ledger.queue(compiled_.rules[*compiled.default_rule].rule->id) != nullptr;
    if (is_held) after_release.push_back(entry);
    if (is_held || compiled.classifies)
        entry.rules = compiled.first_rule ? placed_[*compiled.first_rule].cell : GTPGW_RULES_NONE;
}

void RuleVersion::put_in_force() {
    for (const Ledger::Meter& meter : ledger.meters) set_rate(meter);
    for (const Ledger::Queue& queue : ledger.queues) {
        // While a full buffer leaves, newer packets need room behind it.
        loader::publish(cells_[queue.cell].queue.limit,
                        ledger.buffer_packets + (queue.buffering ? 0 : rules::kMaxBufferPackets));
    }
    for (const Placed& placed : placed_) {
        if (!placed.account) continue;
        const gtpgw_rule& rule = cells_[placed.cell].rule;
        gtpgw_account& account = cells_[rule.account].account;
        const Ledger::Account& known = ledger.accounts[*placed.account];
        const bool is_unread = known.feeds.empty() && !known.earlier;
        loader::publish(account.first_rule, placed.first_of_side | (is_unread ? GTPGW_ACCOUNT_ONLY_BYTES : 0));
        // What it had paid in advance may have been for a higher rate, or for none.
        std::uint64_t paid = rule.meters[0] == 0 ? GTPGW_UNLIMITED : loader::observe(account.paid);
        for (const Cell meter : rule.meters) {
            if (meter != 0)
                paid = std::min<std::uint64_t>(paid, loader::observe(account.bytes) + cells_[meter].meter.advance);
        }
        if (paid != loader::observe(account.paid)) loader::publish(account.paid, paid);
    }
}

}  // namespace gtpgw::tables
