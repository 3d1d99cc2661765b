// The members of each JSON object, stated once for reading and writing. These names are a promise to scripts.
#pragma once

#include <nlohmann/json.hpp>

#include <gtpgw/client.hpp>
#include <gtpgw/fteid.hpp>
#include <gtpgw/monitor.hpp>
#include <gtpgw/roaming.hpp>

#include "ctl/lib/client/protocol.hpp"
#include "ctl/wire/is.hpp"
#include "ctl/wire/names.hpp"
#include "ctl/wire/network_fields.hpp"
#include "ctl/wire/session_fields.hpp"
#include "ctl/wire/text.hpp"

/// Lists the members of a type whose JSON names are their C++ names.
#define GTPGW_JSON_MEMBERS(Type, ...)                       \
    void members(auto& member, Is<Type> auto& value) {      \
        NLOHMANN_JSON_PASTE(GTPGW_JSON_MEMBER, __VA_ARGS__) \
    }
#define GTPGW_JSON_MEMBER(name) member(#name, value.name);

namespace gtpgw::client {

/// A Tunnel with its two ends spread out.
struct FlatTunnel {
    std::optional<IpAddress> local;
    std::optional<Teid> teid;
    std::optional<IpAddress> peer;
    std::optional<Teid> peer_teid;
    std::optional<std::string> fteid;
    std::optional<std::string> tid;
    Tunnel rest;

    static FlatTunnel of(const Tunnel& tunnel) {
        FlatTunnel flat{.rest = tunnel};
        if (tunnel.local) {
            flat.local = tunnel.local->address;
            flat.teid = tunnel.local->teid;
            flat.fteid = wire::to_hex(Fteid::of(*tunnel.local, tunnel.interface_type).encode());
        }
        if (tunnel.peer) {
            flat.peer = tunnel.peer->address;
            flat.peer_teid = tunnel.peer->teid;
        }
        if (tunnel.gtp_version == 0) flat.tid = wire::tid_text(tunnel.tid);
        return flat;
    }

    [[nodiscard]] Tunnel tunnel() const {
        Tunnel whole = rest;
        if (local && teid) whole.local = Endpoint{*local, *teid};
        if (peer && peer_teid) whole.peer = Endpoint{*peer, *peer_teid};
        if (tid) whole.tid = wire::parse_number<std::uint64_t>(*tid);
        return whole;
    }
};

GTPGW_JSON_MEMBERS(Traffic, packets, bytes)
GTPGW_JSON_MEMBERS(UrrUsage, id, uplink, downlink)
GTPGW_JSON_MEMBERS(UsageRecord, number, session, network, imsi, ue, owner, started, ended, cause, uplink, downlink,
                   urrs)
GTPGW_JSON_MEMBERS(NatBlock, session, network, imsi, ue, address, first_port, last_port, from, until)
GTPGW_JSON_MEMBERS(Reservation, network, imsi, ue)
GTPGW_JSON_MEMBERS(Attachment, access, core, device, locals, mode, max_sessions, max_paths, share)
GTPGW_JSON_MEMBERS(InterfaceStatus, name, access, core, attached, mode)
GTPGW_JSON_MEMBERS(ControlPlaneStatus, node, address, state, sessions, waiting_reports, requests, drain)
GTPGW_JSON_MEMBERS(Status, instance, version, pid, attached, sessions, max_sessions, paths, pin_dir, state_dir,
                   interfaces, locals, pfcp, control_planes, warnings)
GTPGW_JSON_MEMBERS(PathStatus, local, peer, state, mtu, tunnels, interface, next_hop, next_hop_mac)
GTPGW_JSON_MEMBERS(Statistics, uplink, downlink, relay, other, drops)
GTPGW_JSON_MEMBERS(ImportProgress, sessions, bytes, total_bytes)
GTPGW_JSON_MEMBERS(BusySession, id, network, imsi, ue, uplink, downlink)
GTPGW_JSON_MEMBERS(Ranking, interval_ms, active_sessions, sessions)
GTPGW_JSON_MEMBERS(Probe, remote, port, tcp)
GTPGW_JSON_MEMBERS(Outcome::Step, topic, text)
GTPGW_JSON_MEMBERS(Outcome, verdict, reason, packet, steps)
GTPGW_JSON_MEMBERS(Explanation, session, uplink, downlink)

// `member(name, value)` is always written. `member.option(name, optional)` is left out when it is empty.
// `member.derived(function)` adds members that are written and never read.

void members_from(const auto& table, auto& member, auto& owner) {
    wire::for_each_field(table, owner, [&](const auto& field, auto& value) { member(field.json_name(), value); });
}

void members(auto& member, Is<FlatTunnel> auto& tunnel) {
    member("local", tunnel.local);
    member("teid", tunnel.teid);
    member("peer", tunnel.peer);
    member("peer_teid", tunnel.peer_teid);
    member("source", tunnel.rest.source);
    wire::for_each_field(wire::kSessionFields, tunnel.rest, [&](const auto& field, auto& value) {
        field.name == "tid" ? member("tid", tunnel.tid) : member(field.json_name(), value);
    });
    member("fteid", tunnel.fteid);
}

void members(auto& member, Is<SessionStatus> auto& status) {
    member("id", status.session.id);
    members_from(wire::kSessionFields, member, status.session);
    member("dns", status.dns);
    member("owner", status.session.owner);
    member("started", status.session.started);
    member.derived([&](auto& writer) {
        writer("roaming", status.session.control_teid.has_value());
        const FlatTunnel first = FlatTunnel::of(status.session.tunnels.at(0));
        members(writer, first);
    });
    member("uplink", status.uplink);
    member("downlink", status.downlink);
    member("tunnels", status.session.tunnels);
}

/// Only for writing: JsonReader takes these options in all the spellings of a CSV file.
void members(auto& member, const SessionOptions& options) {
    wire::for_each_option(wire::kSessionFields, [&](const auto& field) {
        const auto& given = options.*field.kOption;
        if (field.name == "tid" && options.tid) return member("tid", wire::tid_text(*options.tid));
        member.option(field.json_name(), given);
    });
}

void members(auto& member, Is<SessionSelector> auto& selector) {
    member.option("imsi", selector.imsi);
    member.option("ue", selector.ue);
    member.option("teid", selector.teid);
    member.option("peer", selector.peer);
    member.option("network", selector.network);
}

void members(auto& member, Is<NetworkOptions> auto& options) {
    member("name", options.name);
    wire::for_each_option(wire::kNetworkFields,
                          [&](const auto& field) { member.option(field.json_name(), options.*field.kOption); });
}

void members(auto& member, Is<NetworkStatus> auto& status) {
    member("name", status.network.name);
    members_from(wire::kNetworkFields, member, status.network);
    member("sessions", status.sessions);
    member("return_routes", status.return_routes);
    member("id", status.id);
}

void members(auto& member, Is<Fteid> auto& fteid) {
    member.derived([&](auto& writer) {
        writer("hex", wire::to_hex(fteid.encode()));
        writer("interface_name", std::string(interface_type_name(fteid.interface_type)));
    });
    member("interface", fteid.interface_type);
    member("teid", fteid.teid);
    member("ipv4", fteid.ipv4);
    member("ipv6", fteid.ipv6);
    member("instance", fteid.instance);
}

void members(auto& member, Is<TeidPair> auto& pair) {
    member("teid", pair.user);
    member("control_teid", pair.control);
}

template <typename Value>
    requires Is<Value, Page<typename decltype(Value::items)::value_type>>
void members(auto& member, Value& page) {
    member("items", page.items);
    member("next", page.next);
}

}  // namespace gtpgw::client
