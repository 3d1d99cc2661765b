#include "ctl/network/networks.hpp"

#include <algorithm>

#include "ctl/core/rules_binder.hpp"
#include "ctl/core/validate.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/nat_address.hpp"
#include "ctl/wire/session_fields.hpp"

namespace gtpgw::network {
namespace {

const std::string& interface_of(const Network& network) {
    return network.core.empty() ? network.device : network.core;
}

/// A caller who changes only the pools hands back the old gateways. Those whose pools are gone go with them.
void drop_orphaned_gateways(Network& network, const Network& old) {
    if (network.gateways != old.gateways || network.pools == old.pools) return;
    std::vector<IpAddress> kept;
    for (const IpPrefix& pool : network.pools) {
        const auto found =
            std::ranges::find_if(old.gateways, [&](const auto& gateway) { return pool.contains(gateway); });
        if (found != old.gateways.end()) kept.push_back(*found);
    }
    network.gateways = std::move(kept);
}

std::string link_name(const Network& network) {
    return interface_of(network) + (network.vlan ? fmt::format(" VLAN {}", *network.vlan) : "");
}

/// Whether both networks of a link may have this prefix, because the link sees neither's.
bool is_hidden(const IpPrefix& prefix, const Network& network, const Network& other) {
    return prefix.address.is_ipv4() && !network.nat.empty() && !other.nat.empty();
}

[[noreturn]] void refuse_overlap(const IpPrefix& prefix, const Network& network, const Network& other) {
    fail(ErrorCode::conflict,
         "{} overlaps the addresses of network '{}', which shares {} with network '{}'; choose other addresses, or "
         "give each network its own interface or --vlan{}",
         prefix, other.name, link_name(network), network.name, prefix.address.is_ipv4() ? ", or both --nat" : "");
}

}  // namespace

bool share_link(const Network& one, const Network& other) {
    return one.name != other.name && interface_of(one) == interface_of(other) && one.vlan == other.vlan;
}

bool takes_steered_packets(const Network& network) {
    return !network.serving && !network.ethernet && network.nat.empty();
}

void check_can_share(const Network& network, const Network& other) {
    const auto needs_own_link = [](const Network& one) { return one.core.empty() || one.serving || one.ethernet; };
    if (needs_own_link(network) || needs_own_link(other)) {
        fail(ErrorCode::conflict,
             "{} already serves network '{}', and neither a device nor the link of a serving or an Ethernet network "
             "can be shared; use another interface or --vlan",
             link_name(network), other.name);
    }
    const auto overlaps = [](const IpPrefix& prefix, const std::vector<IpPrefix>& others) {
        return std::ranges::any_of(others, [&](const IpPrefix& theirs) { return theirs.overlaps(prefix); });
    };
    for (const IpPrefix& pool : network.pools) {
        if (overlaps(pool, other.pools) && !is_hidden(pool, network, other)) refuse_overlap(pool, network, other);
    }
    for (const auto& [one, another] : {std::pair(&network, &other), std::pair(&other, &network)}) {
        for (const IpPrefix& prefix : wire::nat_prefixes(*one)) {
            if (!overlaps(prefix, another->pools)) continue;
            fail(ErrorCode::conflict,
                 "the NAT address {} of network '{}' overlaps a pool of network '{}' on {}; choose other addresses",
                 prefix, one->name, another->name, link_name(network));
        }
    }
}

void Networks::clear() {
    networks_.clear();
    spaces_.clear();
}

void Networks::read_networks() {
    networks_.clear();
    context_.store.scan(store::Kind::network, 0, [&](std::uint64_t key, std::string_view body) {
        auto network = store::decoded<Network>(body);
        if (key == 0 || key >= GTPGW_MAX_NETWORKS || network.gateways.size() != network.pools.size()) {
            store::fail_damaged("a network has a bad id, or lacks a gateway");
        }
        networks_.emplace(static_cast<core::NetworkId>(key), std::move(network));
        return true;
    });
    for (auto next = spaces_.begin(); next != spaces_.end();) {
        const auto stored = networks_.find(next->second.id());
        const bool stays = stored != networks_.end() && stored->second.name == next->first;
        if (!stays) next->second.withdraw();
        next = stays ? std::next(next) : spaces_.erase(next);
    }
    for (const auto& [id, network] : networks_) spaces_.try_emplace(network.name, context_, id, network.name);
}

void Networks::restore_prefixes() {
    for (auto& [name, addresses] : spaces_) addresses.restore(networks_.at(addresses.id()));
}

void Networks::restore_pools() {
    for (auto& [name, addresses] : spaces_) addresses.restore_pools();
}

const Network& Networks::add(Network network) {
    return context_.change([&]() -> const Network& {
        core::normalise(network);
        if (spaces_.contains(network.name)) {
            fail(ErrorCode::conflict, "network '{0}' exists; change it with 'gtpctl network set {0}'", network.name);
        }
        check_core_side(network);
        core::NetworkId id = 1;
        while (networks_.contains(id)) ++id;
        if (id >= GTPGW_MAX_NETWORKS) {
            fail(ErrorCode::exhausted, "a gateway has at most {} networks; delete one first", networks_.size());
        }

        const auto added = spaces_.try_emplace(network.name, context_, id, network.name).first;
        context_.store.on_rollback([this, name = network.name] { spaces_.erase(name); });
        try {
            added->second.change(network);
        } catch (...) {
            spaces_.erase(added);
            throw;
        }
        return save(id, std::move(network));
    });
}

const Network& Networks::change(Network network) {
    return context_.change([&]() -> const Network& {
        AddressSpace& addresses = space(network.name);
        drop_orphaned_gateways(network, networks_.at(addresses.id()));
        core::normalise(network);
        if (network.serving != networks_.at(addresses.id()).serving && addresses.session_count() != 0) {
            fail(ErrorCode::conflict, "--serving turns every session of network '{}' round; delete its sessions first",
                 network.name);
        }
        if (network.ethernet != networks_.at(addresses.id()).ethernet && addresses.session_count() != 0) {
            fail(ErrorCode::conflict, "--ethernet changes what the sessions of network '{}' carry; delete them first",
                 network.name);
        }
        if (!takes_steered_packets(network)) check_not_steered_through(network.name);
        check_core_side(network);
        addresses.change(network);
        return save(addresses.id(), std::move(network));
    });
}

void Networks::remove(std::string_view name) {
    context_.change([&] {
        AddressSpace& addresses = space(name);
        if (const auto count = addresses.session_count(); count != 0) {
            fail(ErrorCode::conflict, "network '{}' still has {} session{}; delete its sessions first", name, count,
                 count == 1 ? "" : "s");
        }
        check_not_steered_through(name);
        const core::NetworkId id = addresses.id();
        context_.store.erase(store::Kind::network, id);
        addresses.clear();
        // Earlier steps of the undo log refer to the address space, so it lives on until the commit.
        const auto node = std::make_shared<decltype(spaces_)::node_type>(spaces_.extract(spaces_.find(name)));
        set(id, std::nullopt);
        context_.store.on_rollback([this, node] { spaces_.insert(std::move(*node)); });
    });
}

void Networks::reserve(Reservation reservation) {
    context_.change([&] {
        wire::check_imsi(reservation.imsi);
        if (reservation.ue.empty()) fail(ErrorCode::invalid, "a reservation needs an address; give one with --ue");
        core::normalise_ue(reservation.ue);
        AddressSpace& addresses = space(reservation.network);
        check_free_on_link(reservation.network, reservation.ue);
        put_reservation(addresses, reservation);
    });
}

void Networks::unreserve(std::string_view network, std::string_view imsi) {
    context_.change([&] {
        AddressSpace& addresses = space(network);
        if (addresses.reservations().of(imsi).empty()) {
            fail(ErrorCode::not_found, "network '{}' has no reservation for IMSI '{}'", network, imsi);
        }
        put_reservation(addresses, {.imsi = std::string(imsi)});
    });
}

void Networks::put_reservation(AddressSpace& addresses, const Reservation& reservation) {
    const auto announce = [this] { context_.notify(&core::Observer::on_networks_changed); };
    context_.store.on_rollback(announce);
    addresses.reserve(reservation);
    announce();
}

IpPrefix Networks::pick_address(std::string_view network, Family family, std::string_view imsi) {
    return context_.change([&] { return space(network).pick(family, imsi); });
}

const AddressSpace& Networks::space(std::string_view name) const {
    const auto found = spaces_.find(name);
    if (found == spaces_.end()) {
        fail(ErrorCode::not_found, "there is no network '{}'; 'gtpctl network list' shows those there are", name);
    }
    return found->second;
}

std::string_view Networks::default_name() const {
    return spaces_.size() == 1 ? std::string_view(spaces_.begin()->first) : "default";
}

void Networks::check_not_steered_through(std::string_view name) const {
    if (const auto session = context_.rules != nullptr ? context_.rules->steered_through(name) : std::nullopt) {
        fail(ErrorCode::conflict, "the rules of session {} steer packets through network '{}'; change those first",
             *session, name);
    }
}

void Networks::check_core_side(const Network& network) const {
    const auto own = spaces_.find(network.name);
    unsigned on_link = 1;
    for (const auto& [id, other] : networks_) {
        if (!share_link(network, other)) continue;
        check_can_share(network, other);
        if (++on_link > GTPGW_MAX_NETWORKS_ON_LINK) {
            fail(ErrorCode::exhausted, "at most {} networks can share {}; use another interface or --vlan",
                 int{GTPGW_MAX_NETWORKS_ON_LINK}, link_name(network));
        }
        const AddressSpace& theirs = spaces_.at(other.name);
        for (const IpPrefix& pool : network.pools) {
            if (!theirs.is_idle(pool) && !is_hidden(pool, network, other)) refuse_overlap(pool, network, other);
        }
        if (own == spaces_.end()) continue;
        const Network& present = networks_.at(own->second.id());
        if (share_link(present, other) && (present.nat.empty() || !network.nat.empty())) continue;
        // It is moving here, or is no longer translated, with its sessions and reservations.
        for (const IpPrefix& pool : other.pools) {
            if (!own->second.is_idle(pool) && !is_hidden(pool, network, other)) refuse_overlap(pool, other, network);
        }
        const auto clashes = [&](const IpPrefix& held) {
            return !theirs.is_idle(held) && !is_hidden(held, network, other);
        };
        if (const auto both = own->second.find_held(clashes)) refuse_overlap(*both, network, other);
    }
}

void Networks::check_free_on_link(std::string_view name, std::span<const IpPrefix> prefixes) const {
    if (prefixes.empty() || networks_.size() == 1) return;
    const Network& network = networks_.at(spaces_.find(name)->second.id());
    for (const auto& [id, other] : networks_) {
        if (!share_link(network, other)) continue;
        for (const IpPrefix& prefix : prefixes) {
            if (spaces_.at(other.name).uses(prefix) && !is_hidden(prefix, network, other))
                refuse_overlap(prefix, network, other);
        }
    }
}

const Network& Networks::save(core::NetworkId id, Network network) {
    context_.store.put(store::Kind::network, id, store::encoded(network));
    set(id, std::move(network));
    return networks_.at(id);
}

void Networks::set(core::NetworkId id, std::optional<Network> network) {
    const auto old = networks_.find(id);
    context_.store.on_rollback(
        [this, id, before = old == networks_.end() ? std::nullopt : std::optional(old->second)] { set(id, before); });
    network ? void(networks_[id] = *std::move(network)) : void(networks_.erase(id));
    context_.notify(&core::Observer::on_networks_changed);
}

}  // namespace gtpgw::network
