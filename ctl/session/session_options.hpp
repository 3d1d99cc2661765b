// From the options of `session add` and `session set` to a whole session.
#pragma once

#include "ctl/session/sessions.hpp"

namespace gtpgw::session {

/// Applies the options to a stored session, or to an empty one, and picks what is then missing. Nothing is claimed.
Session with_options(Session session, const SessionOptions& options, const Resources& resources);

}  // namespace gtpgw::session
