#include "ctl/rules/engine/steered_sessions.hpp"

#include "ctl/tables/prefix_table.hpp"
#include "ctl/wire/fail.hpp"
#include "loader/program.hpp"

namespace gtpgw::rules {

decltype(Places::networks) SteeredSessions::networks_of(const Session& session, const Rules& rules) const {
    decltype(Places::networks) ids;
    for (const Rule& rule : rules.rules) {
        if (rule.steering && rule.steering->network && rule.steering->network != session.network)
            ids[*rule.steering->network] = networks_.space(*rule.steering->network).id();
    }
    return ids;
}

std::vector<SteeredSessions::Place> SteeredSessions::places_of(const Session& session, const Rules& rules) const {
    std::vector<Place> places;
    for (const auto& [name, id] : networks_of(session, rules)) {
        for (const auto* prefixes : {&session.ue, &session.routes}) {
            for (const IpPrefix& prefix : *prefixes) places.emplace_back(id, prefix.masked());
        }
    }
    return places;
}

void SteeredSessions::check(const Session& session, const Rules& rules) const {
    for (const Rule& rule : rules.rules) {
        if (!rule.steering) continue;
        const Network& way = networks_.get(rule.steering->network.value_or(session.network));
        if (way.name != session.network && !network::takes_steered_packets(way)) {
            fail(ErrorCode::invalid,
                 "network '{}' has --serving, --ethernet or --nat, so no other network's packets can be steered "
                 "through it",
                 way.name);
        }
        if (rule.steering->table && !way.device.empty()) {
            fail(ErrorCode::invalid,
                 "network '{}' has a device, so the kernel chooses the routing table; use `ip rule`, or steer by "
                 "another network",
                 way.name);
        }
        if (rule.steering->table && !loader::looks_up_single_tables())
            fail(ErrorCode::invalid,
                 "steering by a routing table needs Linux 6.5; steer by a network that has --table");
    }
    for (const auto& [id, prefix] : places_of(session, rules)) {
        const Network& way = networks_.all().at(id);
        const auto holder = holders_.find({id, prefix});
        const auto overlaps = [&own = prefix](const IpPrefix& pool) { return pool.overlaps(own); };
        if ((holder != holders_.end() && holder->second.session != session.id) ||
            std::ranges::any_of(way.pools, overlaps) || networks_.space(way.name).session_at(prefix.address)) {
            fail(ErrorCode::conflict,
                 "{} is in use in network '{}' too, so replies could not come back by it; give the networks different "
                 "pools",
                 prefix, way.name);
        }
    }
}

void SteeredSessions::set(const Session& session, const Rules& rules) {
    const std::vector<Place> wanted = places_of(session, rules);
    if (const auto earlier = places_.extract(session.id)) {
        for (const Place& place : earlier.mapped()) {
            const auto holder = holders_.find(place);
            if (holder == holders_.end() || holder->second.session != session.id ||
                std::ranges::count(wanted, place) != 0)
                continue;
            holders_.erase(holder);
            map_.erase(tables::prefix_key(place.first, place.second));
        }
    }
    if (wanted.empty()) return;
    const std::uint32_t own = networks_.space(session.network).id();
    for (const Place& place : wanted) {
        if (std::exchange(holders_[place], {session.id, own}).own_network != own)
            map_.put(tables::prefix_key(place.first, place.second), own);
    }
    places_[session.id] = wanted;
}

void SteeredSessions::sweep() {
    std::vector<std::pair<gtpgw_prefix_key, std::uint32_t>> wanted;
    wanted.reserve(holders_.size());
    for (const auto& [place, holder] : holders_)
        wanted.emplace_back(tables::prefix_key(place.first, place.second), holder.own_network);
    loader::mirror(map_, wanted);
}

std::optional<SessionId> SteeredSessions::any_through(std::string_view network) const {
    const core::NetworkId id = networks_.space(network).id();
    const auto found = std::ranges::find_if(holders_, [id](const auto& held) { return held.first.first == id; });
    return found == holders_.end() ? std::nullopt : std::optional(found->second.session);
}

}  // namespace gtpgw::rules
