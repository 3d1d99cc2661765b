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
    for (const Place& place : places_of(session, rules)) {
        check_free(place, session.id);
        const Network& way = networks_.all().at(place.first);
        const auto overlaps = [&](const IpPrefix& pool) { return pool.overlaps(place.second); };
        if (std::ranges::any_of(way.pools, overlaps) || networks_.space(way.name).session_at(place.second.address)) {
            fail(ErrorCode::conflict,
                 "{} is in use in network '{}' too, so replies could not come back by it; give the networks different "
                 "pools",
                 place.second, way.name);
        }
    }
}

void SteeredSessions::check_own_addresses(const Session& session) const {
    if (holders_.empty()) return;
    for (const auto* prefixes : {&session.ue, &session.routes}) {
        for (const IpPrefix& prefix : *prefixes)
            check_free({networks_.space(session.network).id(), prefix.masked()}, session.id);
    }
}

// No two sessions' prefixes overlap here, so only the neighbours in their order can.
void SteeredSessions::check_free(const Place& place, SessionId claimant) const {
    const auto check = [&](const auto& held) {
        const bool overlaps = held.first.first == place.first && held.first.second.overlaps(place.second);
        if (overlaps && held.second.session != claimant) {
            fail(ErrorCode::conflict,
                 "session {} has {} too, and is steered through network '{}'; give the networks different pools",
                 held.second.session, place.second, networks_.all().at(place.first).name);
        }
        return overlaps;
    };
    auto next = holders_.lower_bound(place);
    if (next != holders_.begin()) check(*std::prev(next));
    while (next != holders_.end() && check(*next)) ++next;
}

void SteeredSessions::set(const Session& session, const Rules& rules) {
    ways_.erase(ways_.lower_bound({session.id, 0}), ways_.upper_bound({session.id, UINT16_MAX}));
    for (const auto& [name, id] : networks_of(session, rules)) ways_.emplace(session.id, id);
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
    const auto found = std::ranges::find_if(ways_, [id](const auto& way) { return way.second == id; });
    return found == ways_.end() ? std::nullopt : std::optional(found->first);
}

}  // namespace gtpgw::rules
