#include "ctl/monitor/explain.hpp"

#include "ctl/monitor/probe_packet.hpp"
#include "ctl/monitor/remedies.hpp"
#include "ctl/nat/service.hpp"
#include "ctl/net/routes.hpp"
#include "ctl/rules/service.hpp"
#include "ctl/wire/names.hpp"
#include "loader/counters.hpp"

namespace gtpgw::monitor {
namespace {

std::string rate_text(std::uint64_t bits_per_second) {
    const auto bits = static_cast<double>(bits_per_second);
    return bits < 1e6 ? fmt::format("{:g} kbit/s", bits / 1e3) : fmt::format("{:g} Mbit/s", bits / 1e6);
}

std::string_view action_text(rules::Action action) {
    constexpr std::array kTexts{"drops it", "sends it to the data network", "sends it into a tunnel",
                                "buffers it until the UE is paged"};
    return kTexts.at(static_cast<std::size_t>(action));
}

/// Tells the way of one packet.
class Narrator {
public:
    Narrator(const plane::FeatureContext& context, rules::Direction direction)
        : plane_(context.plane), host_(context.host), direction_(direction) {}

    Outcome tell(const Session& session, const Probe& probe) && {
        const ProbePacket packet = make_probe_packet(plane_.gateway, session, direction_, probe);
        outcome_.packet = packet.summary;
        destination_ = packet.destination;
        if (packet.frame.empty()) {
            add("tunnel", "The session has no tunnel or address that receives this direction");
            drop(GTPGW_DROP_no_rule);
            return std::move(outcome_);
        }
        const gtpgw_trial end = plane_.datapath.try_out(packet.how, packet.frame);
        for (const gtpgw_trial_step& step : std::span(end.steps).first(end.count)) tell_step(step);
        if (end.end == GTPGW_TRIAL_SENT) {
            outcome_.verdict = "forwarded";
            tell_departure(end);
        } else if (end.end == GTPGW_TRIAL_BUFFERED) {
            outcome_.verdict = "buffered";
            add("buffer", "The session holds {} packets", plane_.features.rules->buffered_packets(last_.id));
        } else {
            drop(end.end == GTPGW_TRIAL_DROPPED ? static_cast<gtpgw_drop>(end.drop) : GTPGW_DROP_no_route);
        }
        return std::move(outcome_);
    }

private:
    template <typename... Arguments>
    void add(const char* topic, fmt::format_string<Arguments...> format, Arguments&&... arguments) {
        outcome_.steps.push_back({topic, fmt::format(format, std::forward<Arguments>(arguments)...)});
    }

    void drop(gtpgw_drop reason) {
        outcome_.verdict = "dropped";
        outcome_.reason = loader::drop_name(reason);
        add("drop", "It is dropped because {}", meaning_of(reason));
        add("remedy", "{}", remedy_for(reason));
    }

    void tell_step(const gtpgw_trial_step& step) {
        last_ = plane_.gateway.sessions.get(step.session);
        const Tunnel* from = nullptr;
        for (const Tunnel& tunnel : last_.tunnels) {
            if (gtpgw_is_uplink(step.kind) && tunnel.local &&
                (tunnel.gtp_version == 0 ? tunnel.tid : tunnel.local->teid) == step.id) {
                if (from == nullptr)
                    add("tunnel", "Session {} receives it at {} with TEID {:#x}", last_.id, tunnel.local->address,
                        step.id);
                from = &tunnel;
            }
        }
        if (from == nullptr) add("session", "Session {} has its address, in the network {}", last_.id, last_.network);
        if (direction_ == rules::Direction::downlink && step.kind == GTPGW_KEY_IPV4 &&
            !plane_.gateway.networks.get(last_.network).nat.empty())
            add("nat",
                "This trial starts behind the NAT, which lets in only what is for a port that the UE has opened");
        if (last_.rules.empty()) {
            add("rule", "The session has no rules, so no limit or quota applies");
            to_ = from == nullptr ? std::optional(last_.tunnels.front()) : std::nullopt;
            if (from != nullptr && from->relay) to_ = *from;
        } else {
            tell_rule(step, from);
        }
        if (to_ && to_->peer)
            add("tunnel", "Its tunnel leads to {} with TEID {:#x}", to_->peer->address, to_->peer->teid);
    }

    void tell_rule(const gtpgw_trial_step& step, const Tunnel* from) {
        const rules::Rules all = rules::decode_rules(last_.rules);
        // An entry decides by itself only if its side's first rule takes every packet, with nothing to count.
        const auto is_of_side = [&](const rules::Rule& rule) {
            return (rule.from_tunnel ? &last_.tunnels.at(*rule.from_tunnel) : nullptr) == from;
        };
        auto rule = step.rule != 0 ? all.rules.begin() + step.rule - 1 : std::ranges::find_if(all.rules, is_of_side);
        to_.reset();
        if (rule == all.rules.end() || (step.rule == 0 && (!rule->filters.empty() || !rule->qfis.empty())))
            return add("rule", "None of the session's rules matches it");

        add("rule", "Rule {} matches, and {}", rule->id, action_text(rule->action));
        if (rule->action == rules::Action::to_tunnel) to_ = last_.tunnels.at(rule->to_tunnel);
        if (all.is_substitute(*rule)) add("quota", "A quota is spent, and this rule stands in for the usual one");
        if (rule->copy_to) add("rule", "A copy goes into tunnel {}", *rule->copy_to);
        if (rule->steering) tell_steering(*rule->steering);
        for (const rules::MeterId id : rule->meters) {
            const rules::Gate& gate = all.meter(id)->gate(rule->direction);
            if (!gate.open) add("limit", "The gate of meter {} is closed", id);
            if (gate.open && gate.bits_per_second != 0)
                add("limit", "Meter {} allows {}", id, rate_text(gate.bits_per_second));
            if (gate.open && gate.guaranteed_bits_per_second)
                add("limit", "Meter {} guarantees {}", id, rate_text(*gate.guaranteed_bits_per_second));
            if (gate.open && gate.packet_rate)
                add("limit", "Meter {} allows {} packets in {} s", id, gate.packet_rate->packets,
                    gate.packet_rate->seconds);
        }
        for (const rules::Usage& used : plane_.features.rules->usage(last_.id)) {
            if (std::ranges::count(rule->counters, used.counter) != 0) tell_quota(*all.counter(used.counter), used);
        }
    }

    void tell_steering(const rules::Steering& steering) {
        if (!steering.redirect.empty()) add("rule", "It is redirected to {}", fmt::join(steering.redirect, " or "));
        if (steering.network) add("rule", "It is steered through network {}", *steering.network);
        if (steering.table) add("rule", "It is routed by table {}", *steering.table);
    }

    void tell_quota(const rules::Counter& counter, const rules::Usage& used) {
        const auto tell_left = [&](const std::optional<std::uint64_t>& quota, std::uint64_t bytes, const char* which) {
            if (quota) add("quota", "Counter {} has {} bytes left {}", counter.id, core::excess(*quota, bytes), which);
        };
        tell_left(counter.quota.total, used.uplink.bytes + used.downlink.bytes, "in both directions");
        tell_left(counter.quota.uplink, used.uplink.bytes, "in the uplink");
        tell_left(counter.quota.downlink, used.downlink.bytes, "in the downlink");
        if (counter.expires) add("quota", "Counter {} expires at {}", counter.id, wire::time_text(*counter.expires));
        if (counter.seconds != 0)
            add("quota", "Counter {} lasts {} s from its first packet", counter.id, counter.seconds);
    }

    void tell_departure(const gtpgw_trial& end) {
        const Network& network = plane_.gateway.networks.get(last_.network);
        if (to_) return tell_path(end);
        if (!network.device.empty()) {
            add("nat", "The host's NAT and firewall rules apply, which this trial does not run");
            return add("route", "It is handed to the kernel through the device {}", network.device);
        }
        tell_nat(network);
        MacAddress mac{};
        std::ranges::copy(end.hop.destination, mac.begin());
        const IpAddress asked(std::to_array(end.next_hop.bytes));
        const std::optional<IpAddress> next_hop = asked != IpAddress() ? asked : router_at(mac, network);
        add("route", "It leaves by {}{}", network.core, network.vlan ? fmt::format(" in VLAN {}", *network.vlan) : "");
        tell_next_hop(next_hop, end.hop.kind == GTPGW_HOP_DIRECT ? std::optional(mac) : std::nullopt);
    }

    void tell_nat(const Network& network) {
        if (network.nat.empty() || !destination_.is_ipv4())
            return add("nat", "None, so the upstream router needs a route back to the UE");
        for (const NatBlock& block : plane_.features.nat->blocks_of(last_.id))
            add("nat", "The session has the ports {} to {} of {}", block.first_port, block.last_port, block.address);
    }

    void tell_path(const gtpgw_trial& end) {
        for (const path::PathInfo& path : plane_.gateway.paths.all()) {
            if (path.id != end.path) continue;
            const PathStatus status = plane_.routing.status_of(path);
            if (end.hop.kind == GTPGW_HOP_BLOCKED) {
                add("route", "An IPsec policy blocks the path; `ip xfrm policy` lists them");
                drop(GTPGW_DROP_send_failed);
            } else if (end.hop.kind == GTPGW_HOP_SOCKET) {
                add("route", "The controller sends it from a socket, as the kernel would not forward it");
            } else if (end.hop.kind == GTPGW_HOP_KERNEL) {
                add("route", "It goes through the kernel, as the peer is on this host, under IPsec or on another link");
            } else {
                add("route", "It leaves by {}, with a path MTU of {}", status.interface, status.mtu);
                tell_next_hop(status.next_hop, status.next_hop_mac);
            }
            if (status.state == PathState::down) add("path", "The peer does not answer Echo Requests");
        }
    }

    void tell_next_hop(const std::optional<IpAddress>& address, const std::optional<MacAddress>& mac) {
        const std::string name = address ? address->to_string() : "the default router";
        if (mac) return add("next hop", "The next hop is {}, at {}", name, wire::to_hex(*mac, ":"));
        add("next hop",
            "The next hop is {}, whose MAC address is not known. The packet waits for that, and is dropped "
            "as no_neighbour if no answer comes",
            name);
        outcome_.verdict = "buffered";
    }

    /// The program's cached route has only the router's MAC address.
    [[nodiscard]] std::optional<IpAddress> router_at(const MacAddress& mac, const Network& network) const {
        const net::Link* link = host_.find_link(network.core);
        if (link != nullptr && network.vlan) link = host_.find_vlan(*link, *network.vlan);
        net::Netlink netlink;
        const auto route = net::route_of(netlink, {.destination = destination_});
        const auto router = route && link != nullptr ? route->hops.front().gateway : std::nullopt;
        return router && plane_.routing.neighbours().find({link->index, *router}) == mac ? router : std::nullopt;
    }

    plane::Plane& plane_;
    const net::Host& host_;
    rules::Direction direction_;
    IpAddress destination_;
    Outcome outcome_;
    Session last_;              ///< The session that the packet has come to last, and
    std::optional<Tunnel> to_;  ///< the tunnel into which that sends it.
};

}  // namespace

Explanation explain(const plane::FeatureContext& context, SessionId session, const Probe& probe) {
    const state::Gateway& gateway = context.plane.gateway;
    if (gateway.ha_state() == state::HaState::standby)
        fail(ErrorCode::unavailable, "this gateway stands by, and forwards nothing; ask the active one");
    const Session found = gateway.sessions.get(session);
    if (rules::decode_rules(found.rules).ethernet) {
        fail(ErrorCode::invalid,
             "session {} carries Ethernet, and only IP packets can be explained; see its MAC addresses with `gtpctl "
             "rules show`, and watch its frames with `gtpctl trace`",
             session);
    }
    return {session, Narrator(context, rules::Direction::uplink).tell(found, probe),
            Narrator(context, rules::Direction::downlink).tell(found, probe)};
}

}  // namespace gtpgw::monitor
