#include "ctl/monitor/loss_counter.hpp"

#include "ctl/monitor/link_drops.hpp"
#include "loader/counters.hpp"
#include "loader/pinned_maps.hpp"

namespace gtpgw::monitor {
namespace {

constexpr std::uint32_t kXdpDrops = 0, kAllDrops = 1, kQdiscDrops = 2;  // Of a link.
constexpr std::uint32_t kForwarded = 0, kFailedSends = 1;               // Of all links.

/// Takes up to `wanted` out of `range`, and returns how many it got.
std::uint64_t take_from(std::uint64_t& range, std::uint64_t wanted) {
    const std::uint64_t taken = std::min(range, wanted);
    range -= taken;
    return taken;
}

}  // namespace

LossCounter::LossCounter(const net::Host& host, const loader::MapRef& stats, const std::filesystem::path& pin_dir)
    : host_(host), stats_(stats), readings_(pin_dir) {}

LossCounter::Rise LossCounter::read_rise(const net::Link& link, std::uint64_t qdisc_drops) {
    const auto drops = read_link_drops(netlink_, link);
    if (!drops) return {};
    Rise rise{.shared = readings_.advance(link.index, kQdiscDrops, qdisc_drops)};
    const std::uint64_t of_all = readings_.advance(link.index, kAllDrops, drops->of_all);
    const std::uint64_t of_xdp = readings_.advance(link.index, kXdpDrops, drops->of_xdp.value_or(0));
    // A bond's tx_dropped includes that of its slaves.
    if (host_.bond_of(link) == nullptr) rise.shared += of_all;
    if (link.kind != "veth") {
        rise.of_xdp = of_xdp;
    } else if (link.has_native_xdp && of_xdp == 0 && of_all != 0) {
        rise.error = ENXIO;
    }
    return rise;
}

std::map<std::uint32_t, gtpgw_redirect_loss> LossCounter::count(const std::set<std::uint32_t>& links,
                                                                std::uint32_t inlet) {
    std::set<std::uint32_t> all = links;
    all.insert(inlet);
    readings_.forget_all_but(all);
    auto qdisc_drops = read_qdisc_drops(netlink_);
    std::map<std::uint32_t, Rise> risen;
    for (const std::uint32_t ifindex : all) {
        if (const net::Link* link = host_.find_link(ifindex)) risen[ifindex] = read_rise(*link, qdisc_drops[ifindex]);
    }
    // These packets were lost before the program had counted them, and nobody else sends through the segmenter.
    stats_.values().back().drops.segmenter_full += risen[inlet].shared;
    risen.erase(inlet);

    // Read after the links, so that every frame which they have lost is among the forwarded ones.
    const Statistics totals = loader::sum_rows(stats_.values());
    constexpr std::uint32_t kAll = loader::LinkReadings::kAllLinks;
    std::uint64_t forwarded =
        readings_.advance(kAll, kForwarded, totals.uplink.packets + totals.downlink.packets + totals.relay.packets);
    std::uint64_t failed_sends = readings_.advance(kAll, kFailedSends, totals.drops.at("send_failed"));

    std::map<std::uint32_t, gtpgw_redirect_loss> lost;
    for (const auto& [ifindex, rise] : risen) {
        // The controller's own frames have their reason already, and the program cannot have lost more than it sent.
        const std::uint64_t frames =
            rise.of_xdp + take_from(forwarded, rise.shared - take_from(failed_sends, rise.shared));
        if (frames == 0) continue;
        stats_.values().back().drops.redirect_failed += frames;  // The controller's row.
        lost[ifindex] = {.time = loader::program_time(), .frames = frames, .error = rise.error};
    }
    return lost;
}

}  // namespace gtpgw::monitor
