#include "ctl/pfcp/translate.hpp"

#include "ctl/core/validate.hpp"
#include "ctl/pfcp/pdr_filters.hpp"
#include "ctl/pfcp/usage.hpp"
#include "ctl/rules/filters.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::pfcp {
namespace {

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

    /// The tunnel for the FAR's copies, if it makes any.
    std::optional<rules::TunnelIndex> to_collector(const Far& far) {
        if ((far.action & Far::kDuplicate) == 0 || !far.collector) return std::nullopt;
        if (!index_of(&Tunnel::peer, far.collector))
            add({.peer = far.collector, .source = source_for(far, *far.collector), .dscp = far.collector_dscp},
                Interface::core);
        return index_of(&Tunnel::peer, far.collector);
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
        add({.peer = far.peer, .source = source_for(far, *far.peer)}, side);
    }

    [[nodiscard]] IpAddress source_for(const Far& far, const Endpoint& peer) const {
        const auto known = std::ranges::find(earlier_, peer, &Tunnel::peer);
        if (known != earlier_.end()) return known->source;
        try {
            return choose_source_(peer.address);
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
        const bool covers = is_from_core(other) && other.takes_all() &&
                            std::ranges::all_of(pdr.ue, [&](const IpPrefix& ue) { return has(other.ue, ue); });
        const bool drops = (find_rule(state.fars, other.far)->action & Far::kDrop) != 0;
        if (covers && !drops && other.precedence > carrier->precedence) carrier = &other;
    }
    return carrier;
}

void set_action(const SessionState& state, const Pdr& pdr, const Far& far, TunnelPlan& plan, rules::Rule& rule) {
    if (far.steering != rules::Steering{} && (far.action & Far::kForward) != 0 && !is_to_core(far))
        throw Refusal(id_of(far), "only packets that go to the core side as plain IP can be redirected or steered");
    rule.copy_to = plan.to_collector(far);
    if ((far.action & Far::kBuffer) != 0) {
        rule.action = rules::Action::buffer;
        rule.notify = (far.action & Far::kNotify) != 0;
    } else if ((far.action & Far::kDrop) != 0) {
        rule.action = rules::Action::drop;
    } else if (!is_from_core(pdr) && (is_to_core(far) || (!far.destination && pdr.source == Interface::access))) {
        rule.action = rules::Action::to_core;
        if (far.steering != rules::Steering{}) rule.steering = far.steering;
    } else {
        rule.action = rules::Action::to_tunnel;
        rule.to_tunnel = plan.towards(far.peer);
        rule.qfi = marking_qfi(state, pdr);
        rule.dscp = far.dscp;
        for (const std::uint32_t id : pdr.qers) {
            const Qer& qer = *find_rule(state.qers, id);
            if (pdr.source == Interface::access) break;
            rule.reflective_qos |= qer.reflective_qos;
            if (qer.paging_policy) rule.paging_policy = qer.paging_policy;
        }
        if (!is_from_core(pdr)) set_container(state, pdr, far, rule);
        // The last rule is the default flow's, which suits what the gateway itself sends down the tunnel.
        if (far.peer && rule.qfi && is_from_core(pdr)) plan.tunnels[rule.to_tunnel].qfi = rule.qfi;
    }
}

/// Whether it needs a meter. Many a QER only gives a QFI.
bool restricts(const Qer& qer) {
    return qer.uplink != rules::Gate{} || qer.downlink != rules::Gate{};
}

/// QER ids with the top bit are for the user plane's own: clause 8.2.75.
rules::MeterId meter_id_of(const rules::PredefinedRule& rule) {
    return 0x8000'0000U | rules::id_of_name(rule.name);
}

/// The FAR that the PDR has of its own goes before the predefined rule's action: clause 5.19.
void apply_predefined(const rules::PredefinedRule& predefined, const Pdr& pdr, rules::Rule& rule, rules::Rules& rules) {
    if (pdr.borrows_far && predefined.drops) {
        rule.action = rules::Action::drop;
        rule.steering.reset();
    }
    if (pdr.borrows_far && predefined.steering && rule.action == rules::Action::to_core)
        rule.steering = predefined.steering;
    if (predefined.uplink_bits_per_second == 0 && predefined.downlink_bits_per_second == 0) return;
    rule.meters.push_back(meter_id_of(predefined));
    if (rules.meter(rule.meters.back()) != nullptr) return;
    rules.meters.push_back({rule.meters.back(),
                            {.bits_per_second = predefined.uplink_bits_per_second},
                            {.bits_per_second = predefined.downlink_bits_per_second}});
}

/// The URR whose FAR for Quota Action applies to the PDR. The program has one substitute for all of a rule's quotas, so
/// one that is spent and has no such FAR goes first.
const Urr* urr_with_quota_far(const SessionState& state, const Pdr& pdr) {
    const Urr* found = nullptr;
    for (const std::uint32_t id : pdr.urrs) {
        const Urr& urr = *find_rule(state.urrs, id);
        if ((urr.information & Urr::kInactive) != 0) continue;
        if (urr.stops_traffic() && !urr.quota_far) return nullptr;
        if (urr.quota_far && (found == nullptr || (urr.stops_traffic() && !found->stops_traffic()))) found = &urr;
    }
    return found;
}

/// What becomes of the rule's packets once a quota is spent: clause 5.2.2.2.1. Nothing if they are simply dropped.
std::optional<rules::Rule> substitute_for(const SessionState& state, const Pdr& pdr, const rules::Rule& rule,
                                          TunnelPlan& plan) {
    const Urr* urr = urr_with_quota_far(state, pdr);
    if (urr == nullptr) return std::nullopt;
    const Far& far = *find_rule(state.fars, urr->quota_far.value_or(0));
    const bool is_uplink = pdr.source == Interface::access;
    const bool forwards = (far.action & Far::kForward) != 0;
    if (forwards && is_uplink && far.destination == Interface::access) return std::nullopt;

    rules::Rule substitute{.direction = rule.direction};
    if (forwards && !is_uplink && far.destination == Interface::core) {
        // The FAR is for the uplink, and the replies to what it lets through have to come back.
        substitute = rule;
        substitute.filters.clear();
        for (const IpAddress& server : far.steering.redirect)
            substitute.filters.push_back({.source = IpPrefix::host(server)});
    } else {
        set_action(state, pdr, far, plan, substitute);
    }
    // A buffer is emptied when its rule goes, so each grant has to bring a new one.
    const std::uint32_t version = substitute.action == rules::Action::buffer ? urr->grants % kSubstitutesOfRule : 0;
    substitute.id = rule.id + (version + 1) * kSubstituteOfRule;
    substitute.meters = rule.meters;
    substitute.counters = rule.counters;
    std::erase_if(substitute.counters, [&](rules::CounterId id) {
        return counter_of(*std::ranges::find(state.urrs, id, &Urr::counter)).has_quota();
    });
    return substitute;
}

/// Adds the rules for the PDR's own packets, or for those of one of its predefined rules.
void add_rules(const SessionState& state, const Pdr& pdr, const rules::PredefinedRule* predefined, TunnelPlan& plan,
               rules::Rules& rules) {
    auto filters = filters_of(state, pdr, predefined);
    if (!filters) return;
    rules::Rule rule{
        .id = pdr.id + (predefined != nullptr
                            ? static_cast<rules::RuleId>(predefined - pdr.predefined.data()) * kNextPredefinedRule
                            : 0),
        .filters = std::move(*filters),
        .direction = pdr.source == Interface::access ? rules::Direction::uplink : rules::Direction::downlink,
    };
    const Pdr& carrier = *carrier_of(state, pdr);
    set_action(state, carrier, *find_rule(state.fars, carrier.far), plan, rule);
    for (const std::uint32_t id : pdr.qers) {
        if (restricts(*find_rule(state.qers, id))) rule.meters.push_back(id);
    }
    for (const std::uint32_t id : pdr.urrs) {
        const Urr& urr = *find_rule(state.urrs, id);
        if ((urr.information & Urr::kInactive) == 0) rule.counters.push_back(urr.counter);
    }
    if (predefined != nullptr) apply_predefined(*predefined, pdr, rule, rules);
    std::optional<rules::Rule> substitute = substitute_for(state, pdr, rule, plan);

    const auto add_side = [&](std::optional<rules::TunnelIndex> from_tunnel) {
        rule.from_tunnel = from_tunnel;
        if (substitute) rule.when_spent = substitute->id;
        rules.rules.push_back(rule);
        rule.id += kSecondRuleOfPdr;
        if (!substitute) return;
        substitute->from_tunnel = from_tunnel;
        rules.rules.push_back(*substitute);
        substitute->id += kSecondRuleOfPdr;
    };
    if (is_from_core(pdr)) add_side(std::nullopt);
    rule.qfis = pdr.qfis;
    for (const Endpoint& local : pdr.locals) add_side(plan.index_of(&Tunnel::local, local));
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
                       .buffer_seconds = state.buffer_seconds.value_or(rules::kDefaultBufferSeconds),
                       .ethernet = state.is_ethernet};
    for (const Pdr* pdr : order) {
        for (const rules::PredefinedRule& predefined : pdr->predefined)
            add_rules(state, *pdr, &predefined, plan, rules);
        if (pdr->predefined.empty() && (pdr->has_filters() || !pdr->has_had_predefined))
            add_rules(state, *pdr, nullptr, plan, rules);
    }
    if (state.is_closing) rules.rules.clear();
    for (const Qer& qer : state.qers) {
        if (!restricts(qer) || !is_named(state, &Pdr::qers, qer.id)) continue;
        rules.meters.push_back({qer.id, qer.uplink, qer.downlink, qer.window_milliseconds});
        if (qer.correlation) rules.meters.back().shared = fmt::format("{}/{}", session.owner, *qer.correlation);
    }
    for (const auto* urrs : {&state.urrs, &state.removed_urrs}) {
        for (const Urr& urr : *urrs) {
            if (urr.counter != 0) rules.counters.push_back(counter_of(urr));
            if (urr.mac_seconds != 0)
                rules.mac_seconds = std::min(urr.mac_seconds, rules.mac_seconds.value_or(UINT32_MAX));
        }
    }

    session.tunnels = std::move(plan.tunnels);
    session.rules = rules::encode_rules(rules);
    session.owner_data = encode_state(state);
}

}  // namespace gtpgw::pfcp
