// What a Buffering Action Rule says: TS 29.244 clause 5.2.4.
#pragma once

#include "ctl/pfcp/owned_session.hpp"

namespace gtpgw::pfcp {

/// For the IEs of a Create BAR or Update BAR in a request. They hold for every buffer from now on.
void provision_bar(SessionState& state, const Group& bar);

/// For the Update BAR of a Session Report Response. Its DL Buffering Duration and DL Buffering Suggested Packet Count
/// hold only for the buffer that was reported. Throws Refusal if it cannot be read.
void follow_reported_bar(Link& link, OwnedSession& owned, const Group& bar);

}  // namespace gtpgw::pfcp
