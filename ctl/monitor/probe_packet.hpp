// The packets that `gtpctl explain` makes up for a session.
#pragma once

#include <gtpgw/monitor.hpp>

#include "ctl/rules/rules.hpp"
#include "ctl/state/gateway.hpp"

namespace gtpgw::monitor {

struct ProbePacket {
    std::string summary;
    IpAddress destination;
    gtpgw_reinjection how{};
    /// Empty if the session has no address and no tunnel by which a packet of this direction could reach it.
    std::vector<std::uint8_t> frame;
};

/// A packet between the UE and the probe's far end, as it would reach the gateway. Throws `invalid` if the UE has no
/// address of the far end's family.
ProbePacket make_probe_packet(const state::Gateway& gateway, const Session& session, rules::Direction direction,
                              const Probe& probe);

}  // namespace gtpgw::monitor
