// How TEIDs are chosen, by the gateway and by the base-station library alike.
#pragma once

#include <chrono>
#include <optional>

#include <gtpgw/session.hpp>

namespace gtpgw::session {

/// A released TEID rests this long, so that a late packet of its tunnel cannot reach another subscriber.
inline constexpr std::chrono::seconds kTeidQuarantineTime{3600};
/// Beyond this many, the oldest end their rest early.
inline constexpr std::size_t kTeidQuarantineSize = 65'536;
inline constexpr int kTeidDraws = 1024;

/// Draws until `is_free(teid)` holds. The first draws must also satisfy `is_preferred(teid)`. Never 0 (TS 29.281 5.1).
template <typename Random, typename Free, typename Preferred>
std::optional<Teid> draw_teid(Random random, Free is_free, Preferred is_preferred) {
    constexpr int kChoosyDraws = 32;
    for (int draw = 0; draw < kTeidDraws; ++draw) {
        const Teid teid = random();
        if (teid != 0 && (draw >= kChoosyDraws || is_preferred(teid)) && is_free(teid)) return teid;
    }
    return std::nullopt;
}

}  // namespace gtpgw::session
