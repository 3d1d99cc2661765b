// Who may set up an association. PFCP has no authentication, so this goes by addresses.
#pragma once

#include "ctl/pfcp/associations.hpp"
#include "ctl/pfcp/topology.hpp"

namespace gtpgw::pfcp {

/// Throws a Refusal, which names the command that would let the peer in, unless it may associate.
void check_admission(const Link& link, Topology& topology, const Associations& associations, const Sender& sender);

}  // namespace gtpgw::pfcp
