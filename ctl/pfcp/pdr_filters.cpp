#include "ctl/pfcp/pdr_filters.hpp"

#include <fmt/format.h>

#include "ctl/pfcp/translate.hpp"
#include "ctl/rules/filters.hpp"

namespace gtpgw::pfcp {
namespace {

/// The prefixes that the PDR confines the UE's end to; none if it takes all of the session's, which needs no filter.
std::vector<IpPrefix> confinement(const SessionState& state, const Pdr& pdr) {
    if (pdr.ue.empty()) return is_from_core(pdr) ? pdr.routes : std::vector<IpPrefix>();
    const bool names_all = std::ranges::all_of(state.pdrs, [&](const Pdr& other) {
        return std::ranges::all_of(other.ue, [&](const IpPrefix& ue) { return has(pdr.ue, ue); });
    });
    if (names_all) return {};
    std::vector<IpPrefix> prefixes = pdr.ue;
    prefixes.insert(prefixes.end(), pdr.routes.begin(), pdr.routes.end());
    return prefixes;
}

SdfFilter dereference(const SessionState& state, const Pdr& pdr, const SdfFilter& filter) {
    if (!filter.is_reference()) return filter;
    for (const Pdr& other : state.pdrs) {
        for (const SdfFilter& candidate : other.filters) {
            if (candidate.id == filter.id && !candidate.is_reference()) return candidate;
        }
    }
    throw Refusal(id_of(pdr), fmt::format("there is no SDF filter {}", *filter.id), IeType::sdf_filter);
}

EthernetFilter dereference(const SessionState& state, const Pdr& pdr, const EthernetFilter& filter) {
    if (!filter.frames.empty()) return filter;
    for (const Pdr& other : state.pdrs) {
        for (const EthernetFilter& candidate : other.ethernet_filters) {
            if (candidate.id == filter.id && !candidate.frames.empty()) return candidate;
        }
    }
    throw Refusal(id_of(pdr), fmt::format("there is no Ethernet filter {}", filter.id.value_or(0)),
                  IeType::ethernet_packet_filter);
}

/// Adds the filters of one SDF filter, with the UE as the destination. They get the rest of their members from
/// `common`.
void add_filters(const SdfFilter& sdf, const std::optional<IpPrefix>& within, const rules::Filter& common,
                 std::vector<rules::Filter>& filters) {
    Flow flow = sdf.flow.value_or(Flow{});
    if (within) {
        if (flow.remote.prefix && flow.remote.prefix->address.family() != within->address.family()) return;
        if (flow.ue.prefix && !flow.ue.prefix->overlaps(*within)) return;
        if (!flow.ue.prefix || flow.ue.prefix->contains(*within)) flow.ue.prefix = within;
    }
    for (const rules::Filter& one : rules::filters_of(flow)) {
        if (filters.size() == rules::kMaxFilters) refuse_too_many(rules::kMaxFilters, "filters");
        filters.push_back({one.source, one.destination, one.protocol, one.source_ports, one.destination_ports, sdf.tos,
                           sdf.tos_mask, sdf.spi, sdf.flow_label, common.application, common.frame});
    }
}

}  // namespace

void refuse_too_many(std::size_t most, std::string_view things) {
    throw Refusal(Cause::no_resources, fmt::format("a session has at most {} {}", most, things));
}

std::optional<std::vector<rules::Filter>> filters_of(const SessionState& state, const Pdr& pdr,
                                                     const rules::PredefinedRule* predefined) {
    // A packet would have to match both, which one filter cannot ask.
    const auto refuse_twofold = [&](IeType type) {
        throw Refusal(id_of(pdr),
                      "only one of its PDI, Ethernet filters and predefined rules may have flows, or an application",
                      type);
    };
    rules::Filter common{.application = pdr.application};
    std::vector<SdfFilter> flows = pdr.filters;
    if (predefined != nullptr) {
        if ((predefined->application && pdr.application) || (!predefined->flows.empty() && !flows.empty()))
            refuse_twofold(IeType::activate_predefined_rules);
        if (predefined->application) common.application = predefined->application;
        for (const std::string& flow : predefined->flows) flows.push_back({parse_flow(flow)});
    }

    const std::vector<IpPrefix> prefixes = confinement(state, pdr);
    std::vector<rules::Filter> filters;
    const auto add_one = [&](const SdfFilter& sdf) {
        if (prefixes.empty()) add_filters(sdf, std::nullopt, common, filters);
        for (const IpPrefix& prefix : prefixes) add_filters(sdf, prefix, common, filters);
    };
    const auto add = [&](const std::vector<SdfFilter>& all) {
        if (all.empty()) add_one({});
        for (const SdfFilter& sdf : all) add_one(dereference(state, pdr, sdf));
    };
    if (pdr.ethernet_filters.empty()) add(flows);
    for (const EthernetFilter& given : pdr.ethernet_filters) {
        const EthernetFilter ethernet = dereference(state, pdr, given);
        if (!ethernet.filters.empty() && !flows.empty()) refuse_twofold(IeType::ethernet_packet_filter);
        for (const rules::FrameFilter& frame : ethernet.frames) {
            common.frame = frame;
            add(flows.empty() ? ethernet.filters : flows);
        }
    }

    if (filters.empty()) return std::nullopt;
    // An SDF filter that takes any IP packet still leaves out an Ethernet session's other frames.
    if (has(filters, rules::Filter{}) && (!state.is_ethernet || flows.empty())) filters.clear();
    // Filters are written for the downlink: clauses 5.2.1A.2A and 5.13.3A.
    if (pdr.source == Interface::access) std::ranges::transform(filters, filters.begin(), rules::reversed);
    return filters;
}

}  // namespace gtpgw::pfcp
