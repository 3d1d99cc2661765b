#include "ctl/host/link_survey.hpp"

#include <algorithm>

#include "loader/program.hpp"

namespace gtpgw::host {

std::optional<LinkSurvey> LinkSurveyor::survey(std::uint32_t ifindex, bool has_vlan_roles) {
    // A frame of any VLAN that has lost its tag would pass for one of the untagged network.
    const auto is_vlan_on_it = [&](const auto& other) { return other.second.parent == ifindex; };
    auto whole = survey_alone(ifindex, has_vlan_roles || std::ranges::any_of(host_.links(), is_vlan_on_it));
    if (!whole || whole->link.kind != "bond") return whole;
    for (const auto& [index, other] : host_.links()) {
        if (other.master != ifindex) continue;
        if (auto slave = survey_alone(index, whole->has_vlans)) whole->slaves.push_back(*std::move(slave));
    }
    return whole;
}

std::optional<LinkSurvey> LinkSurveyor::survey_alone(std::uint32_t ifindex, bool has_vlans) {
    const auto link = site_.facts(ifindex);
    if (!link) return std::nullopt;
    LinkSurvey survey{.link = *link, .peer = site_.peer_of(*link), .has_vlans = has_vlans};
    site_.leave_peers();
    // Another namespace can route through a link that has no address, as container networks often do.
    survey.peer_has_stack = survey.peer && (link->peer_nsid || has_stack(*survey.peer));
    survey.has_multi_buffer_xdp = loader::redirects_multi_buffer_frames();
    survey.sends_xdp_frames = features_.sends_xdp_frames(ifindex);
    return survey;
}

bool LinkSurveyor::has_stack(const net::LinkFacts& link) const {
    const auto is_stacked_on_it = [&](const auto& other) {
        return other.second.parent == link.index || other.second.lower == link.index;
    };
    return link.master != 0 || link.address_in(Family::ipv4) || link.address_in(Family::ipv6) ||
           std::ranges::any_of(host_.links(), is_stacked_on_it);
}

}  // namespace gtpgw::host
