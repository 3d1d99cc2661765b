// The members of each JSON object, stated once for reading and writing. These names are a promise to scripts.
#pragma once

#include <gtpgw/client.hpp>
#include <gtpgw/fteid.hpp>
#include <gtpgw/monitor.hpp>
#include <gtpgw/roaming.hpp>

#include "ctl/lib/client/names.hpp"
#include "ctl/lib/client/protocol.hpp"
#include "ctl/wire/is.hpp"
#include "ctl/wire/text.hpp"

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
        if (tunnel.gtp_version == 0) flat.tid = tid_text(tunnel.tid);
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

// `member(name, value)` is always written. `member.option(name, optional)` is left out when it is empty.
// `member.derived(function)` adds members that are written and never read.

void members(auto& member, Is<Traffic> auto& traffic) {
    member("packets", traffic.packets);
    member("bytes", traffic.bytes);
}

void members(auto& member, Is<FlatTunnel> auto& tunnel) {
    member("local", tunnel.local);
    member("teid", tunnel.teid);
    member("peer", tunnel.peer);
    member("peer_teid", tunnel.peer_teid);
    member("source", tunnel.rest.source);
    member("qfi", tunnel.rest.qfi);
    member("dscp", tunnel.rest.dscp);
    member("interface", tunnel.rest.interface_type);
    member("strict_peer", tunnel.rest.strict_peer);
    member("relay", tunnel.rest.relay);
    member("sequence", tunnel.rest.sequence);
    member("gtp_version", tunnel.rest.gtp_version);
    member("tid", tunnel.tid);
    member("fteid", tunnel.fteid);
}

void members(auto& member, Is<SessionStatus> auto& status) {
    member("id", status.session.id);
    member("network", status.session.network);
    member("imsi", status.session.imsi);
    member("ue", status.session.ue);
    member("routes", status.session.routes);
    member("dns", status.dns);
    member("owner", status.session.owner);
    member("control_teid", status.session.control_teid);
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

void members(auto& member, Is<UrrUsage> auto& usage) {
    member("id", usage.id);
    member("uplink", usage.uplink);
    member("downlink", usage.downlink);
}

void members(auto& member, Is<UsageRecord> auto& record) {
    member("number", record.number);
    member("session", record.session);
    member("network", record.network);
    member("imsi", record.imsi);
    member("ue", record.ue);
    member("owner", record.owner);
    member("started", record.started);
    member("ended", record.ended);
    member("cause", record.cause);
    member("uplink", record.uplink);
    member("downlink", record.downlink);
    member("urrs", record.urrs);
}

void members(auto& member, Is<SessionOptions> auto& options) {
    member.option("network", options.network);
    member.option("imsi", options.imsi);
    member.option("ue", options.ue);
    member.option("type", options.type);
    member.option("local", options.local);
    member.option("teid", options.teid);
    member.option("peer", options.peer);
    member.option("peer_teid", options.peer_teid);
    member.option("qfi", options.qfi);
    member.option("dscp", options.dscp);
    member.option("interface", options.interface_type);
    member.option("routes", options.routes);
    member.option("strict_peer", options.strict_peer);
    member.option("relay", options.relay);
    member.option("sequence", options.sequence);
    member.option("gtp_version", options.gtp_version);
    member.derived([&](auto& writer) {
        if (options.tid) writer("tid", tid_text(*options.tid));
    });
    member.option("roaming", options.roaming);
    member.option("control_teid", options.control_teid);
}

void members(auto& member, Is<NetworkOptions> auto& options) {
    member("name", options.name);
    member.option("core", options.core);
    member.option("device", options.device);
    member.option("vlan", options.vlan);
    member.option("table", options.table);
    member.option("pools", options.pools);
    member.option("gateways", options.gateways);
    member.option("dns", options.dns);
    member.option("serving", options.serving);
    member.option("ue_to_ue", options.ue_to_ue);
    member.option("host_ports", options.host_ports);
    member.option("local", options.local);
}

void members(auto& member, Is<NetworkStatus> auto& status) {
    member("name", status.network.name);
    member("core", status.network.core);
    member("device", status.network.device);
    member("vlan", status.network.vlan);
    member("table", status.network.table);
    member("pools", status.network.pools);
    member("gateways", status.network.gateways);
    member("dns", status.network.dns);
    member("serving", status.network.serving);
    member("ue_to_ue", status.network.ue_to_ue);
    member("host_ports", status.network.host_ports);
    member("local", status.network.local);
    member("sessions", status.sessions);
    member("return_routes", status.return_routes);
}

void members(auto& member, Is<Reservation> auto& reservation) {
    member("network", reservation.network);
    member("imsi", reservation.imsi);
    member("ue", reservation.ue);
}

void members(auto& member, Is<Attachment> auto& attachment) {
    member("access", attachment.access);
    member("core", attachment.core);
    member("device", attachment.device);
    member("locals", attachment.locals);
    member("mode", attachment.mode);
    member("max_sessions", attachment.max_sessions);
    member("max_paths", attachment.max_paths);
    member("share", attachment.share);
}

void members(auto& member, Is<InterfaceStatus> auto& interface) {
    member("name", interface.name);
    member("access", interface.access);
    member("core", interface.core);
    member("attached", interface.attached);
    member("mode", interface.mode);
}

void members(auto& member, Is<Status> auto& status) {
    member("instance", status.instance);
    member("version", status.version);
    member("pid", status.pid);
    member("attached", status.attached);
    member("sessions", status.sessions);
    member("max_sessions", status.max_sessions);
    member("paths", status.paths);
    member("pin_dir", status.pin_dir);
    member("state_dir", status.state_dir);
    member("interfaces", status.interfaces);
    member("locals", status.locals);
    member("warnings", status.warnings);
}

void members(auto& member, Is<PathStatus> auto& path) {
    member("local", path.local);
    member("peer", path.peer);
    member("state", path.state);
    member("mtu", path.mtu);
    member("tunnels", path.tunnels);
    member("interface", path.interface);
    member("next_hop", path.next_hop);
    member("next_hop_mac", path.next_hop_mac);
}

void members(auto& member, Is<Statistics> auto& statistics) {
    member("uplink", statistics.uplink);
    member("downlink", statistics.downlink);
    member("relay", statistics.relay);
    member("other", statistics.other);
    member("drops", statistics.drops);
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

void members(auto& member, Is<ImportProgress> auto& progress) {
    member("sessions", progress.sessions);
    member("bytes", progress.bytes);
    member("total_bytes", progress.total_bytes);
}

void members(auto& member, Is<BusySession> auto& session) {
    member("id", session.id);
    member("network", session.network);
    member("imsi", session.imsi);
    member("ue", session.ue);
    member("uplink", session.uplink);
    member("downlink", session.downlink);
}

void members(auto& member, Is<Ranking> auto& ranking) {
    member("interval_ms", ranking.interval_ms);
    member("active_sessions", ranking.active_sessions);
    member("sessions", ranking.sessions);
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
