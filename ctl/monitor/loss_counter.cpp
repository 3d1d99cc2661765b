#include "ctl/monitor/loss_counter.hpp"

#include "ctl/monitor/link_drops.hpp"
#include "loader/counters.hpp"
#include "loader/pinned_maps.hpp"

namespace gtpgw::monitor {
namespace {

constexpr std::uint32_t kXdpDrops = 0, kAllDrops = 1;      // Of a link.
constexpr std::uint32_t kForwarded = 0, kFailedSends = 1;  // Of all links.

/// Takes up to `wanted` out of `range`, and returns how many it got.
std::uint64_t take_from(std::uint64_t& range, std::uint64_t wanted) {
    const std::uint64_t taken = std::min(range, wanted);
    range -= taken;
    return taken;
}

}  // namespace

LossCounter::LossCounter(const net::Host& host, const loader::MapRef& stats, const std::filesystem::path& pin_dir)
    : host_(host), stats_(stats), readings_(pin_dir) {}

std::map<std::uint32_t, gtpgw_redirect_loss> LossCounter::count(const std::set<std::uint32_t>& links) {
    readings_.forget_all_but(links);
    std::map<std::uint32_t, LinkDrops> risen;
    for (const std::uint32_t ifindex : links) {
        const net::Link* link = host_.find_link(ifindex);
        if (auto drops = link != nullptr ? read_link_drops(netlink_, *link) : std::nullopt) {
            drops->frames = readings_.advance(ifindex, drops->includes_host ? kAllDrops : kXdpDrops, drops->frames);
            if (auto& refused = drops->refused_by_peer) refused = readings_.advance(ifindex, kXdpDrops, *refused);
            risen.emplace(ifindex, *drops);
        }
    }

    // Read after the links, so that every frame which they have lost is among the forwarded ones.
    const Statistics totals = loader::sum_rows(stats_.values());
    constexpr std::uint32_t kAll = loader::LinkReadings::kAllLinks;
    std::uint64_t forwarded =
        readings_.advance(kAll, kForwarded, totals.uplink.packets + totals.downlink.packets + totals.relay.packets);
    std::uint64_t failed_sends = readings_.advance(kAll, kFailedSends, totals.drops.at("send_failed"));

    std::map<std::uint32_t, gtpgw_redirect_loss> lost;
    for (const auto& [ifindex, drops] : risen) {
        std::uint64_t frames = drops.frames;
        // The controller's own frames have their reason already, and the program cannot have lost more than it sent.
        if (drops.includes_host) frames = take_from(forwarded, frames - take_from(failed_sends, frames));
        if (frames == 0) continue;
        stats_.values().back().drops.redirect_failed += frames;  // The controller's row.
        const std::uint32_t error = drops.refused_by_peer == 0U ? ENXIO : 0;
        lost[ifindex] = {.time = loader::program_time(), .frames = frames, .error = error};
    }
    return lost;
}

}  // namespace gtpgw::monitor
