// A gateway's session together with its PFCP state. Sessions live in the store alone.
#pragma once

#include "ctl/pfcp/link.hpp"

namespace gtpgw::pfcp {

struct OwnedSession {
    Session session;
    SessionState state;
};

/// Nothing unless the session exists and is PFCP's.
std::optional<OwnedSession> load_session(const state::Gateway& gateway, SessionId id);
/// Translates the state into the session, and puts that into the gateway. It sets the time of the next review, and
/// tells the operator when the subscriber is out of credit, and when that is over.
void save_session(Link& link, OwnedSession& owned);
/// The two halves of save_session(). The first changes only `owned`, and returns what the second has to tell.
[[nodiscard]] std::optional<Event> draft_session(Link& link, OwnedSession& owned);
void save_draft(Link& link, OwnedSession& owned, std::optional<Event> news);

/// Has the session's reports go to this CP F-SEID, which came from `sender`.
void take_fseid(const Link& link, const Ie& ie, const IpAddress& sender, SessionState& state);

/// Whether save_session() would now have something to tell of a subscriber who is out of credit.
bool has_untold_block(const SessionState& state, WallTime now);
/// When a displaced session next looks whether its addresses are free.
WallTime next_reclaim(WallTime now);

}  // namespace gtpgw::pfcp
