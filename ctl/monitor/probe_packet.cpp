#include "ctl/monitor/probe_packet.hpp"

#include <netinet/in.h>

#include <set>

#include "ctl/core/compile.hpp"
#include "ctl/core/units.hpp"
#include "ctl/settings/listen_address.hpp"
#include "ctl/wire/bytes.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/gtp0.hpp"
#include "ctl/wire/gtpu_extensions.hpp"
#include "ctl/wire/udp_packet.hpp"

namespace gtpgw::monitor {
namespace {

constexpr std::uint16_t kUePort = 49'152;

/// One that is reserved for documentation, which only a default route should lead to.
IpAddress far_address(Family family, unsigned host) {
    return IpAddress::parse(family == Family::ipv4 ? fmt::format("203.0.113.{}", host)
                                                   : fmt::format("2001:db8::{}", host));
}

/// A relay has no UE address, but the session at the end of its chain checks it.
Session anchor_of(const state::Gateway& gateway, Session session) {
    std::set<SessionId> seen{session.id};
    while (session.ue.empty()) {
        std::optional<SessionId> next;
        for (const Tunnel& tunnel : session.tunnels) {
            const auto id = tunnel.peer ? gateway.sessions.at(*tunnel.peer) : std::nullopt;
            if (id && !seen.contains(*id)) next = id;
        }
        if (!next) break;
        seen.insert(*next);
        session = gateway.sessions.get(*next);
    }
    return session;
}

IpAddress ue_address(const Session& session, Family family) {
    if (session.ue.empty()) return far_address(family, 2);
    for (const IpPrefix& ue : session.ue) {
        if (ue.address.family() != family) continue;
        IpAddress::Bytes bytes = ue.address.mapped();
        if (!ue.is_host()) bytes.back() |= 1U;
        return IpAddress(bytes);
    }
    fail(ErrorCode::invalid, "session {} has no IPv{} address; give --to an address of the other family", session.id,
         static_cast<int>(family));
}

/// An empty UDP datagram, or a TCP segment that only acknowledges.
std::vector<std::uint8_t> ip_packet(const settings::ListenAddress& from, const settings::ListenAddress& to, bool tcp) {
    constexpr std::uint64_t kTcpAck = 0x5010'ffff'0000'0000;  // The header's length, the flag and the window.
    std::vector<std::uint8_t> packet;
    wire::append_ip_header(packet,
                           {from.address, to.address, static_cast<std::uint8_t>(tcp ? IPPROTO_TCP : IPPROTO_UDP)},
                           tcp ? 20 : wire::kUdpHeaderSize);
    wire::append_big_endian(packet, from.port, 2);
    wire::append_big_endian(packet, to.port, 2);
    if (tcp) {
        wire::append_big_endian(packet, 0, 8);
        wire::append_big_endian(packet, kTcpAck, 8);
    } else {
        wire::append_big_endian(packet, wire::kUdpHeaderSize << 16U, 4);
    }
    return packet;
}

/// How a direction's packets reach the session.
struct Entrance {
    const Tunnel* tunnel = nullptr;  ///< Null for the plain IP side.
    std::optional<std::uint8_t> qfi;
};

/// With rules, it is where the default flow comes in. That is the last rule of the direction that has no filter.
std::optional<Entrance> entrance_of(const Session& session, bool is_serving, rules::Direction direction) {
    if (session.rules.empty()) {
        const Tunnel& tunnel = session.tunnels.front();
        if ((direction == rules::Direction::downlink) != is_serving) return Entrance{};
        return Entrance{&tunnel, tunnel.qfi};
    }
    const std::vector<rules::Rule> all = rules::decode_rules(session.rules).rules;
    const rules::Rule* chosen = nullptr;
    const auto rank = [](const rules::Rule& rule) { return std::pair(rule.filters.empty(), !rule.from_tunnel); };
    for (const rules::Rule& rule : all) {
        if (rule.direction == direction && (chosen == nullptr || rank(rule) >= rank(*chosen))) chosen = &rule;
    }
    if (chosen == nullptr) return direction == rules::Direction::downlink ? std::optional(Entrance{}) : std::nullopt;
    if (!chosen->from_tunnel) return Entrance{};
    return Entrance{&session.tunnels.at(*chosen->from_tunnel),
                    chosen->qfis.empty() ? std::nullopt : std::optional(chosen->qfis.front())};
}

std::vector<std::uint8_t> tunnelled_frame(const Entrance& entrance, const Endpoint& local, std::uint16_t gtpu_port,
                                          std::span<const std::uint8_t> packet) {
    const Tunnel& tunnel = *entrance.tunnel;
    wire::GtpuMessage g_pdu{.teid = local.teid, .payload = packet};
    wire::ExtensionBuffer extensions{};
    wire::set_extensions(g_pdu, {.qfi = entrance.qfi, .is_uplink = true}, extensions);
    const bool is_gtp0 = tunnel.gtp_version == 0;
    const auto message = is_gtp0 ? wire::encode_gtp0({.tid = tunnel.tid, .payload = packet}) : wire::encode_gtpu(g_pdu);

    const bool knows_sender = tunnel.peer && tunnel.peer->address.family() == local.address.family();
    const IpAddress sender = knows_sender ? tunnel.peer->address : far_address(local.address.family(), 3);
    const std::uint16_t port = is_gtp0 ? wire::kGtp0Port : gtpu_port;
    std::vector<std::uint8_t> frame;
    wire::start_udp_frame(frame, {sender, local.address, port, port}, message.size());
    wire::append_bytes(frame, message);
    return frame;
}

}  // namespace

ProbePacket make_probe_packet(const state::Gateway& gateway, const Session& session, rules::Direction direction,
                              const Probe& probe) {
    const Session anchor = anchor_of(gateway, session);
    const Family usual = anchor.ue.empty() ? Family::ipv4 : anchor.ue.front().address.family();
    const IpAddress remote = probe.remote.value_or(far_address(usual, 1));
    const IpAddress ue = ue_address(anchor, remote.family());
    settings::ListenAddress from{ue, kUePort};
    settings::ListenAddress to{remote, probe.port};
    if (direction == rules::Direction::downlink) std::swap(from, to);
    const std::vector<std::uint8_t> packet = ip_packet(from, to, probe.tcp);
    ProbePacket made{fmt::format("{} from {} to {}", probe.tcp ? "TCP" : "UDP", from.to_string(), to.to_string()),
                     to.address};

    const Network& network = gateway.networks.get(session.network);
    const auto entrance = entrance_of(session, network.serving, direction);
    if (!entrance) return made;
    if (entrance->tunnel != nullptr) {
        if (const auto& local = entrance->tunnel->local)
            made.frame = tunnelled_frame(*entrance, *local, gateway.settings().port, packet);
    } else if (!session.ue.empty()) {
        const auto has_entry = [&](const IpPrefix& prefix) { return prefix.contains(ue) && core::is_unit(prefix); };
        const core::NetworkId id = gateway.networks.space(network.name).id();
        const gtpgw_key key =
            std::ranges::any_of(session.ue, has_entry) ? core::downlink_key(id, ue) : core::session_key(id, session.id);
        made.how = {.id = key.id, .network = key.scope, .kind = key.kind};
        wire::append_ethernet_header(made.frame, ue.family());
        wire::append_bytes(made.frame, packet);
    }
    return made;
}

}  // namespace gtpgw::monitor
