#include "ctl/host/device_routes.hpp"

#include <spdlog/spdlog.h>

#include <algorithm>

#include "ctl/net/link_routes.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::host {
namespace {

/// Calls `visit` for each two networks whose devices have overlapping pools.
template <typename Visit>
void for_each_overlap(const state::Gateway& gateway, Visit visit) {
    std::vector<const Network*> earlier;
    for (const auto& known : gateway.networks.all()) {
        const Network& network = known.second;
        if (network.device.empty() || network.serving) continue;
        for (const Network* other : earlier) {
            const auto overlaps = [](const IpPrefix& one, const IpPrefix& another) { return one.overlaps(another); };
            if (std::ranges::find_first_of(network.pools, other->pools, overlaps) != network.pools.end())
                visit(*other, network);
        }
        earlier.push_back(&network);
    }
}

}  // namespace

std::set<IpPrefix> outside_pools(const Session* session, const Network& network) {
    std::set<IpPrefix> outside;
    if (session == nullptr || session->network != network.name || network.serving) return outside;
    for (const auto* prefixes : {&session->ue, &session->routes}) {
        for (const IpPrefix& prefix : *prefixes) {
            if (std::ranges::none_of(network.pools, [&](const IpPrefix& pool) { return pool.contains(prefix); }))
                outside.insert(prefix.masked());
        }
    }
    return outside;
}

DeviceRoutes::DeviceRoutes(state::Gateway& gateway, const Devices& devices) : gateway_(gateway), devices_(devices) {}

void DeviceRoutes::check_pools() const {
    for_each_overlap(gateway_, [](const Network& one, const Network& other) {
        if (one.table != other.table) return;
        fail(ErrorCode::conflict,
             "the pools of the networks '{}' and '{}' overlap, so one routing table cannot lead to both devices; give "
             "each its own --table",
             one.name, other.name);
    });
}

std::vector<std::string> DeviceRoutes::warnings() const {
    std::vector<std::string> all;
    const auto is_in_vrf = [&](const Network& network) {
        const auto found = routed_.find(network.name);
        return found == routed_.end() || found->second.link.master != 0;
    };
    for_each_overlap(gateway_, [&](const Network& one, const Network& other) {
        if (is_in_vrf(one) || is_in_vrf(other)) return;
        all.push_back(
            fmt::format("the pools of {} and {} overlap, so the host's own answers may reach the wrong "
                        "network; put each device in the VRF of its table",
                        one.device, other.device));
    });
    return all;
}

void DeviceRoutes::update() {
    std::map<std::string, Routed> kept;
    std::vector<Routed> outdated;
    for (const auto& [id, network] : gateway_.networks.all()) {
        const auto device = network.device.empty() ? std::nullopt : devices_.find(network.device);
        if (!device || device->link == nullptr || !device->link->is_up) continue;
        Routed wanted{network, *device->link};
        const std::vector<IpPrefix> addresses = std::exchange(wanted.link.addresses, {});
        const bool has_gateways = network.serving || std::ranges::all_of(network.gateways, [&](const IpAddress& own) {
                                      return std::ranges::find(addresses, own, &IpPrefix::address) != addresses.end();
                                  });
        const auto known = routed_.find(network.name);
        if (known != routed_.end() && known->second == wanted && has_gateways) {
            kept.insert(*known);
        } else {
            outdated.push_back(std::move(wanted));
        }
    }
    routed_ = std::move(kept);
    if (outdated.empty()) return;

    check_pools();
    auto of_sessions = session_routes(outdated);
    for (const Routed& wanted : outdated) route(wanted, of_sessions[wanted.network.name]);
}

std::map<std::string, std::set<IpPrefix>> DeviceRoutes::session_routes(const std::vector<Routed>& wanted) const {
    std::map<std::string, const Network*> networks;
    for (const Routed& one : wanted) {
        if (gateway_.networks.space(one.network.name).session_count() != 0 && !one.network.serving)
            networks[one.network.name] = &one.network;
    }
    std::map<std::string, std::set<IpPrefix>> routes;
    if (networks.empty()) return routes;
    gateway_.sessions.scan(1, [&](const Session& session) {
        if (const auto found = networks.find(session.network); found != networks.end())
            routes[session.network].merge(outside_pools(&session, *found->second));
        return true;
    });
    return routes;
}

void DeviceRoutes::route(const Routed& wanted, const std::set<IpPrefix>& of_sessions) {
    const Network& network = wanted.network;
    std::set<IpPrefix> addresses;
    std::set<IpPrefix> pools;
    for (std::size_t i = 0; i < network.pools.size() && !network.serving; ++i) {
        addresses.insert({network.gateways.at(i), network.pools[i].length});
        pools.insert(network.pools[i].masked());
    }
    std::set<IpPrefix> destinations = of_sessions;
    destinations.insert(pools.begin(), pools.end());

    net::LinkRoutes routes(netlink_, wanted.link, network.table.value_or(0));
    routes.set_addresses(addresses);
    for (const auto& [destination, error] : routes.set_routes(destinations)) {
        // One session must not keep its whole network from starting.
        if (pools.contains(destination)) throw Error(error);
        spdlog::warn("{}", error.what());
    }
    routed_[network.name] = wanted;
}

void DeviceRoutes::on_session_changed(const Session* before, const Session* after) {
    const auto difference = [&](const Session* session, const Session* other, auto change) {
        const auto found = session != nullptr ? routed_.find(session->network) : routed_.end();
        if (found == routed_.end()) return;
        const auto& [network, link] = found->second;
        const std::set<IpPrefix> unchanged = outside_pools(other, network);
        net::LinkRoutes routes(netlink_, link, network.table.value_or(0));
        for (const IpPrefix& prefix : outside_pools(session, network)) {
            try {
                if (!unchanged.contains(prefix)) (routes.*change)(prefix);
            } catch (const Error& error) {
                spdlog::warn("session {}: {}", session->id, error.what());
            }
        }
    };
    difference(before, after, &net::LinkRoutes::remove_route);
    difference(after, before, &net::LinkRoutes::add_route);
}

void DeviceRoutes::on_restored() {
    if (!std::exchange(routed_, {}).empty()) net::log_failure_of([this] { update(); });
}

}  // namespace gtpgw::host
