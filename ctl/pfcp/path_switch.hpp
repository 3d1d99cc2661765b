// The End Markers that a control plane asks for with SNDEM when it switches a FAR to another tunnel.
#pragma once

#include "ctl/pfcp/provision.hpp"

namespace gtpgw::pfcp {

/// One entry for each End Marker: the old tunnel, once for each QoS flow that has left it, with that flow's QFI. A
/// tunnel without QoS flows gets one End Marker, when nothing is sent into it any more. `state` is that after the
/// switch.
std::vector<Tunnel> ended_flows(const SessionState& state, std::span<const PathSwitch> switches,
                                std::span<const Tunnel> earlier_tunnels);

}  // namespace gtpgw::pfcp
