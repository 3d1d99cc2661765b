#include "ctl/pfcp/detections.hpp"

namespace gtpgw::pfcp {
namespace {

/// Clause 8.2.49.
Traffic read_drop_threshold(const Ie& ie) {
    constexpr std::uint64_t kBeyondReach = std::uint64_t{1} << 62U;
    Cursor in(ie);
    const unsigned flags = in.at_end() ? 0 : in.number<std::uint8_t>();
    const auto take_if = [&](unsigned flag) {
        return (flags & flag) != 0 ? std::min(in.number<std::uint64_t>(), kBeyondReach) : 0;
    };
    return {take_if(0x01), take_if(0x02)};
}

void review_drops(Urr& urr, const Snapshot& snapshot, Review& review) {
    rules::Volume threshold;
    add_drop_threshold(urr, threshold);
    const auto usage = std::ranges::find(snapshot.usage, urr.counter, &rules::Usage::counter);
    if (usage == snapshot.usage.end() || !rules::has_reached(*usage, threshold)) return;
    urr.drops_told = usage->dropped_downlink;
    review.reports.push_back({.urr = urr.id,
                              .sequence = urr.next_sequence++,
                              .triggers = Urr::kDroppedDownlink,
                              .start = urr.reported_at,
                              .end = snapshot.now});
    review.has_changed = true;
}

void review_mac_addresses(Urr& urr, const Snapshot& snapshot, Review& review) {
    if (!urr.wants(Urr::kWhenMacsChange) || urr.macs_told == snapshot.mac_addresses) return;
    UsageReport report{.urr = urr.id, .triggers = UsageReport::kMacAddresses};
    std::ranges::set_difference(snapshot.mac_addresses, urr.macs_told, std::back_inserter(report.macs_detected));
    if (urr.mac_seconds != 0)
        std::ranges::set_difference(urr.macs_told, snapshot.mac_addresses, std::back_inserter(report.macs_removed));
    urr.macs_told = snapshot.mac_addresses;
    review.has_changed = true;
    if (report.macs_detected.empty() && report.macs_removed.empty()) return;
    report.sequence = urr.next_sequence++;
    review.reports.push_back(std::move(report));
}

}  // namespace

void provision_detections(Urr& urr, const Group& ies, WallTime now) {
    if (const auto threshold = ies.find(IeType::dropped_dl_traffic_threshold))
        urr.drop_threshold = read_drop_threshold(*threshold);
    if (const auto timer = ies.find(IeType::ethernet_inactivity_timer))
        urr.mac_seconds = timer->value.empty() ? 0 : read_number<std::uint32_t>(*timer);
    // The addresses that the session has already are reported at once.
    if (urr.wants(Urr::kWhenMacsChange)) {
        urr.next_look = now;
    } else {
        urr.macs_told.clear();
    }
}

void add_drop_threshold(const Urr& urr, rules::Volume& threshold) {
    if (!urr.wants(Urr::kDroppedDownlink)) return;
    if (urr.drop_threshold.packets != 0)
        threshold.dropped_downlink_packets = urr.drops_told.packets + urr.drop_threshold.packets;
    if (urr.drop_threshold.bytes != 0) threshold.dropped_downlink = urr.drops_told.bytes + urr.drop_threshold.bytes;
}

void review_detections(Urr& urr, const Snapshot& snapshot, Review& review) {
    review_drops(urr, snapshot, review);
    review_mac_addresses(urr, snapshot, review);
}

}  // namespace gtpgw::pfcp
