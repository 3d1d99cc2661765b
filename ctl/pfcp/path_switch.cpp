#include "ctl/pfcp/path_switch.hpp"

#include "ctl/pfcp/translate.hpp"

namespace gtpgw::pfcp {
namespace {

bool forwards_to(const Far& far, const Endpoint& peer) {
    return (far.action & Far::kForward) != 0 && far.peer == peer;
}

/// The QFIs of the PDRs whose FARs `is_wanted` picks.
std::vector<std::uint8_t> flows_through(const SessionState& state, const auto& is_wanted) {
    std::vector<std::uint8_t> qfis;
    for (const Pdr& pdr : state.pdrs) {
        const auto qfi = marking_qfi(state, pdr);
        if (qfi && is_wanted(*find_rule(state.fars, pdr.far))) add_once(qfis, *qfi);
    }
    return qfis;
}

}  // namespace

std::vector<Tunnel> ended_flows(const SessionState& state, std::span<const PathSwitch> switches,
                                std::span<const Tunnel> earlier_tunnels) {
    std::vector<Tunnel> ended;
    for (Tunnel old : earlier_tunnels) {
        if (std::ranges::none_of(switches, [&](const PathSwitch& one) { return one.old_peer == old.peer; })) continue;
        const auto has_left = [&](const Far& far) {
            return std::ranges::any_of(
                switches, [&](const PathSwitch& one) { return one.far == far.id && one.old_peer == old.peer; });
        };
        const auto stays = [&](const Far& far) { return old.peer && forwards_to(far, *old.peer); };

        const std::vector<std::uint8_t> moved = flows_through(state, has_left);
        const std::vector<std::uint8_t> staying = flows_through(state, stays);
        old.qfi.reset();
        if (moved.empty() && std::ranges::none_of(state.fars, stays)) ended.push_back(old);
        for (const std::uint8_t qfi : moved) {
            old.qfi = qfi;
            if (!has(staying, qfi)) ended.push_back(old);
        }
    }
    return ended;
}

}  // namespace gtpgw::pfcp
