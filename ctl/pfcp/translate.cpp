#include "ctl/pfcp/translate.hpp"

#include "ctl/core/validate.hpp"
#include "ctl/pfcp/usage.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::pfcp {
namespace {

[[noreturn]] void refuse_too_many(std::size_t most, std::string_view things) {
    throw Refusal(Cause::no_resources, fmt::format("a session has at most {} {}", most, things));
}

/// The session's tunnels. A peer shares a tunnel with a local F-TEID on the same interface where there is one, because
/// that is where ICMP errors about the tunnel's packets are sent.
class TunnelPlan {
public:
    TunnelPlan(const SessionState& state, const SourceChooser& choose_source, std::vector<Tunnel> earlier)
        : choose_source_(choose_source), earlier_(std::move(earlier)) {
        for (const Interface side : {Interface::access, Interface::core, Interface::cp_function}) {
            for (const Pdr& pdr : state.pdrs) {
                if (pdr.source != side) continue;
                for (const Endpoint& local : pdr.locals) {
                    if (!index_of(&Tunnel::local, local)) add({.local = local}, side);
                }
            }
        }
        // A FAR that buffers keeps its tunnel, because an Error Indication for the last G-PDUs may still come.
        for (const Far& far : state.fars) {
            if ((far.action & Far::kDrop) == 0 && far.peer && !index_of(&Tunnel::peer, far.peer)) add_peer(far);
        }
        if (tunnels.empty()) add({}, Interface::access);
    }

    [[nodiscard]] std::optional<rules::TunnelIndex> index_of(std::optional<Endpoint> Tunnel::* half,
                                                             const std::optional<Endpoint>& end) const {
        const auto found = std::ranges::find(tunnels, end, half);
        if (found == tunnels.end()) return std::nullopt;
        return static_cast<rules::TunnelIndex>(found - tunnels.begin());
    }

    /// The tunnel to this peer; without one, a tunnel that leads nowhere.
    rules::TunnelIndex towards(const std::optional<Endpoint>& peer) {
        if (!index_of(&Tunnel::peer, peer)) add({}, Interface::access);
        return *index_of(&Tunnel::peer, peer);
    }

    std::vector<Tunnel> tunnels;

private:
    void add(const Tunnel& tunnel, Interface side) {
        if (tunnels.size() == core::kMaxTunnels) refuse_too_many(core::kMaxTunnels, "tunnels");
        tunnels.push_back(tunnel);
        sides_.push_back(side);
    }

    void add_peer(const Far& far) {
        const Interface side = far.destination.value_or(Interface::access);
        for (std::size_t index = 0; index < tunnels.size(); ++index) {
            Tunnel& tunnel = tunnels[index];
            if (sides_[index] != side || tunnel.peer) continue;
            if (tunnel.local->address.family() != far.peer->address.family()) continue;
            tunnel.peer = far.peer;
            tunnel.source = tunnel.local->address;
            return;
        }
        add({.peer = far.peer, .source = source_for(far)}, side);
    }

    [[nodiscard]] IpAddress source_for(const Far& far) const {
        const auto known = std::ranges::find(earlier_, far.peer, &Tunnel::peer);
        if (known != earlier_.end()) return known->source;
        try {
            return choose_source_(far.peer->address);
        } catch (const Error& error) {
            throw Refusal(id_of(far), error.what(), IeType::outer_header_creation);
        }
    }

    const SourceChooser& choose_source_;
    std::vector<Tunnel> earlier_;
    std::vector<Interface> sides_;
};

/// A pure relay claims no addresses, although its PDRs may name the UE's: the anchor may be this gateway too.
void collect_addresses(const SessionState& state, Session& session) {
    session.ue.clear();
    session.routes.clear();
    if (state.displaced_until != 0) return;
    if (std::ranges::none_of(state.pdrs, is_from_core) && std::ranges::none_of(state.fars, is_to_core)) return;
    for (const Pdr& pdr : state.pdrs) {
        for (const IpPrefix& ue : pdr.ue) {
            const auto same = std::ranges::find(session.ue, ue.address.family(),
                                                [](const IpPrefix& held) { return held.address.family(); });
            if (same == session.ue.end()) {
                session.ue.push_back(ue);
            } else if (ue.contains(*same)) {
                *same = ue;
            } else if (!same->contains(ue)) {
                add_once(session.routes, ue);
            }
        }
        for (const IpPrefix& route : pdr.routes) add_once(session.routes, route);
    }
    const std::vector<IpPrefix> all = session.routes;
    std::erase_if(session.routes, [&](const IpPrefix& route) {
        return std::ranges::any_of(all,
                                   [&](const IpPrefix& other) { return other != route && other.contains(route); }) ||
               std::ranges::any_of(session.ue, [&](const IpPrefix& ue) { return ue.contains(route); });
    });
}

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

std::vector<std::optional<rules::PortRange>> port_choices(const FlowEnd& end) {
    std::vector<std::optional<rules::PortRange>> choices;
    for (const PortRange& range : end.ports) choices.emplace_back(rules::PortRange{range.first, range.last});
    if (choices.empty()) choices.emplace_back();
    return choices;
}

/// Adds the filters of one SDF filter, with the UE as the destination.
void add_filters(const SdfFilter& sdf, const std::optional<IpPrefix>& within, std::vector<rules::Filter>& filters) {
    Flow flow = sdf.flow.value_or(Flow{});
    if (within) {
        if (flow.remote.prefix && flow.remote.prefix->address.family() != within->address.family()) return;
        if (flow.ue.prefix && !flow.ue.prefix->overlaps(*within)) return;
        if (!flow.ue.prefix || flow.ue.prefix->contains(*within)) flow.ue.prefix = within;
    }
    for (const auto& remote_ports : port_choices(flow.remote)) {
        for (const auto& ue_ports : port_choices(flow.ue)) {
            if (filters.size() == rules::kMaxFilters) refuse_too_many(rules::kMaxFilters, "filters");
            filters.push_back({flow.remote.prefix, flow.ue.prefix, flow.protocol, remote_ports, ue_ports, sdf.tos,
                               sdf.tos_mask, sdf.spi, sdf.flow_label});
        }
    }
}

/// Empty if the PDR matches every packet, and nothing if it can match none.
std::optional<std::vector<rules::Filter>> filters_of(const SessionState& state, const Pdr& pdr) {
    const std::vector<IpPrefix> prefixes = confinement(state, pdr);
    std::vector<rules::Filter> filters;
    const auto add = [&](const SdfFilter& sdf) {
        if (prefixes.empty()) add_filters(sdf, std::nullopt, filters);
        for (const IpPrefix& prefix : prefixes) add_filters(sdf, prefix, filters);
    };
    if (pdr.filters.empty()) add({});
    for (const SdfFilter& filter : pdr.filters) add(dereference(state, pdr, filter));

    if (filters.empty()) return std::nullopt;
    if (has(filters, rules::Filter{})) filters.clear();
    // A flow description is written for the downlink: clause 5.2.1A.2A.
    if (pdr.source == Interface::access) {
        for (rules::Filter& filter : filters) {
            std::swap(filter.source, filter.destination);
            std::swap(filter.source_ports, filter.destination_ports);
        }
    }
    return filters;
}

/// The PDU Session Container with which a G-PDU goes on.
void set_container(const SessionState& state, const Pdr& pdr, const Far& far, rules::Rule& rule) {
    using enum rules::Container;
    const Interface destination = far.destination.value_or(Interface::access);
    const auto qfi = flow_qfi(state, pdr);
    if (destination == Interface::cp_function || (pdr.removes_container && !qfi)) {
        // The control plane's tunnel carries no QoS flows, and Open5GS's SMF drops a G-PDU that has a QFI.
        rule.container = remove;
        rule.qfi.reset();
    } else if (destination == Interface::access && (qfi || pdr.source == Interface::access)) {
        // In indirect forwarding, downlink packets may come from the source base station in uplink containers.
        rule.container = downlink;
        rule.qfi = qfi;
    } else if (pdr.removes_container) {
        rule.container = uplink;
        rule.qfi = qfi;
    }
}

/// The PDR by whose FAR and QFI this one's packets leave. Open5GS has a new flow's FAR buffer until the base station
/// has accepted the flow, and counts on its user plane to send the flow's downlink by the default flow meanwhile.
const Pdr* carrier_of(const SessionState& state, const Pdr& pdr) {
    const Far& far = *find_rule(state.fars, pdr.far);
    if (!is_from_core(pdr) || (far.action & Far::kBuffer) == 0 || far.peer) return &pdr;
    const Pdr* carrier = &pdr;
    for (const Pdr& other : state.pdrs) {
        const bool covers = is_from_core(other) && other.filters.empty() &&
                            std::ranges::all_of(pdr.ue, [&](const IpPrefix& ue) { return has(other.ue, ue); });
        const bool drops = (find_rule(state.fars, other.far)->action & Far::kDrop) != 0;
        if (covers && !drops && other.precedence > carrier->precedence) carrier = &other;
    }
    return carrier;
}

void set_action(const SessionState& state, const Pdr& pdr, TunnelPlan& plan, rules::Rule& rule) {
    const Far& far = *find_rule(state.fars, pdr.far);
    if ((far.action & Far::kBuffer) != 0) {
        rule.action = rules::Action::buffer;
        rule.notify = (far.action & Far::kNotify) != 0;
    } else if ((far.action & Far::kDrop) != 0) {
        rule.action = rules::Action::drop;
    } else if (!is_from_core(pdr) && (is_to_core(far) || (!far.destination && pdr.source == Interface::access))) {
        rule.action = rules::Action::to_core;
    } else {
        rule.action = rules::Action::to_tunnel;
        rule.to_tunnel = plan.towards(far.peer);
        rule.qfi = marking_qfi(state, pdr);
        rule.dscp = far.dscp;
        if (!is_from_core(pdr)) set_container(state, pdr, far, rule);
        // The last rule is the default flow's, which suits what the gateway itself sends down the tunnel.
        if (far.peer && rule.qfi && is_from_core(pdr)) plan.tunnels[rule.to_tunnel].qfi = rule.qfi;
    }
}

/// Whether it needs a meter. Many a QER only gives a QFI.
bool restricts(const Qer& qer) {
    return qer.uplink != rules::Gate{} || qer.downlink != rules::Gate{};
}

void add_rules(const SessionState& state, const Pdr& pdr, TunnelPlan& plan, std::vector<rules::Rule>& rules) {
    auto filters = filters_of(state, pdr);
    if (!filters) return;
    rules::Rule rule{
        .id = pdr.id,
        .filters = std::move(*filters),
        .direction = pdr.source == Interface::access ? rules::Direction::uplink : rules::Direction::downlink,
    };
    set_action(state, *carrier_of(state, pdr), plan, rule);
    for (const std::uint32_t id : pdr.qers) {
        if (restricts(*find_rule(state.qers, id))) rule.meters.push_back(id);
    }
    for (const std::uint32_t id : pdr.urrs) {
        const Urr& urr = *find_rule(state.urrs, id);
        if ((urr.information & Urr::kInactive) == 0) rule.counters.push_back(urr.counter);
    }
    if (is_from_core(pdr)) rules.push_back(rule);
    rule.qfis = pdr.qfis;
    for (const Endpoint& local : pdr.locals) {
        rule.from_tunnel = plan.index_of(&Tunnel::local, local);
        rules.push_back(rule);
        rule.id += kSecondRuleOfPdr;
    }
}

}  // namespace

bool is_from_core(const Pdr& pdr) {
    return pdr.locals.empty();
}

bool is_to_core(const Far& far) {
    return far.destination == Interface::core && !far.peer;
}

/// A QER that is for the whole session may have the default flow's QFI. free5GC lists it before the flow's own QER and
/// SD-Core after, but in both more PDRs share it.
std::optional<std::uint8_t> flow_qfi(const SessionState& state, const Pdr& pdr) {
    const auto sharers = [&](const Qer& qer) {
        return std::ranges::count_if(state.pdrs, [&](const Pdr& other) { return has(other.qers, qer.id); });
    };
    const Qer* own = nullptr;
    for (const std::uint32_t id : pdr.qers) {
        const Qer& qer = *find_rule(state.qers, id);
        if (qer.qfi.value_or(0) != 0 && (own == nullptr || sharers(qer) <= sharers(*own))) own = &qer;
    }
    return own != nullptr ? own->qfi : std::nullopt;
}

std::optional<std::uint8_t> marking_qfi(const SessionState& state, const Pdr& pdr) {
    return pdr.source == Interface::access ? std::nullopt : flow_qfi(state, pdr);
}

void translate(const SessionState& state, const SourceChooser& choose_source, Session& session) {
    collect_addresses(state, session);
    TunnelPlan plan(state, choose_source, std::move(session.tunnels));

    std::vector<const Pdr*> order;
    for (const Pdr& pdr : state.pdrs) order.push_back(&pdr);
    std::ranges::sort(order, {}, [](const Pdr* pdr) { return std::pair(pdr->precedence, pdr->id); });

    rules::Rules rules{.buffer_packets = state.buffer_packets.value_or(rules::kDefaultBufferPackets),
                       .buffer_seconds = state.buffer_seconds.value_or(rules::kDefaultBufferSeconds)};
    for (const Pdr* pdr : order) add_rules(state, *pdr, plan, rules.rules);
    if (state.is_closing) rules.rules.clear();
    for (const Qer& qer : state.qers) {
        if (!restricts(qer) || !is_named(state, &Pdr::qers, qer.id)) continue;
        rules.meters.push_back({qer.id, qer.uplink, qer.downlink});
    }
    for (const auto* urrs : {&state.urrs, &state.removed_urrs}) {
        for (const Urr& urr : *urrs) {
            if (urr.counter != 0) rules.counters.push_back(counter_of(urr));
        }
    }

    session.tunnels = std::move(plan.tunnels);
    session.rules = rules::encode_rules(rules);
    session.owner_data = encode_state(state);
}

}  // namespace gtpgw::pfcp
