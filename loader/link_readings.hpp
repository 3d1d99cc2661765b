// The last readings of counters that the kernel keeps for links.
#pragma once

#include <cstdint>
#include <filesystem>
#include <set>

#include <gtpgw/descriptor.hpp>

#include "loader/map.hpp"

namespace gtpgw::loader {

/// They are pinned, so that a controller goes on from where its predecessor stopped reading.
class LinkReadings {
public:
    /// In place of an interface's number, for counters that belong to all links together.
    static constexpr std::uint32_t kAllLinks = 0;
    static constexpr std::uint32_t kCountersPerLink = 3;

    explicit LinkReadings(const std::filesystem::path& pin_dir);

    /// Keeps `value`, and returns how far the counter has risen. A first reading and a counter that was reset give 0.
    std::uint64_t advance(std::uint32_t ifindex, std::uint32_t counter, std::uint64_t value);
    void forget_all_but(const std::set<std::uint32_t>& links);

    static void unpin(const std::filesystem::path& pin_dir);

private:
    struct Key {
        std::uint32_t ifindex;
        std::uint32_t counter;
    };

    Descriptor map_;
    KeyedMap<Key, std::uint64_t> readings_;
};

}  // namespace gtpgw::loader
