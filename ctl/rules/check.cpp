// What makes a session's rules acceptable.
#include <algorithm>

#include "ctl/rules/rules.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::rules {
namespace {

constexpr unsigned kMaxSixBits = 63;
constexpr std::uint32_t kMaxFlowLabel = 0xf'ffff;

void check_rule_limit(std::size_t count, std::size_t limit, std::string_view what) {
    if (count > limit) fail(ErrorCode::exhausted, "{} {} are too many; the limit is {}", count, what, limit);
}

template <typename Item, typename Projection = std::identity>
void check_distinct(const std::vector<Item>& items, std::string_view what, Projection id = {}) {
    for (const Item& item : items) {
        if (std::ranges::count(items, std::invoke(id, item), id) > 1) {
            fail(ErrorCode::invalid, "{} {} appears twice; name each once", what, std::invoke(id, item));
        }
    }
}

void check_filter(const Filter& filter, RuleId rule) {
    for (const auto& prefix : {filter.source, filter.destination}) {
        if (prefix && prefix->length > prefix->address.bit_count()) {
            fail(ErrorCode::invalid, "rule {} has a prefix of length {}, which is too long", rule, prefix->length);
        }
    }
    if (filter.source && filter.destination &&
        filter.source->address.family() != filter.destination->address.family()) {
        fail(ErrorCode::invalid, "rule {} has a filter from {} to {}; use one IP version", rule, *filter.source,
             *filter.destination);
    }
    for (const auto& ports : {filter.source_ports, filter.destination_ports}) {
        if (ports && ports->first > ports->last) {
            fail(ErrorCode::invalid, "rule {} has the ports {}-{}; put the lower first", rule, ports->first,
                 ports->last);
        }
    }
    if (filter.flow_label.value_or(0) > kMaxFlowLabel) {
        fail(ErrorCode::invalid, "rule {} has a flow label above {}", rule, kMaxFlowLabel);
    }
}

void check_rule_ends(const Rule& rule, const Session& session) {
    const std::size_t tunnels = session.tunnels.size();
    if (rule.from_tunnel && (*rule.from_tunnel >= tunnels || !session.tunnels[*rule.from_tunnel].local)) {
        fail(ErrorCode::invalid, "rule {} is for tunnel {}, but the session receives on no such tunnel", rule.id,
             *rule.from_tunnel);
    }
    if (!rule.from_tunnel && (rule.action == Action::to_core || !rule.qfis.empty())) {
        fail(ErrorCode::invalid, "rule {} is for the core side, so it can neither match a QFI nor send to the core",
             rule.id);
    }
    if (rule.action == Action::to_tunnel && rule.to_tunnel >= tunnels) {
        fail(ErrorCode::invalid, "rule {} sends into tunnel {}, but the last is {}", rule.id, rule.to_tunnel,
             tunnels - 1);
    }
}

void check_rule(const Rule& rule, const Rules& rules) {
    if (rule.action > Action::buffer || rule.direction > Direction::downlink || rule.container > Container::downlink) {
        fail(ErrorCode::invalid, "rule {} has an action or a direction that this release does not know", rule.id);
    }
    const auto too_high = [](unsigned value) { return value > kMaxSixBits; };
    if (too_high(rule.qfi.value_or(0)) || too_high(rule.dscp.value_or(0)) || std::ranges::any_of(rule.qfis, too_high)) {
        fail(ErrorCode::invalid, "rule {} has a QFI or a DSCP above {}", rule.id, kMaxSixBits);
    }
    for (const Filter& filter : rule.filters) check_filter(filter, rule.id);

    check_rule_limit(rule.meters.size(), kMaxMeters, "meters in one rule");
    check_rule_limit(rule.counters.size(), kMaxCountersPerRule, "counters in one rule");
    check_distinct(rule.meters, "a rule's meter");
    check_distinct(rule.counters, "a rule's counter");
    for (const MeterId id : rule.meters) {
        if (rules.meter(id) == nullptr)
            fail(ErrorCode::invalid, "rule {} names meter {}, which is missing", rule.id, id);
    }
    for (const CounterId id : rule.counters) {
        if (rules.counter(id) == nullptr) {
            fail(ErrorCode::invalid, "rule {} names counter {}, which is missing", rule.id, id);
        }
    }
    check_rule_limit(rules.limiting_meters(rule).size(), kMaxMetersPerRule, "bit rates in one rule");
}

}  // namespace

const Meter* Rules::meter(MeterId id) const {
    const auto found = std::ranges::find(meters, id, &Meter::id);
    return found == meters.end() ? nullptr : &*found;
}

const Counter* Rules::counter(CounterId id) const {
    const auto found = std::ranges::find(counters, id, &Counter::id);
    return found == counters.end() ? nullptr : &*found;
}

std::vector<MeterId> Rules::limiting_meters(const Rule& rule) const {
    std::vector<MeterId> limiting = rule.meters;
    std::erase_if(limiting, [&](MeterId id) { return meter(id)->gate(rule.direction).bits_per_second == 0; });
    return limiting;
}

bool differ_only_in_limits(Rules one, const Rules& other) {
    for (Counter& counter : one.counters) {
        const Counter* wanted = other.counter(counter.id);
        if (wanted == nullptr || wanted->has_quota() != counter.has_quota()) return false;
        counter.threshold = wanted->threshold;
        counter.quota = wanted->quota;
        counter.expires = wanted->expires;
        counter.seconds = wanted->seconds;
    }
    return one == other;
}

void check_rules(const Rules& rules, const Session& session) {
    check_rule_limit(rules.rules.size(), kMaxRules, "rules in one session");
    check_rule_limit(rules.meters.size(), kMaxMeters, "meters in one session");
    check_rule_limit(rules.counters.size(), kMaxCounters, "counters in one session");
    std::size_t filters = 0;
    for (const Rule& rule : rules.rules) {
        filters += std::max<std::size_t>(rule.filters.size(), 1) * std::max<std::size_t>(rule.qfis.size(), 1);
    }
    check_rule_limit(filters, kMaxFilters, "filters in one session");

    check_distinct(rules.rules, "rule", &Rule::id);
    check_distinct(rules.meters, "meter", &Meter::id);
    check_distinct(rules.counters, "counter", &Counter::id);
    for (const Rule& rule : rules.rules) {
        check_rule_ends(rule, session);
        check_rule(rule, rules);
    }
}

}  // namespace gtpgw::rules
