#include "ctl/network/pools.hpp"

#include <algorithm>

namespace gtpgw::network {

Pools::Pools(store::Transaction& store, core::NetworkId network, Family family, Obstacle obstacle)
    : store_(store),
      family_(family),
      obstacle_(std::move(obstacle)),
      queue_(store, store::Kind::released_address, network * 2U + (family == Family::ipv6 ? 1U : 0U)) {}

void Pools::restore(const Network& network, const PoolBlocks* share) {
    queue_.restore();
    ranges_.clear();
    set_ranges(network, share);
}

void Pools::change(const Network& network, const PoolBlocks* share) {
    store_.remember(ranges_);
    set_ranges(network, share);
    queue_.erase_if([&](core::Unit unit) { return range_of(unit) == nullptr; });
}

std::optional<IpPrefix> Pools::next() {
    if (queue_.size() < kMostWaiting) {
        for (Range& range : ranges_) {
            if (advance(range)) return core::unit_prefix(family_, range.cursor);
        }
    }
    if (const auto oldest = queue_.oldest()) return core::unit_prefix(family_, oldest->value);
    return std::nullopt;
}

std::size_t Pools::spare(std::size_t limit) const {
    std::size_t count = queue_.size();
    for (Range range : ranges_) {
        for (; count < limit && advance(range); ++range.cursor) ++count;
    }
    return std::min(count, limit);
}

void Pools::taken(const IpPrefix& prefix) {
    queue_.erase(core::unit_of(prefix.address), core::last_unit(prefix));
}

void Pools::make_fresh(const IpPrefix& prefix) {
    for (Range& range : ranges_) {
        if (core::last_unit(prefix) >= range.first)
            range.cursor = std::clamp(core::unit_of(prefix.address), range.first, range.cursor);
    }
}

void Pools::released(const IpPrefix& prefix) {
    const core::Unit first = core::unit_of(prefix.address);
    if (first != core::last_unit(prefix)) return make_fresh(prefix);  // They are too many to queue.
    const Range* range = range_of(first);
    if (range == nullptr || obstacle_(core::unit_prefix(family_, first))) return;
    // Callers who choose their own addresses must not grow the queue for ever either.
    if (first < range->cursor || queue_.size() < kMostWaiting) queue_.push({.value = first});
}

void Pools::set_ranges(const Network& network, const PoolBlocks* share) {
    std::map<core::Unit, Range> earlier;
    for (const Range& range : ranges_) earlier.emplace(range.first, range);
    ranges_.clear();
    const core::Unit edge = family_ == Family::ipv4 ? 1 : 0;  // The network and broadcast addresses.
    for (std::size_t index = 0; index < network.pools.size(); ++index) {
        const IpPrefix& pool = network.pools[index];
        if (pool.address.family() != family_) continue;
        const core::Unit first = core::unit_of(pool.address) + edge;
        const Range whole{first, core::last_unit(pool) - edge, core::unit_of(network.gateways[index])};
        if (share == nullptr) {
            add_range(whole, earlier);
            continue;
        }
        for (const auto& [block, key] : share->all()) {
            if (!block.overlaps(pool)) continue;
            add_range({std::max(first, core::unit_of(block.address)), std::min(whole.last, core::last_unit(block)),
                       whole.gateway},
                      earlier);
        }
    }
}

// A range that stays keeps its cursor, or each new block would cost a walk over all that is in use.
void Pools::add_range(Range range, const std::map<core::Unit, Range>& earlier) {
    const auto same = earlier.find(range.first);
    const bool stays =
        same != earlier.end() && same->second.last == range.last && same->second.gateway == range.gateway;
    range.cursor = stays ? same->second.cursor : range.first;
    advance(range);
    ranges_.push_back(range);
}

const Pools::Range* Pools::range_of(core::Unit unit) const {
    const auto found = std::ranges::find_if(ranges_, [&](const Range& range) { return range.offers(unit); });
    return found == ranges_.end() ? nullptr : &*found;
}

bool Pools::advance(Range& range) const {
    // The very last /64 is multicast: stopping short of it keeps the cursor from wrapping round.
    for (; range.cursor <= range.last && range.cursor != ~core::Unit{0}; ++range.cursor) {
        if (range.cursor == range.gateway || queue_.contains(range.cursor)) continue;
        const auto obstacle = obstacle_(core::unit_prefix(family_, range.cursor));
        if (!obstacle) return true;
        range.cursor = std::min(core::last_unit(*obstacle), ~core::Unit{0} - 1);
    }
    return false;
}

}  // namespace gtpgw::network
