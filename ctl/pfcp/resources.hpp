// What a request leaves to the gateway: the network, the local F-TEIDs and the UE's addresses.
#pragma once

#include "ctl/pfcp/network_selector.hpp"
#include "ctl/pfcp/own_addresses.hpp"
#include "ctl/pfcp/provision.hpp"

namespace gtpgw::pfcp {

/// Fills in the PDRs' F-TEIDs and UE addresses, and Session::network. What it picks is free, and is claimed by
/// put_session(). Throws Refusal.
void meet_needs(state::Gateway& gateway, const OwnAddresses& own, NetworkSelector& networks,
                std::span<const PdrNeeds> needs, SessionState& state, Session& session);

/// Adds a Created PDR or an Updated PDR for each choice that meet_needs() made.
void add_choices(const OwnAddresses& own, std::span<const PdrNeeds> needs, const SessionState& state, Writer& out);

}  // namespace gtpgw::pfcp
