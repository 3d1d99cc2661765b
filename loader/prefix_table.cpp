#include "loader/prefix_table.hpp"

#include <algorithm>
#include <utility>

namespace gtpgw::loader {
namespace {

constexpr std::uint32_t kFullKeyLength = 32 + 128;
constexpr std::size_t kMostProtectedSenders = 16'384;

gtpgw_prefix_key prefix_key(std::uint16_t network, const IpPrefix& prefix) {
    gtpgw_prefix_key key{.length = kFullKeyLength - (prefix.address.bit_count() - prefix.length), .network = network};
    std::ranges::copy(prefix.masked().address.mapped(), key.address);
    return key;
}

IpPrefix prefix_in(const gtpgw_prefix_key& key) {
    const IpAddress address = IpAddress::from_bytes(key.address);
    return {address, static_cast<std::uint8_t>(address.bit_count() - (kFullKeyLength - key.length))};
}

}  // namespace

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

void PrefixTable::update_guard(const IpAddress& address) {
    const bool is_backhaul =
        locals_.contains(address) || peers_.contains(address) ||
        std::ranges::any_of(lists_, [&](const auto& list) { return list.second.contains(address); });
    if (host_addresses_.contains(address) || locals_.contains(address)) {
        put(0, IpPrefix::host(address), {.kind = GTPGW_PREFIX_OWN, .session = is_backhaul ? GTPGW_OWN_BACKHAUL : 0});
    } else if (is_backhaul) {
        put(0, IpPrefix::host(address), {.kind = GTPGW_PREFIX_GUARDED});
    } else {
        erase(0, IpPrefix::host(address));
    }
}

void PrefixTable::set_protected_senders(const std::set<IpPrefix>& senders) {
    std::set<Key> wanted;
    for (const IpPrefix& sender : senders) {
        // Past the limit, all senders of a family count.
        const auto length = senders.size() > kMostProtectedSenders ? std::uint8_t{0} : sender.length;
        wanted.emplace(GTPGW_PROTECTED_SENDERS + (sender.address.is_ipv4() ? 0 : 1),
                       IpPrefix{sender.address, length}.masked());
    }
    for (const Key& key : wanted) {
        if (!protected_.contains(key)) map_.put(prefix_key(key.first, key.second), {.kind = GTPGW_PREFIX_GUARDED});
    }
    for (const Key& key : protected_) {
        if (!wanted.contains(key)) erase(key.first, key.second);
    }
    protected_ = std::move(wanted);
}

void PrefixTable::begin_sweep() {
    stale_.clear();
    for (const gtpgw_prefix_key& key : map_.keys())
        (key.network >= GTPGW_PROTECTED_SENDERS ? protected_ : stale_).emplace(key.network, prefix_in(key));
}

void PrefixTable::end_sweep() {
    for (const auto& [peer, count] : peers_) update_guard(peer);
    for (const IpAddress& address : host_addresses_) update_guard(address);
    for (const IpAddress& address : locals_) update_guard(address);
    for (const auto& [name, list] : lists_) {
        for (const IpAddress& address : list) update_guard(address);
    }
    for (const auto& [network, prefix] : std::exchange(stale_, {})) erase(network, prefix);
}

}  // namespace gtpgw::loader
