#pragma once

#include <map>

#include <gtpgw/address.hpp>

namespace gtpgw::core {

/// The first element that overlaps `prefix` and meets `condition`, or null. The map's prefixes do not overlap each
/// other.
template <typename Value>
const std::pair<const IpPrefix, Value>* find_overlap(const std::map<IpPrefix, Value>& map, const IpPrefix& prefix,
                                                     const auto& condition) {
    auto next = map.lower_bound({prefix.address, 0});
    if (next != map.begin() && std::prev(next)->first.overlaps(prefix)) --next;
    for (; next != map.end() && next->first.overlaps(prefix); ++next) {
        if (condition(next->first, next->second)) return &*next;
    }
    return nullptr;
}

template <typename Value>
const std::pair<const IpPrefix, Value>* find_overlap(const std::map<IpPrefix, Value>& map, const IpPrefix& prefix) {
    return find_overlap(map, prefix, [](const IpPrefix&, const Value&) { return true; });
}

}  // namespace gtpgw::core
