#include "ctl/lib/client/session_fields.hpp"

#include <algorithm>

#include <gtpgw/fteid.hpp>

#include "ctl/lib/client/names.hpp"

namespace gtpgw::client {
namespace {

using Shape = SessionField::Shape;

std::string field_text(const std::string& text) {
    return text;
}
std::string field_text(const IpAddress& address) {
    return address.to_string();
}
std::string field_text(std::uint32_t number) {
    return std::to_string(number);
}
std::string field_text(std::uint64_t tid) {
    return tid_text(tid);
}
std::string field_text(std::uint8_t number) {
    return std::to_string(number);
}
std::string field_text(bool flag) {
    return flag ? "true" : "false";
}
std::string field_text(SessionType type) {
    return name_of(type);
}
std::string field_text(const std::optional<std::uint8_t>& number) {
    return number ? field_text(*number) : "none";
}
std::string field_text(const std::vector<IpPrefix>& prefixes) {
    return prefixes.empty() ? "none" : fmt::format("{}", fmt::join(prefixes, " "));
}

std::string parse_verbatim(std::string_view text) {
    return std::string(text);
}
std::vector<IpPrefix> parse_prefixes(std::string_view text) {
    return parse_list(text, IpPrefix::parse);
}
std::uint8_t parse_six_bits(std::string_view text) {
    return wire::parse_number<std::uint8_t, 63>(text);
}
std::optional<std::uint8_t> parse_qfi(std::string_view text) {
    return is_none(text) ? std::nullopt : std::optional(parse_six_bits(text));
}

template <auto Member, auto Parse>
constexpr SessionField make_field(std::string_view name, std::string_view json_name, Shape shape,
                                  std::string_view placeholder, std::string_view help, bool required = false) {
    return {name,
            json_name,
            shape,
            required,
            placeholder,
            help,
            [](SessionOptions& options, std::string_view text) { (options.*Member).emplace(Parse(text)); },
            [](const SessionOptions& options) {
                const auto& value = options.*Member;
                return value ? field_text(*value) : std::string();
            }};
}

constexpr std::array kSessionFields = {
    make_field<&SessionOptions::network, parse_verbatim>("network", "network", Shape::text, "NAME",
                                                         "The network; the only one, or else 'default', if left out"),
    make_field<&SessionOptions::imsi, parse_verbatim>("imsi", "imsi", Shape::text, "DIGITS",
                                                      "The subscriber, whose reserved addresses are used"),
    make_field<&SessionOptions::ue, parse_prefixes>("ue", "ue", Shape::list, "ADDR|PREFIX",
                                                    "The UE's IPv4 address and IPv6 prefix; allocated if left out"),
    make_field<&SessionOptions::type, parse_name<SessionType>>("type", "type", Shape::text, "ipv4|ipv6|ipv4v6",
                                                               "Which addresses to allocate"),
    make_field<&SessionOptions::local, IpAddress::parse>("local", "local", Shape::text, "ADDR",
                                                         "The address that receives the tunnel"),
    make_field<&SessionOptions::teid, wire::parse_number<Teid>>("teid", "teid", Shape::number, "N",
                                                                "The local TEID; allocated if left out"),
    make_field<&SessionOptions::peer, IpAddress::parse>("peer", "peer", Shape::text, "ADDR",
                                                        "The address of the tunnel's other end", true),
    make_field<&SessionOptions::peer_teid, wire::parse_number<Teid>>("peer-teid", "peer_teid", Shape::number, "N",
                                                                     "The TEID of the tunnel's other end", true),
    make_field<&SessionOptions::qfi, parse_qfi>("qfi", "qfi", Shape::number, "N|none",
                                                "The QoS flow, sent in a PDU Session Container"),
    make_field<&SessionOptions::dscp, parse_six_bits>("dscp", "dscp", Shape::number, "N",
                                                      "The DSCP of the outer header"),
    make_field<&SessionOptions::interface_type, parse_interface_type>(
        "interface", "interface", Shape::number, "TYPE", "The interface type in the F-TEID; 5 if left out"),
    make_field<&SessionOptions::routes, parse_prefixes>("route", "routes", Shape::list, "CIDR|none",
                                                        "Prefixes behind the UE"),
    make_field<&SessionOptions::strict_peer, wire::parse_boolean>("strict-peer", "strict_peer", Shape::flag, "",
                                                                  "Accept uplink from the peer's address only"),
    make_field<&SessionOptions::relay, wire::parse_boolean>("relay", "relay", Shape::flag, "",
                                                            "Send what arrives on to the peer; the session has no UE"),
    make_field<&SessionOptions::sequence, wire::parse_boolean>("sequence", "sequence", Shape::flag, "",
                                                               "Number the packets that are sent"),
    make_field<&SessionOptions::gtp_version, wire::parse_number<std::uint8_t, 1>>(
        "gtp-version", "gtp_version", Shape::number, "0|1", "1 if left out; with 0, the TEIDs are flow labels"),
    make_field<&SessionOptions::tid, wire::parse_number<std::uint64_t>>(
        "tid", "tid", Shape::number, "N", "The GTPv0 TID; if left out, the IMSI's with NSAPI 5, or else --teid"),
    make_field<&SessionOptions::roaming, wire::parse_boolean>("roaming", "roaming", Shape::flag, "",
                                                              "Take TEIDs that are unique across the cluster"),
    make_field<&SessionOptions::control_teid, wire::parse_number<Teid>>(
        "control-teid", "control_teid", Shape::number, "N", "With --teid, a pair from 'cluster reserve'"),
};

}  // namespace

std::span<const SessionField> session_fields() {
    return kSessionFields;
}

const SessionField* find_session_field(std::string_view name) {
    for (const SessionField& field : kSessionFields) {
        if (name == field.json_name) return &field;
    }
    for (const SessionField& field : kSessionFields) {
        if (wire::same_word(name, field.name) || wire::same_word(name, field.json_name)) return &field;
    }
    return nullptr;
}

const SessionField& session_field(std::string_view name) {
    if (const SessionField* field = find_session_field(name)) return *field;
    std::vector<std::string_view> names;
    for (const SessionField& field : kSessionFields) names.push_back(field.name);
    fail(ErrorCode::invalid, "{} is not an option of a session; the options are: {} (and 'comment', which is ignored)",
         wire::quote(name), fmt::join(names, ", "));
}

bool is_remark_field(std::string_view name) {
    constexpr std::array kNames = {"comment", "comments", "description", "note", "notes", "remark", "remarks"};
    return std::ranges::any_of(kNames, [&](std::string_view remark) { return wire::same_word(name, remark); });
}

SessionOptions options_of(const Session& session) {
    const Tunnel& tunnel = session.tunnels.at(0);
    if (session.tunnels.size() != 1 || !tunnel.local || !tunnel.peer) {
        fail(ErrorCode::conflict, "session {} cannot be exported: a row holds exactly one tunnel, with both its ends",
             session.id);
    }
    if (!session.rules.empty() || (session.ue.empty() && !tunnel.relay)) {
        fail(ErrorCode::conflict, "session {} cannot be exported: it has packet rules, or neither a UE nor a relay",
             session.id);
    }
    SessionOptions options{.network = session.network,
                           .ue = session.ue,
                           .local = tunnel.local->address,
                           .teid = tunnel.local->teid,
                           .peer = tunnel.peer->address,
                           .peer_teid = tunnel.peer->teid,
                           .dscp = tunnel.dscp,
                           .interface_type = tunnel.interface_type};
    if (!session.imsi.empty()) options.imsi = session.imsi;
    if (!session.routes.empty()) options.routes = session.routes;
    if (tunnel.qfi) options.qfi = tunnel.qfi;
    if (tunnel.strict_peer) options.strict_peer = true;
    if (tunnel.relay) options.relay = true;
    if (tunnel.sequence) options.sequence = true;
    if (tunnel.gtp_version == 0) {
        options.gtp_version = 0;
        options.tid = tunnel.tid;
    }
    if (session.control_teid) options.roaming = true;
    options.control_teid = session.control_teid;
    return options;
}

}  // namespace gtpgw::client
