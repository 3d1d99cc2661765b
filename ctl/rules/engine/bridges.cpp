#include "ctl/rules/engine/bridges.hpp"

#include <cstring>

#include "ctl/net/frame_socket.hpp"
#include "ctl/wire/discovery.hpp"
#include "ctl/wire/fail.hpp"
#include "loader/shared_memory.hpp"

namespace gtpgw::rules {

Bridges::Bridges(net::Loop& loop, plane::Plane& plane, const tables::RuleTable& table)
    : loop_(loop),
      plane_(plane),
      table_(table),
      members_(plane.datapath.map("members")),
      stations_(plane.datapath.map("stations")) {}

void Bridges::on_settings_changed() {
    const settings::Settings& settings = plane_.gateway.settings();
    gtpgw_state& state = plane_.datapath.state();
    loader::publish(state.mac_limit, settings.mac_limit);
    loader::publish(state.mac_seconds, settings.mac_age);
    loader::publish(state.flood_interval, 1'000'000'000 / settings.flood_rate);
}

void Bridges::check(const Session& session, const Rules& rules) const {
    const Network& network = plane_.gateway.networks.get(session.network);
    if ((!rules.ethernet && !network.ethernet) || !rules.uses_core_side()) return;
    if (rules.ethernet != network.ethernet) {
        fail(ErrorCode::invalid, "network '{}' carries {}, and the session does not; choose a network {} --ethernet",
             network.name, network.ethernet ? "Ethernet" : "IP", network.ethernet ? "without" : "with");
    }
    if (!session.ue.empty() || !session.routes.empty())
        fail(ErrorCode::invalid, "an Ethernet session has no IP address or route; leave them out");
    const auto members = sessions_of_.find(plane_.gateway.networks.space(network.name).id());
    const std::size_t most = network.serving ? 1 : GTPGW_MAX_MEMBERS;
    if (members != sessions_of_.end() && members->second.size() >= most && !members->second.contains(session.id)) {
        fail(ErrorCode::exhausted,
             "Ethernet network '{}' can have only {} session{}; add another network, with a VLAN of its own",
             network.name, most, most == 1 ? "" : "s");
    }
}

void Bridges::set(const Session& session, const Rules& rules) {
    const core::NetworkId network =
        rules.ethernet && rules.uses_core_side() ? plane_.gateway.networks.space(session.network).id() : 0;
    if (const auto earlier = network_of_.find(session.id); earlier != network_of_.end()) {
        const core::NetworkId left = earlier->second;
        if (left == network) return;
        network_of_.erase(earlier);
        sessions_of_[left].erase(session.id);
        write_members(left);
        if (!std::exchange(will_forget_, true))
            forgetting_ = loop_.after(std::chrono::seconds(1), [this] { forget_former_members(); });
    }
    if (network == 0) return;
    network_of_[session.id] = network;
    sessions_of_[network].insert(session.id);
    write_members(network);
}

gtpgw_members Bridges::members_of(core::NetworkId network) const {
    gtpgw_members members{};
    for (const SessionId session : sessions_of_.at(network)) {
        if (members.count < GTPGW_MAX_MEMBERS) members.sessions[members.count++] = session;
    }
    return members;
}

void Bridges::write_members(core::NetworkId network) {
    if (sessions_of_.at(network).empty()) sessions_of_.erase(network);
    if (!is_swept_) return;
    sessions_of_.contains(network) ? members_.put(network, members_of(network)) : members_.erase(network);
}

void Bridges::sweep() {
    std::vector<std::pair<std::uint32_t, gtpgw_members>> wanted;
    wanted.reserve(sessions_of_.size());
    for (const auto& [network, sessions] : sessions_of_) wanted.emplace_back(network, members_of(network));
    loader::mirror(members_, wanted);
    is_swept_ = true;
    forget_former_members();
}

void Bridges::forget_former_members() {
    will_forget_ = false;
    for (const gtpgw_station_key& key : stations_.keys()) {
        const auto station = stations_.find(key);
        const auto member = station ? network_of_.find(station->session) : network_of_.end();
        if (station && (member == network_of_.end() || member->second != key.network)) stations_.erase(key);
    }
}

void Bridges::for_each_station(SessionId session, const auto& visit) const {
    const Cell first = network_of_.contains(session) ? table_.ledger(session).table(Learning::stations) : 0;
    if (first == 0) return;
    const std::uint32_t now = plane_.datapath.seconds_now();
    for (std::uint32_t index = 0; index < GTPGW_STATION_SLOTS; ++index) {
        const gtpgw_learnt& slot = table_.slot_at(first, index);
        if (loader::observe(slot.until) > now && slot.key != 0) visit(first * GTPGW_CELL_SLOTS + index, slot);
    }
}

std::vector<MacAddress> Bridges::mac_addresses(SessionId session) const {
    std::set<MacAddress> all;
    for_each_station(session, [&](std::uint32_t /*index*/, const gtpgw_learnt& slot) {
        MacAddress address{};
        std::memcpy(address.data(), &slot.key, address.size());
        all.insert(address);
    });
    return {all.begin(), all.end()};
}

void Bridges::index(SessionId session) {
    for_each_station(session, [&](std::uint32_t index, const gtpgw_learnt& slot) {
        stations_.put({slot.key, network_of_.at(session)}, {session, index});
    });
}

void Bridges::announce(const net::Host& host) const {
    net::FrameSocket frames;
    for (const auto& [session, id] : network_of_) {
        const Network& network = plane_.gateway.networks.all().at(id);
        const net::Link* link = host.find_link(network.core);
        std::optional<net::Egress> egress = link != nullptr ? host.egress_of(*link) : std::nullopt;
        if (!egress) continue;
        egress->vlan = network.vlan.value_or(egress->vlan);
        for (const MacAddress& address : mac_addresses(session))
            frames.send({egress->ifindex, egress->vlan, address}, wire::kEveryStation,
                        wire::station_announcement(address));
    }
}

}  // namespace gtpgw::rules
