// What control planes have to do with the gateway's named things: applications, predefined rules and policies.
#pragma once

#include "ctl/pfcp/provision.hpp"
#include "ctl/state/gateway.hpp"

namespace gtpgw::pfcp {

/// Carries out a PFD Management Request: TS 29.244 clause 6.2.5. Throws Refusal.
void manage_pfds(const state::Gateway& gateway, const Group& request);

/// Puts into the session's rules what the names stand for. Throws Refusal for one that the gateway does not know.
void resolve_mentions(const state::Gateway& gateway, std::span<const Mention> mentions, SessionState& state);

}  // namespace gtpgw::pfcp
