#include "ctl/pfcp/smf_sets.hpp"

#include <spdlog/spdlog.h>

namespace gtpgw::pfcp {

std::optional<IpAddress> SmfSets::deputy_for(const OutgoingRequest& report, bool has_failed) const {
    std::vector<IpAddress> others;
    for (const Association& member : associations_.all()) {
        if (member.set_owner.empty() || member.set_owner != report.owner || member.has_restarted ||
            associations_.is_down(member))
            continue;
        if (!member.has_address(report.peer)) {
            others.push_back(member.address);
        } else if (!has_failed) {
            return std::nullopt;
        }
    }
    if (others.empty()) return std::nullopt;
    // The sessions of a member that has failed spread over the others, and a report that fails again goes round them.
    std::ranges::sort(others);
    const auto next = has_failed
                          ? static_cast<std::size_t>(std::ranges::upper_bound(others, report.peer) - others.begin())
                          : report.session;
    return others[next % others.size()];
}

std::optional<IpAddress> SmfSets::redirection_in(const OutgoingRequest& report, const Message& response) const {
    const auto named = report.session != 0 ? response.ies.find(IeType::alternative_smf_address) : std::nullopt;
    if (report.session == 0 || cause_in(response) != Cause::redirection_requested) return std::nullopt;
    for (const IpAddress& address : named ? read_smf_addresses(*named) : std::vector<IpAddress>()) {
        if (address.family() == report.peer.family() && associations_.serves(address, report.owner)) return address;
    }
    return deputy_for(report, true);
}

void SmfSets::take_response(const OutgoingRequest& report, const Message& response) try {
    const auto fseid = response.ies.find(IeType::fseid);
    const auto tunnel = response.ies.find(IeType::fteid);
    if (report.session == 0 || (!fseid && !tunnel) || cause_in(response) != Cause::accepted) return;
    auto owned = sender_.changeable(report.session, cp_seid_of(report));
    if (!owned) return;
    if (fseid) take_fseid(link_, *fseid, report.peer, owned->state);
    for (Far& far : owned->state.fars) {
        if (!tunnel || far.destination != Interface::cp_function || !far.peer) continue;
        const TunnelEnd end = read_fteid(*tunnel).given;
        if (const auto& address = end.address(far.peer->address.family())) far.peer = {*address, end.id};
    }
    save_session(link_, *owned);
} catch (const std::exception& failure) {
    spdlog::error("cannot hand session {} over to {}: {}", report.session, report.peer.to_string(), failure.what());
}

}  // namespace gtpgw::pfcp
