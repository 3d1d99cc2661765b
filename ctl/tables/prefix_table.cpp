#include "ctl/tables/prefix_table.hpp"

#include <algorithm>
#include <utility>

#include "loader/shared_memory.hpp"

namespace gtpgw::tables {
namespace {

constexpr std::uint32_t kFullKeyLength = 32 + 128;
constexpr std::size_t kMostProtectedSenders = 16'384;

IpPrefix prefix_in(const gtpgw_prefix_key& key) {
    const IpAddress address = IpAddress::from_bytes(key.address);
    return {address, static_cast<std::uint8_t>(address.bit_count() - (kFullKeyLength - key.length))};
}

}  // namespace

gtpgw_prefix_key prefix_key(std::uint16_t network, const IpPrefix& prefix) {
    gtpgw_prefix_key key{.length = kFullKeyLength - (prefix.address.bit_count() - prefix.length), .network = network};
    std::ranges::copy(prefix.masked().address.mapped(), key.address);
    return key;
}

void PrefixTable::put(std::uint16_t network, const IpPrefix& prefix, const gtpgw_prefix& value) {
    detours_.add_subscribers(prefix);
    const gtpgw_prefix_key key = prefix_key(network, prefix);
    // Replacing an element frees the old one under its readers, so one that is right is left alone.
    if (stale_.erase({network, prefix.masked()}) != 0 || network == 0) {
        const std::optional<gtpgw_prefix> present = map_.find(key);
        if (present && present->kind == value.kind && present->session == value.session &&
            std::ranges::equal(present->gateway.bytes, value.gateway.bytes)) {
            return;
        }
    }
    map_.put(key, value);
}

void PrefixTable::erase(std::uint16_t network, const IpPrefix& prefix) {
    map_.erase(prefix_key(network, prefix));
}

void PrefixTable::add_peer(const IpAddress& peer) {
    if (++peers_[peer] == 1) update_guard(peer);
}

void PrefixTable::remove_peer(const IpAddress& peer) {
    if (--peers_[peer] != 0) return;
    peers_.erase(peer);
    update_guard(peer);
}

void PrefixTable::replace(std::set<IpAddress>& list, std::span<const IpAddress> addresses) {
    const std::set<IpAddress> before = std::exchange(list, {addresses.begin(), addresses.end()});
    std::vector<IpAddress> changed;
    std::ranges::set_symmetric_difference(before, list, std::back_inserter(changed));
    for (const IpAddress& address : changed) update_guard(address);
}

std::set<IpAddress> PrefixTable::guarded(gtpgw_guard reason) const {
    const auto list = lists_.find(reason);
    return list == lists_.end() ? std::set<IpAddress>() : list->second;
}

void PrefixTable::update_guard(const IpAddress& address) {
    if (!has_read_map_) return;
    std::uint32_t reasons = peers_.contains(address) ? GTPGW_GUARD_PEER : 0;
    for (const auto& [reason, list] : lists_) reasons |= list.contains(address) ? reason : 0;
    if (host_addresses_.contains(address) || (reasons & GTPGW_GUARD_LOCAL) != 0) {
        put(0, IpPrefix::host(address), {.kind = GTPGW_PREFIX_OWN, .session = reasons});
    } else if (reasons != 0) {
        put(0, IpPrefix::host(address), {.kind = GTPGW_PREFIX_GUARDED, .session = reasons});
    } else {
        erase(0, IpPrefix::host(address));
    }
}

/// The store does not have these addresses, and etcd and the resolver may be slow to give them again.
void PrefixTable::inherit_guards(const gtpgw_prefix_key& key) {
    const std::uint32_t reasons = map_.find(key).value_or(gtpgw_prefix{}).session;
    for (const gtpgw_guard reason : {GTPGW_GUARD_CLUSTER, GTPGW_GUARD_MEMBER}) {
        if ((reasons & reason) != 0) lists_[reason].insert(prefix_in(key).address);
    }
}

void PrefixTable::set_protected_senders(const net::ProtectedSenders& senders) {
    std::set<Key> wanted;
    const bool are_too_many = senders.size() > kMostProtectedSenders;
    for (const auto& [sender, demand] : senders) {
        // Past the limit, the kernel judges all senders of a family.
        const Key key{GTPGW_PROTECTED_SENDERS + (sender.address.is_ipv4() ? 0 : 1),
                      are_too_many ? IpPrefix{sender.address, 0}.masked() : sender};
        const gtpgw_prefix value = demand && !are_too_many ? gtpgw_prefix{GTPGW_PREFIX_SECURED, demand->reqid,
                                                                          loader::to_layout(demand->remote)}
                                                           : gtpgw_prefix{.kind = GTPGW_PREFIX_GUARDED};
        if (wanted.insert(key).second) map_.put(prefix_key(key.first, key.second), value);
    }
    for (const Key& key : protected_) {
        if (!wanted.contains(key)) erase(key.first, key.second);
    }
    protected_ = std::move(wanted);
}

void PrefixTable::begin_sweep() {
    stale_.clear();
    for (const gtpgw_prefix_key& key : map_.keys()) {
        (key.network >= GTPGW_PROTECTED_SENDERS ? protected_ : stale_).emplace(key.network, prefix_in(key));
        if (key.network == 0 && !has_read_map_) inherit_guards(key);
    }
    has_read_map_ = true;
}

void PrefixTable::end_sweep() {
    for (const auto& [peer, count] : peers_) update_guard(peer);
    for (const IpAddress& address : host_addresses_) update_guard(address);
    for (const auto& [reason, list] : lists_) {
        for (const IpAddress& address : list) update_guard(address);
    }
    for (const auto& [network, prefix] : std::exchange(stale_, {})) erase(network, prefix);
}

}  // namespace gtpgw::tables
