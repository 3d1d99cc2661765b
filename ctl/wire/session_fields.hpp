// The fields of a session. A row gives a field its option of gtpctl, its CSV column, its JSON member, its line in
// `session show`, its place in the store and its check.
//
// To add one, declare it in <gtpgw/session.hpp>, in Session or Tunnel and in SessionOptions, and add a row at the end,
// with the next tag of that struct.
#pragma once

#include <algorithm>

#include <gtpgw/fteid.hpp>
#include <gtpgw/session.hpp>

#include "ctl/wire/field.hpp"
#include "ctl/wire/names.hpp"

namespace gtpgw::wire {

inline void check_imsi(const std::string& imsi) {
    if (imsi.size() < 6 || imsi.size() > 15 ||
        !std::ranges::all_of(imsi, [](char c) { return c >= '0' && c <= '9'; })) {
        fail(ErrorCode::invalid, "'{}' is not an IMSI, which is 6 to 15 digits", imsi);
    }
}

// clang-format off
inline constexpr std::tuple kSessionFields{
    Field<&SessionOptions::network, &Session::network>{
        "network", 1, "NAME", "The network; the only one, or else 'default', if left out"},
    Field<&SessionOptions::imsi, &Session::imsi>{
        "imsi", 2, "DIGITS", "The subscriber, whose reserved addresses are used",
        {.sparse = true, .check = check_imsi}},
    Field<&SessionOptions::ue, &Session::ue>{
        "ue", 3, "ADDR|PREFIX", "The UE's IPv4 address and IPv6 prefix; allocated if left out"},
    Field<&SessionOptions::type>{"type", kNotStored, "ipv4|ipv6|ipv4v6", "Which addresses to allocate"},
    Field<&SessionOptions::local>{"local", kNotStored, "ADDR", "The address that receives the tunnel"},
    Field<&SessionOptions::teid>{"teid", kNotStored, "N", "The local TEID; allocated if left out"},
    Field<&SessionOptions::peer>{
        "peer", kNotStored, "ADDR", "The address of the tunnel's other end", {.required = true}},
    Field<&SessionOptions::peer_teid>{
        "peer-teid", kNotStored, "N", "The TEID of the tunnel's other end",
        {.json_name = "peer_teid", .required = true}},
    Stored<&Tunnel::local>{1},
    Stored<&Tunnel::peer>{2},
    Stored<&Tunnel::source>{3},
    Field<&SessionOptions::qfi, &Tunnel::qfi>{
        "qfi", 4, "N|none", "The QoS flow, sent in a PDU Session Container", {.noun = "QFI", .most = 63}},
    Field<&SessionOptions::dscp, &Tunnel::dscp>{
        "dscp", 5, "N", "The DSCP of the outer header", {.sparse = true, .noun = "DSCP", .most = 63}},
    Field<&SessionOptions::interface_type, &Tunnel::interface_type>{
        "interface", 6, "TYPE", "The interface type in the F-TEID; 5 if left out",
        {.noun = "interface type", .most = 63, .parse = parse_interface_type}},
    Field<&SessionOptions::routes, &Session::routes>{
        "route", 4, "CIDR|none", "Prefixes behind the UE", {.json_name = "routes", .noun = "routes", .most_items = 64}},
    Stored<&Session::tunnels>{5},
    Field<&SessionOptions::strict_peer, &Tunnel::strict_peer>{
        "strict-peer", 7, "", "Accept uplink from the peer's address only",
        {.json_name = "strict_peer", .sparse = true}},
    Field<&SessionOptions::relay, &Tunnel::relay>{
        "relay", 8, "", "Send what arrives on to the peer; the session has no UE", {.sparse = true}},
    Field<&SessionOptions::sequence, &Tunnel::sequence>{
        "sequence", 9, "", "Number the packets that are sent", {.sparse = true}},
    Field<&SessionOptions::gtp_version, &Tunnel::gtp_version>{
        "gtp-version", 10, "0|1", "1 if left out; with 0, the TEIDs are flow labels",
        {.json_name = "gtp_version", .noun = "GTP version", .most = 1}},
    Field<&SessionOptions::tid, &Tunnel::tid>{
        "tid", 11, "N", "The GTPv0 TID; if left out, the IMSI's with NSAPI 5, or else --teid",
        {.sparse = true, .print = tid_text}},
    Field<&SessionOptions::roaming>{"roaming", kNotStored, "", "Take TEIDs that are unique across the cluster"},
    Field<&SessionOptions::control_teid, &Session::control_teid>{
        "control-teid", 6, "N", "With --teid, a pair from 'cluster reserve'", {.json_name = "control_teid"}},
    Stored<&Session::owner>{7, {.sparse = true}},
    Stored<&Session::owner_data>{8, {.sparse = true}},
    Stored<&Session::rules>{9, {.sparse = true}},
    Stored<&Session::started>{10},
};
// clang-format on

static_assert(has_json_names(kSessionFields), "a name with a hyphen needs a json_name with an underscore");
static_assert(has_distinct_tags<Session>(kSessionFields), "two members of Session have the same tag, or one has none");
static_assert(has_distinct_tags<Tunnel>(kSessionFields), "two members of Tunnel have the same tag, or one has none");

}  // namespace gtpgw::wire
