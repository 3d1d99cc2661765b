// The sessions that a SessionSelector names.
#pragma once

#include <set>

#include "ctl/session/sessions.hpp"

namespace gtpgw::session {

[[nodiscard]] bool matches(const SessionSelector& selector, const Session& session);

/// A few sessions, among which are all that match. Nothing if the selector has no IMSI, UE address or TEID, since only
/// those have an index.
[[nodiscard]] std::optional<std::set<SessionId>> candidates(const SessionSelector& selector, const Sessions& sessions,
                                                            const network::Networks& networks,
                                                            const path::Locals& locals);

/// Throws Error if no session could ever match.
void check_selector(const SessionSelector& selector, const network::Networks& networks);

}  // namespace gtpgw::session
