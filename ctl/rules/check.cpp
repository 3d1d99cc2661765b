// What makes a session's rules acceptable.
#include <algorithm>

#include "ctl/rules/rules.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::rules {
namespace {

constexpr unsigned kMaxSixBits = 63;
constexpr std::uint32_t kMaxFlowLabel = 0xf'ffff;
constexpr unsigned kMaxThreeBits = 7;
constexpr unsigned kMaxVlan = 4095;
constexpr unsigned kLeastEthertype = 0x600;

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

void check_frame_filter(const FrameFilter& filter, RuleId rule) {
    for (const auto& range : {filter.source, filter.destination}) {
        if (range && range->last.value_or(range->first) < range->first)
            fail(ErrorCode::invalid, "rule {} has a range of MAC addresses that runs backwards; put the lower first",
                 rule);
    }
    for (const auto& tag : {filter.c_tag, filter.s_tag}) {
        if (tag && (tag->vlan.value_or(0) > kMaxVlan || tag->priority.value_or(0) > kMaxThreeBits))
            fail(ErrorCode::invalid, "rule {} has a VLAN above {} or a priority above {}", rule, kMaxVlan,
                 kMaxThreeBits);
    }
    if (filter.ethertype.value_or(kLeastEthertype) < kLeastEthertype)
        fail(ErrorCode::invalid, "rule {} has an Ethertype below {}, which would be a length", rule, kLeastEthertype);
}

void check_filter(const Filter& filter, RuleId rule) {
    if (filter.frame) check_frame_filter(*filter.frame, rule);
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
    if (rule.copy_to && (*rule.copy_to >= tunnels || !session.tunnels[*rule.copy_to].peer))
        fail(ErrorCode::invalid, "rule {} copies into tunnel {}, but no such tunnel has a peer", rule.id,
             *rule.copy_to);
}

void check_substitute(const Rule& rule, const Rules& rules) {
    const auto found = std::ranges::find(rules.rules, rule.when_spent, &Rule::id);
    if (found == rules.rules.end() || found->when_spent || found->from_tunnel != rule.from_tunnel) {
        fail(ErrorCode::invalid,
             "rule {} has when_spent; that must name a rule with the same from_tunnel, and without when_spent",
             rule.id);
    }
}

void check_meter(const Meter& meter) {
    if (meter.window_milliseconds == 0U || meter.window_milliseconds > kMaxWindowMilliseconds)
        fail(ErrorCode::invalid, "the window of meter {} must be from 1 to {} ms", meter.id, kMaxWindowMilliseconds);
    constexpr std::uint32_t kLongestPeriod = 366 * 86'400;
    for (const auto& rate : {meter.uplink.packet_rate, meter.downlink.packet_rate}) {
        if (rate && (rate->seconds == 0 || rate->seconds > kLongestPeriod))
            fail(ErrorCode::invalid, "a packet rate of meter {} must be for 1 to {} seconds", meter.id, kLongestPeriod);
    }
}

void check_counter(const Counter& counter) {
    const auto is_of_drops = [](const Volume& volume) {
        return volume.dropped_downlink || volume.dropped_downlink_packets;
    };
    if (is_of_drops(counter.quota) || (is_of_drops(counter.threshold) && !counter.counts_drops))
        fail(ErrorCode::invalid, "counter {} has a limit on drops; put that in its threshold, and set counts_drops",
             counter.id);
}

void check_rule(const Rule& rule, const Rules& rules) {
    if (rule.action > Action::buffer || rule.direction > Direction::downlink || rule.container > Container::downlink) {
        fail(ErrorCode::invalid, "rule {} has an action or a direction that this release does not know", rule.id);
    }
    const auto too_high = [](unsigned value) { return value > kMaxSixBits; };
    if (too_high(rule.qfi.value_or(0)) || too_high(rule.dscp.value_or(0)) || std::ranges::any_of(rule.qfis, too_high)) {
        fail(ErrorCode::invalid, "rule {} has a QFI or a DSCP above {}", rule.id, kMaxSixBits);
    }
    if (rule.paging_policy > kMaxThreeBits)
        fail(ErrorCode::invalid, "rule {} has a paging policy above {}", rule.id, kMaxThreeBits);
    for (const Filter& filter : rule.filters) {
        check_filter(filter, rule.id);
        if (filter.frame && !rules.ethernet)
            fail(ErrorCode::invalid, "rule {} has a filter for frames, but the session does not carry Ethernet",
                 rule.id);
    }
    if (rule.steering && (rule.action != Action::to_core || rules.ethernet))
        fail(ErrorCode::invalid, "rule {} has steering, which is only for IP packets and the action to_core", rule.id);
    if (rule.steering) check_steering(*rule.steering);
    if (rule.when_spent) check_substitute(rule, rules);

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
    check_rule_limit(rules.meters_with(Rate::maximum, rule).size(), kMaxMetersPerRule, "bit rates in one rule");
    check_rule_limit(rules.meters_with(Rate::packets, rule).size(), kMaxPacketRatesPerRule, "packet rates in one rule");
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

std::vector<MeterId> Rules::meters_with(Rate rate, const Rule& rule) const {
    std::vector<MeterId> found;
    std::ranges::copy_if(rule.meters, std::back_inserter(found),
                         [&](MeterId id) { return meter(id)->gate(rule.direction).has(rate); });
    return found;
}

bool Rules::is_substitute(const Rule& rule) const {
    return std::ranges::count(rules, rule.id, &Rule::when_spent) != 0;
}

bool Rules::uses_core_side() const {
    return std::ranges::any_of(rules,
                               [](const Rule& rule) { return !rule.from_tunnel || rule.action == Action::to_core; });
}

Rules plain_bridging() {
    return {.rules = {{.id = 1, .from_tunnel = 0, .action = Action::to_core},
                      {.id = 2, .action = Action::to_tunnel, .direction = Direction::downlink}},
            .ethernet = true};
}

bool differ_only_in_limits(Rules one, const Rules& other) {
    for (Counter& counter : one.counters) {
        const Counter* wanted = other.counter(counter.id);
        if (wanted == nullptr || wanted->has_quota() != counter.has_quota()) return false;
        counter.threshold = wanted->threshold;
        counter.quota = wanted->quota;
        counter.expires = wanted->expires;
        counter.seconds = wanted->seconds;
        counter.period = wanted->period;
    }
    return one == other;
}

void check_steering(const Steering& steering) {
    if (steering.table == 0U) fail(ErrorCode::invalid, "there is no routing table 0; tables start at 1");
    for (const IpAddress& server : steering.redirect) {
        if (server.is_unspecified() || server.is_multicast() ||
            std::ranges::count(steering.redirect, server.family(), &IpAddress::family) > 1)
            fail(ErrorCode::invalid, "cannot redirect to {}; give at most one unicast address of each family",
                 fmt::join(steering.redirect, ", "));
    }
}

void check_rules(const Rules& rules, const Session& session) {
    check_rule_limit(rules.rules.size(), kMaxRules, "rules in one session");
    check_rule_limit(rules.meters.size(), kMaxMeters, "meters in one session");
    check_rule_limit(rules.counters.size(), kMaxCounters, "counters in one session");
    std::size_t filters = 0;
    for (const Rule& rule : rules.rules) {
        const auto twofold =
            std::ranges::count_if(rule.filters, [](const Filter& one) { return one.frame && one.needs_ip(); });
        filters += std::max<std::size_t>(rule.filters.size() + twofold, 1) * std::max<std::size_t>(rule.qfis.size(), 1);
    }
    check_rule_limit(filters, kMaxFilters, "filters in one session");

    check_distinct(rules.rules, "rule", &Rule::id);
    check_distinct(rules.meters, "meter", &Meter::id);
    check_distinct(rules.counters, "counter", &Counter::id);
    std::ranges::for_each(rules.meters, check_meter);
    std::ranges::for_each(rules.counters, check_counter);
    constexpr std::uint32_t kMostMacSeconds = 1'000'000;
    if (rules.mac_seconds == 0U || rules.mac_seconds > kMostMacSeconds)
        fail(ErrorCode::invalid, "the time for which a MAC address is kept must be from 1 to {} seconds",
             kMostMacSeconds);
    for (const Rule& rule : rules.rules) {
        check_rule_ends(rule, session);
        check_rule(rule, rules);
    }
}

}  // namespace gtpgw::rules
