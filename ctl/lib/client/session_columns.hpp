// The columns and members of the files that `session import` reads and `session export` writes.
#pragma once

#include <span>

#include <gtpgw/session.hpp>

#include "ctl/wire/text_field.hpp"

namespace gtpgw::client {

using SessionField = wire::TextField<SessionOptions>;

std::span<const SessionField> session_fields();
/// Takes `peer-teid`, `peer_teid`, `--peer-teid` and `Peer TEID` alike. Null if there is no such field.
const SessionField* find_session_field(std::string_view name);
/// Likewise, but throws Error, listing the fields.
const SessionField& session_field(std::string_view name);

/// Whether this column or member holds remarks for people, which an import passes over.
bool is_remark_field(std::string_view name);

/// The options that add this session again. Throws Error if options cannot describe it.
/// An Ethernet session `is_plainly_bridged` if it has only the rules that it was made with.
SessionOptions options_of(const Session& session, bool is_plainly_bridged = false);

}  // namespace gtpgw::client
