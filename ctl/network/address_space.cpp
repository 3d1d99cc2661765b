#include "ctl/network/address_space.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "ctl/core/compile.hpp"
#include "ctl/core/prefix_map.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::network {
namespace {

bool lists(std::span<const IpPrefix> prefixes, const IpPrefix& prefix) {
    return std::ranges::find(prefixes, prefix) != prefixes.end();
}

bool in_pool(const Network& network, const IpPrefix& prefix) {
    return std::ranges::any_of(network.pools, [&](const IpPrefix& pool) { return pool.contains(prefix); });
}

bool any_claim(const Claim& /*claim*/) {
    return true;
}

void for_each_prefix(const Session* session, const auto& visit) {
    if (session == nullptr) return;
    for (const IpPrefix& ue : session->ue) visit(ue);
    for (const IpPrefix& route : session->routes) visit(route);
}

bool holds(const Session* session, const IpPrefix& prefix) {
    return session != nullptr && (lists(session->ue, prefix) || lists(session->routes, prefix));
}

gtpgw_prefix gateway_prefix(gtpgw_prefix_kind kind, const IpAddress& gateway) {
    gtpgw_prefix value{.kind = kind};
    std::ranges::copy(gateway.mapped(), std::begin(value.gateway.bytes));
    return value;
}

}  // namespace

AddressSpace::AddressSpace(const core::Context& context, core::NetworkId id, std::string name)
    : context_(context),
      id_(id),
      network_{.name = std::move(name)},
      claims_(context.tables, id),
      reservations_(context.store, id),
      blocks_(context.store, id),
      pools_{make_pools(Family::ipv4), make_pools(Family::ipv6)} {}

std::optional<SessionId> AddressSpace::session_at(const IpAddress& address) const {
    const auto claim = claims_.find(IpPrefix::host(address), any_claim);
    if (!claim) return std::nullopt;
    return claim->session;
}

bool AddressSpace::has_pool(Family family) const {
    return std::ranges::any_of(network_.pools, [&](const IpPrefix& pool) { return pool.address.family() == family; });
}

void AddressSpace::restore(const Network& network) {
    const core::Image before = image_of(network_);
    network_ = network;
    reservations_.restore();
    write_image(before, image_of(network));
}

void AddressSpace::restore_pools() {
    blocks_.restore();
    is_shared_ = context_.settings.shares_pools(network_.name);
    for (const Family family : core::kFamilies) pools_[family].restore(network_, share());
}

void AddressSpace::change(const Network& network) {
    check_change(network);
    write_image(image_of(network_), image_of(network));
    context_.store.on_rollback([this, old = std::exchange(network_, network)] {
        write_image(image_of(network_), image_of(old));
        network_ = old;
    });
    change_pools();
}

void AddressSpace::write_image(const core::Image& before, const core::Image& after) const {
    core::write_changes(context_.tables, before, after);
    core::erase_leftovers(context_.tables, before, after);
}

void AddressSpace::clear() {
    for (const Reservation& reservation : reservations_.all()) reserve({.imsi = reservation.imsi});
    while (!blocks_.all().empty()) blocks_.drop(IpPrefix(blocks_.all().begin()->first));
    change({.name = network_.name});
}

void AddressSpace::reserve(const Reservation& reservation) {
    check_reservation(reservation);
    const auto current = reservations_.of(reservation.imsi);
    const std::vector old(current.begin(), current.end());
    core::Image before;
    core::Image after;
    for (const IpPrefix& prefix : old) {
        if (!claims_.has_wide(prefix)) add_reserved(network_, prefix, before);
    }
    for (const IpPrefix& prefix : reservation.ue) {
        if (!claims_.has_wide(prefix)) add_reserved(network_, prefix, after);
    }

    write_image(before, after);
    context_.store.on_rollback([this, before, after, reserved = reservation.ue] {
        write_image(after, before);  // NOLINT(readability-suspicious-call-argument)
        for (const IpPrefix& prefix : reserved) pools_[prefix.address.family()].make_fresh(prefix);
    });
    reservations_.put(reservation);
    for (const IpPrefix& prefix : reservation.ue) pools_[prefix.address.family()].taken(prefix);
    for (const IpPrefix& prefix : old) pools_[prefix.address.family()].released(prefix);
}

IpPrefix AddressSpace::pick(Family family, std::string_view imsi) {
    for (const IpPrefix& reserved : reservations_.of(imsi)) {
        if (reserved.address.family() == family) return reserved;
    }
    follow_sharing();
    if (const auto next = pools_[family].next()) return *next;
    const auto version = static_cast<unsigned>(family);
    if (!has_pool(family)) {
        fail(ErrorCode::invalid,
             "network '{0}' has no IPv{1} pool; give the address with --ue, or add a pool with "
             "'gtpctl network set {0} --pool CIDR'",
             network_.name, version);
    }
    if (is_shared_) {
        fail(ErrorCode::exhausted,
             "this gateway's share of the IPv{} pools of network '{}' is used up; 'gtpctl cluster status' says if it "
             "cannot get more, and cluster.spare-addresses sets how many it keeps at hand",
             version, network_.name);
    }
    fail(ErrorCode::exhausted,
         "the IPv{1} pools of network '{0}' are exhausted; delete sessions, or list more pools with "
         "'gtpctl network set {0} --pool CIDR...'",
         network_.name, version);
}

void AddressSpace::check(const Session& session, std::span<const SessionId> yielding) const {
    for_each_prefix(&session, [&](const IpPrefix& prefix) { check_prefix(session, prefix, yielding); });
}

void AddressSpace::replace(const Session* before, const Session* after) {
    if (before != nullptr) {
        claims_.remove(*before);
        --session_count_;
    }
    if (after != nullptr) {
        claims_.add(*after);
        ++session_count_;
    }
}

void AddressSpace::update_pools(const Session* before, const Session* after, bool were_used) {
    if (were_used)
        for_each_prefix(after, [&](const IpPrefix& prefix) { pools_[prefix.address.family()].taken(prefix); });
    for_each_prefix(before, [&](const IpPrefix& prefix) {
        Pools& pools = pools_[prefix.address.family()];
        if (!holds(after, prefix)) were_used ? pools.released(prefix) : pools.make_fresh(prefix);
    });
}

void AddressSpace::add_hidden(const core::Image& covering, core::Image& image) const {
    for (const auto& [key, value] : covering.prefixes) {
        if (key.first == id_ && reservations_.by_prefix().contains(key.second)) {
            add_reserved(network_, key.second, image);
        }
    }
}

void AddressSpace::hold_block(const IpPrefix& block) {
    blocks_.hold(block);
    change_pools();
}

void AddressSpace::drop_block(const IpPrefix& block) {
    blocks_.drop(block);
    change_pools();
}

bool AddressSpace::is_idle(const IpPrefix& block) const {
    return core::find_overlap(reservations_.by_prefix(), block) == nullptr && !claims_.find(block, any_claim);
}

bool AddressSpace::uses(const IpPrefix& prefix) const {
    return std::ranges::any_of(network_.pools, [&](const IpPrefix& pool) { return pool.overlaps(prefix); }) ||
           !is_idle(prefix);
}

std::optional<IpPrefix> AddressSpace::find_held(const std::function<bool(const IpPrefix&)>& condition) const {
    for (const auto& [reserved, imsi] : reservations_.by_prefix()) {
        if (condition(reserved)) return reserved;
    }
    for (const IpPrefix& everything : {IpPrefix{IpAddress::from_ipv4(0), 0}, IpPrefix{IpAddress(), 0}}) {
        if (const auto claim = claims_.find(everything, [&](const Claim& held) { return condition(held.prefix); }))
            return claim->prefix;
    }
    return std::nullopt;
}

std::size_t AddressSpace::spare(Family family, std::size_t limit) {
    follow_sharing();
    return pools_[family].spare(limit);
}

void AddressSpace::change_pools() {
    context_.store.remember(is_shared_);
    is_shared_ = context_.settings.shares_pools(network_.name);
    for (const Family family : core::kFamilies) pools_[family].change(network_, share());
}

void AddressSpace::follow_sharing() {
    if (is_shared_ != context_.settings.shares_pools(network_.name)) change_pools();
}

void AddressSpace::check_is_ours(const IpPrefix& prefix, SessionId session) const {
    if (!context_.settings.shares_pools(network_.name) || blocks_.covers(prefix)) return;
    const auto touches = [&](const IpPrefix& pool) { return pool.overlaps(prefix); };
    const auto has_it = [&](const Claim& held) { return held.session == session && held.prefix == prefix; };
    if (std::ranges::none_of(network_.pools, touches) || claims_.find(prefix, has_it)) return;
    fail(ErrorCode::conflict,
         "{} is in a pool that the cluster shares, but not in this gateway's blocks, so another gateway may give it "
         "out; choose an address outside the pools, or in a block that 'gtpctl cluster blocks' lists",
         prefix);
}

std::optional<IpPrefix> AddressSpace::obstacle(const IpPrefix& unit) const {
    if (const auto* reserved = core::find_overlap(reservations_.by_prefix(), unit)) return reserved->first;
    return claims_.covering(unit);
}

Pools AddressSpace::make_pools(Family family) {
    return {context_.store, id_, family, [this](const IpPrefix& unit) { return obstacle(unit); }};
}

void AddressSpace::check_not_gateway(const IpPrefix& prefix) const {
    for (const IpAddress& gateway : network_.gateways) {
        if (prefix.contains(gateway)) {
            fail(ErrorCode::conflict, "{} would take the gateway address {} of network '{}'; choose another", prefix,
                 gateway, network_.name);
        }
    }
}

void AddressSpace::check_change(const Network& network) const {
    for (const IpAddress& gateway : network.gateways) {
        if (const auto session = session_at(gateway)) {
            fail(ErrorCode::conflict, "session {} holds the gateway address {}; delete it, or choose another --gateway",
                 *session, gateway);
        }
        if (const auto* reserved = core::find_overlap(reservations_.by_prefix(), IpPrefix::host(gateway))) {
            fail(ErrorCode::conflict, "the gateway address {} is reserved for IMSI {}; choose another --gateway",
                 gateway, reserved->second);
        }
    }
    for (const IpPrefix& pool : network_.pools) {
        if (in_pool(network, pool)) continue;
        if (const auto stranded =
                claims_.find(pool, [&](const Claim& held) { return !in_pool(network, held.prefix); })) {
            fail(ErrorCode::conflict,
                 "session {} holds {} from the pool {}; keep the pool, or delete its sessions first", stranded->session,
                 stranded->prefix, pool);
        }
    }
}

void AddressSpace::check_reservation(const Reservation& reservation) const {
    for (const IpPrefix& prefix : reservation.ue) {
        check_not_gateway(prefix);
        check_is_ours(prefix, 0);
        const auto is_other = [&](const IpPrefix&, const std::string& imsi) { return imsi != reservation.imsi; };
        if (const auto* other = core::find_overlap(reservations_.by_prefix(), prefix, is_other)) {
            fail(ErrorCode::conflict, "{} is reserved for IMSI {}; unreserve it first, or choose another address",
                 other->first, other->second);
        }
        const auto is_foreign = [&](const Claim& claim) {
            const auto holder =
                store::decoded<Session>(context_.store.get(store::Kind::session, claim.session).value_or(""));
            return holder.imsi != reservation.imsi || !lists(holder.ue, prefix);
        };
        if (const auto claim = claims_.find(prefix, is_foreign)) {
            fail(ErrorCode::conflict, "{} is in use by session {}; delete that first, or choose another address",
                 claim->prefix, claim->session);
        }
    }
}

void AddressSpace::check_prefix(const Session& session, const IpPrefix& prefix,
                                std::span<const SessionId> yielding) const {
    check_not_gateway(prefix);
    check_is_ours(prefix, session.id);
    const auto is_barred = [&](const IpPrefix& reserved, const std::string& imsi) {
        return imsi != session.imsi || !lists(session.ue, reserved);
    };
    if (const auto* reserved = core::find_overlap(reservations_.by_prefix(), prefix, is_barred)) {
        fail(ErrorCode::conflict, "{} is reserved as the UE address of IMSI {} in network '{}'; choose another",
             reserved->first, reserved->second, network_.name);
    }
    const auto claim = claims_.find(prefix, [&](const Claim& held) {
        return held.session != session.id && std::ranges::count(yielding, held.session) == 0;
    });
    if (!claim) return;
    if (lists(reservations_.of(session.imsi), prefix)) {
        fail(ErrorCode::conflict,
             "IMSI {}'s reserved address {} is in use by its session {}; delete or change that one", session.imsi,
             prefix, claim->session);
    }
    fail(ErrorCode::conflict, "{} is in use by session {} in network '{}'; delete that, or choose another address",
         claim->prefix, claim->session, network_.name);
}

core::Image AddressSpace::image_of(const Network& network) const {
    core::Image image;
    for (std::size_t index = 0; index < network.pools.size(); ++index) {
        const IpAddress& gateway = network.gateways[index];
        image.prefixes[{id_, network.pools[index]}] = gateway_prefix(GTPGW_PREFIX_POOL, gateway);
        image.prefixes[{id_, IpPrefix::host(gateway)}] = gateway_prefix(GTPGW_PREFIX_GATEWAY, gateway);
    }
    for (const auto& [prefix, imsi] : reservations_.by_prefix()) {
        if (!claims_.has_wide(prefix)) add_reserved(network, prefix, image);
    }
    return image;
}

void AddressSpace::add_reserved(const Network& network, const IpPrefix& prefix, core::Image& image) const {
    if (!in_pool(network, prefix)) image.prefixes.try_emplace({id_, prefix}, gtpgw_prefix{.kind = GTPGW_PREFIX_POOL});
}

}  // namespace gtpgw::network
