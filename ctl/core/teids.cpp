#include "ctl/core/teids.hpp"

#include "ctl/core/compile.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::core {
namespace {

constexpr int kDrawsForHomeSlot = 32;
constexpr int kDrawsInAll = 1024;

}  // namespace

Teid Teids::pick(std::uint16_t local_index) const {
    for (int draw = 0; draw < kDrawsInAll; ++draw) {
        const Teid teid = context_.surroundings.random() & ~kRoamingTeidBit;
        const gtpgw_key key = uplink_key(local_index, teid);
        if (draw < kDrawsForHomeSlot && !context_.tables.is_home_free(key)) continue;
        if (teid != 0 && !quarantine_.contains(teid) && !context_.tables.find(key)) return teid;
    }
    fail(ErrorCode::exhausted, "{} random TEIDs were all taken; choose one with --teid", kDrawsInAll);
}

void Teids::release(Teid teid) {
    const auto since_epoch = context_.surroundings.wall_clock().time_since_epoch();
    const auto now = static_cast<std::uint64_t>(std::chrono::duration_cast<std::chrono::seconds>(since_epoch).count());
    quarantine_.push({.value = teid, .time = now});
    // Ending only a few at a time keeps one release from paying for a whole burst of earlier ones.
    for (int ended = 0; ended < 4; ++ended) {
        const auto oldest = quarantine_.oldest();
        if (!oldest) return;
        if (quarantine_.size() <= kQuarantineSize && oldest->time + kQuarantineTime.count() >= now) return;
        quarantine_.erase(oldest->value, oldest->value);
    }
}

}  // namespace gtpgw::core
