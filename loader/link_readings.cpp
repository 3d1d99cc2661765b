#include "loader/link_readings.hpp"

#include <bpf/bpf.h>

#include <gtpgw/layout.h>

#include "ctl/wire/fail.hpp"
#include "loader/pins.hpp"

namespace gtpgw::loader {
namespace {

constexpr const char* kReadingsPin = "link_readings";
constexpr std::uint32_t kMostReadings = LinkReadings::kCountersPerLink * (GTPGW_PORT_SLOTS + 1);

Descriptor open_or_make_readings(const std::filesystem::path& pin, std::uint32_t key_size) {
    if (Descriptor pinned = open_pin(pin)) return pinned;
    Descriptor made(
        bpf_map_create(BPF_MAP_TYPE_HASH, kReadingsPin, key_size, sizeof(std::uint64_t), kMostReadings, nullptr));
    if (!made) fail_errno(errno, "cannot make the map '{}'", kReadingsPin);
    pin_object(made.get(), pin);
    return made;
}

}  // namespace

LinkReadings::LinkReadings(const std::filesystem::path& pin_dir)
    : map_(open_or_make_readings(pin_dir / kReadingsPin, sizeof(Key))),
      readings_({map_.get(), kReadingsPin, kMostReadings}) {}

std::uint64_t LinkReadings::advance(std::uint32_t ifindex, std::uint32_t counter, std::uint64_t value) {
    const Key key{ifindex, counter};
    const auto last = readings_.find(key);
    if (last != value) readings_.put(key, value);
    return last && value > *last ? value - *last : 0;
}

void LinkReadings::forget_all_but(const std::set<std::uint32_t>& links) {
    for (const Key& key : readings_.keys()) {
        if (key.ifindex != kAllLinks && !links.contains(key.ifindex)) readings_.erase(key);
    }
}

void LinkReadings::unpin(const std::filesystem::path& pin_dir) {
    std::error_code ignored;
    std::filesystem::remove(pin_dir / kReadingsPin, ignored);
}

}  // namespace gtpgw::loader
