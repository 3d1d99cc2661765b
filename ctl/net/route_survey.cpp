#include "ctl/net/route_survey.hpp"

namespace gtpgw::net {
namespace {

using Fallback = TableSummary::Fallback;

enum class RuleMatch : std::uint8_t { never, always, by_destination, sometimes };

RuleMatch match_of(const Rule& rule, const Link& input) {
    const bool excluded = rule.needs_local_sender || (rule.needs_master && input.master == 0) ||
                          (!rule.input.empty() && rule.input != input.name);
    if (excluded) return rule.is_inverted ? RuleMatch::always : RuleMatch::never;
    if (rule.destination) return rule.is_inverted ? RuleMatch::sometimes : RuleMatch::by_destination;
    if (rule.has_other_selectors || rule.needs_master) return RuleMatch::sometimes;
    return rule.is_inverted ? RuleMatch::never : RuleMatch::always;
}

Fallback fallback_of(const Route& route) {
    if (route.is_doubtful) return Fallback::varies;
    if (route.type == RouteType::skip) return Fallback::next_rule;
    const bool is_plain = route.type == RouteType::unicast && !route.is_encapsulated;
    return is_plain && route.hops.size() == 1 && route.hops.front().gateway ? Fallback::single_gateway
                                                                            : Fallback::varies;
}

}  // namespace

TableSummary summarise(const Listing<Route>& table) {
    TableSummary summary;
    std::vector<const Route*> defaults;
    for (const Route& route : table.items) {
        for (const NextHop& hop : route.hops) {
            if (hop.gateway) summary.gateways.insert(hop);
        }
        if (route.destination.length == 0) {
            defaults.push_back(&route);
        } else {
            summary.specifics.push_back(route.destination);
        }
    }

    std::ranges::sort(defaults, {}, &Route::metric);
    // A route of a higher metric than one that takes every packet is a backup, which carries nothing.
    const auto sure =
        std::ranges::find_if(defaults, [](const Route* route) { return !route->is_doubtful && !route->is_selective; });
    for (const Route* route : defaults) {
        if (sure != defaults.end() && route->metric > (*sure)->metric) break;
        for (const NextHop& hop : route->hops) summary.default_links.insert(hop.ifindex);
    }
    const bool is_tied = defaults.size() > 1 && defaults[0]->metric == defaults[1]->metric;
    if (!table.complete || is_tied || std::ranges::any_of(defaults, &Route::is_selective)) {
        summary.fallback = Fallback::varies;
    } else if (!defaults.empty()) {
        summary.fallback = fallback_of(*defaults.front());
    }
    if (summary.fallback == Fallback::single_gateway) {
        summary.hop = defaults.front()->hops.front();
        summary.mtu = defaults.front()->mtu;
    }
    return summary;
}

RouteSurvey survey_routes(const Listing<Rule>& rules, const Link& input, const TableSource& table_of) {
    RouteSurvey survey;
    bool is_certain = rules.complete;
    for (const Rule& rule : rules.items) {
        const RuleMatch match = match_of(rule, input);
        if (match == RuleMatch::never || rule.action == Rule::Action::nothing) continue;
        // A `goto` skips rules, but only for the packets that it matches.
        if (match == RuleMatch::by_destination) {
            survey.exceptions.push_back(*rule.destination);
            continue;
        }
        is_certain &= match == RuleMatch::always && rule.action == Rule::Action::look_up;
        if (rule.action != Rule::Action::look_up || rule.needs_master) continue;

        survey.tables.insert(rule.table);
        if (match != RuleMatch::always) continue;
        const TableSummary& table = table_of(rule.table);
        if (table.fallback == Fallback::next_rule) continue;
        if (table.fallback == Fallback::single_gateway && rule.suppresses_default) continue;
        if (is_certain && table.fallback == Fallback::single_gateway && table.hop.ifindex == input.index) {
            survey.hop = table.hop;
            survey.mtu = table.mtu;
        }
        break;
    }
    return survey;
}

}  // namespace gtpgw::net
