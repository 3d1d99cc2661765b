#include "ctl/session/teids.hpp"

#include "ctl/core/compile.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::session {

Teid Teids::pick(std::uint16_t local_index) const {
    const auto teid = draw_teid(
        [&] { return context_.surroundings.random() & ~kRoamingTeidBit; },
        [&](Teid drawn) { return !is_resting(drawn) && !context_.tables.find(core::uplink_key(local_index, drawn)); },
        [&](Teid drawn) { return context_.tables.is_home_free(core::uplink_key(local_index, drawn)); });
    if (!teid) fail(ErrorCode::exhausted, "{} random TEIDs were all taken; choose one with --teid", kTeidDraws);
    return *teid;
}

void Teids::release(Teid teid) {
    const auto since_epoch = context_.surroundings.wall_clock().time_since_epoch();
    const auto now = static_cast<std::uint64_t>(std::chrono::duration_cast<std::chrono::seconds>(since_epoch).count());
    quarantine_.push({.value = teid, .time = now});
    // Ending only a few at a time keeps one release from paying for a whole burst of earlier ones.
    for (int ended = 0; ended < 4; ++ended) {
        const auto oldest = quarantine_.oldest();
        if (!oldest) return;
        if (quarantine_.size() <= kTeidQuarantineSize && oldest->time + kTeidQuarantineTime.count() >= now) return;
        quarantine_.erase(oldest->value, oldest->value);
    }
}

}  // namespace gtpgw::session
