// The options of a session as text: one table for the command line, CSV columns and JSON members.
#pragma once

#include <span>
#include <string>
#include <string_view>

#include <gtpgw/session.hpp>

namespace gtpgw::client {

struct SessionField {
    enum class Shape : std::uint8_t { text, number, list, flag };

    std::string_view name;       ///< As an option and as a column.
    std::string_view json_name;  ///< Accepted as a column too.
    Shape shape;
    bool required;  ///< For a new session.
    std::string_view placeholder;
    std::string_view help;
    /// Throws Error for a bad value.
    void (*parse)(SessionOptions& options, std::string_view text);
    /// What `parse` reads; empty if the option is left out.
    std::string (*print)(const SessionOptions& options);
};

std::span<const SessionField> session_fields();
/// Takes `peer-teid`, `peer_teid`, `--peer-teid` and `Peer TEID` alike. Null if there is no such field.
const SessionField* find_session_field(std::string_view name);
/// Likewise, but throws Error, listing the fields.
const SessionField& session_field(std::string_view name);

/// Whether this column or member holds remarks for people, which an import passes over.
bool is_remark_field(std::string_view name);

/// The options that add this session again. Throws Error if options cannot describe it.
SessionOptions options_of(const Session& session);

}  // namespace gtpgw::client
