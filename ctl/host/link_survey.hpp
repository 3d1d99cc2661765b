// All the facts about a link that decide whether XDP is right on it.
#pragma once

#include "ctl/net/link_facts.hpp"
#include "ctl/net/xdp_features.hpp"

namespace gtpgw::host {

struct LinkSurvey {
    net::LinkFacts link;
    std::optional<net::LinkFacts> peer;  ///< Of a veth, unless it is out of reach.
    /// A network stack may send through the peer, as opposed to a raw socket or nothing.
    bool peer_has_stack = false;
    bool has_vlans = false;                ///< Tagged frames are expected on it.
    bool has_multi_buffer_xdp = false;     ///< The program takes frames of several buffers.
    std::optional<bool> sends_xdp_frames;  ///< See net::XdpFeatures.
    std::vector<LinkSurvey> slaves;        ///< Of a bond.
};

/// Surveys the links of the calling thread's network namespace, and holds on to no other.
class LinkSurveyor {
public:
    explicit LinkSurveyor(const net::Host& host) : host_(host) {}

    /// Nothing if the link has gone. `has_vlan_roles` tells of VLANs that have no device.
    [[nodiscard]] std::optional<LinkSurvey> survey(std::uint32_t ifindex, bool has_vlan_roles);

private:
    [[nodiscard]] std::optional<LinkSurvey> survey_alone(std::uint32_t ifindex, bool has_vlans);
    [[nodiscard]] bool has_stack(const net::LinkFacts& link) const;

    const net::Host& host_;
    net::Site site_{net::NetworkNamespace::current()};
    net::XdpFeatures features_;
};

}  // namespace gtpgw::host
