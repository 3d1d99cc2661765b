#include "ctl/lib/client/session_columns.hpp"

#include <algorithm>

#include "ctl/wire/session_fields.hpp"

namespace gtpgw::client {
namespace {

/// Sets the option of each member that is not at its default.
template <typename Owner>
void copy_to_options(const Owner& owner, SessionOptions& options) {
    const Owner defaults;
    wire::for_each_field(wire::kSessionFields, owner, [&](const auto& field, const auto& member) {
        if (member != defaults.*field.kMember) options.*field.kOption = member;
    });
}

}  // namespace

std::span<const SessionField> session_fields() {
    static const auto fields = wire::text_fields<SessionOptions>(wire::kSessionFields);
    return fields;
}

const SessionField* find_session_field(std::string_view name) {
    for (const SessionField& field : session_fields()) {
        if (name == field.json_name) return &field;
    }
    for (const SessionField& field : session_fields()) {
        if (wire::same_word(name, field.name) || wire::same_word(name, field.json_name)) return &field;
    }
    return nullptr;
}

const SessionField& session_field(std::string_view name) {
    if (const SessionField* field = find_session_field(name)) return *field;
    std::vector<std::string_view> names;
    for (const SessionField& field : session_fields()) names.push_back(field.name);
    fail(ErrorCode::invalid, "{} is not an option of a session; the options are: {} (and 'comment', which is ignored)",
         wire::quote(name), fmt::join(names, ", "));
}

bool is_remark_field(std::string_view name) {
    constexpr std::array kNames = {"comment", "comments", "description", "note", "notes", "remark", "remarks"};
    return std::ranges::any_of(kNames, [&](std::string_view remark) { return wire::same_word(name, remark); });
}

SessionOptions options_of(const Session& session, bool is_plainly_bridged) {
    const Tunnel& tunnel = session.tunnels.at(0);
    if (session.tunnels.size() != 1 || !tunnel.local || !tunnel.peer) {
        fail(ErrorCode::conflict, "session {} cannot be exported: a row holds exactly one tunnel, with both its ends",
             session.id);
    }
    if (!is_plainly_bridged && (!session.rules.empty() || (session.ue.empty() && !tunnel.relay))) {
        fail(ErrorCode::conflict, "session {} cannot be exported: it has packet rules, or neither a UE nor a relay",
             session.id);
    }
    SessionOptions options{.ue = session.ue,
                           .local = tunnel.local->address,
                           .teid = tunnel.local->teid,
                           .peer = tunnel.peer->address,
                           .peer_teid = tunnel.peer->teid,
                           .dscp = tunnel.dscp,
                           .interface_type = tunnel.interface_type};
    copy_to_options(session, options);
    copy_to_options(tunnel, options);
    if (session.control_teid) options.roaming = true;
    return options;
}

}  // namespace gtpgw::client
