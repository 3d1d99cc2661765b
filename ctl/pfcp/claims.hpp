// What happens when a session needs a UE address or an F-TEID that another one has.
//
// A control plane gives out a UE address again when it has forgotten the session that had it, but also in a handover
// from another access, when it goes on to modify and delete that session. So the older session is only displaced: it
// gives up its addresses, and keeps its rules and its usage for a while.
#pragma once

#include "ctl/pfcp/associations.hpp"
#include "ctl/pfcp/owned_session.hpp"

namespace gtpgw::pfcp {

/// Saves the session, and displaces or removes those that must make way for it. Throws Refusal if one need not.
void save_claiming(Link& link, const Associations& associations, OwnedSession& owned);

/// Gives a displaced session its addresses back if they are free, as they are after a handover that failed.
bool reclaim_addresses(Link& link, OwnedSession& owned);

}  // namespace gtpgw::pfcp
