// The options by which several commands select sessions.
#pragma once

#include "tools/gtpctl/command.hpp"

namespace gtpgw::cli {

/// Appends --imsi, --ue, --teid, --peer and --network.
std::vector<Option> with_selector(std::vector<Option> options);
SessionSelector selector_of(const Invocation& invocation);
/// The session that the argument ID names, or else all that the options select. Throws if there is none.
std::vector<SessionStatus> selected_sessions(const Invocation& invocation);

}  // namespace gtpgw::cli
