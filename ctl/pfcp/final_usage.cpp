#include "ctl/pfcp/final_usage.hpp"

namespace gtpgw::pfcp {

std::vector<UsageReport> take_last_reports(SessionState& state, const Snapshot& snapshot) {
    std::vector<UsageReport> reports;
    for (auto* urrs : {&state.removed_urrs, &state.urrs}) {
        // free5GC knows only the first of the two triggers.
        for (Urr& urr : *urrs)
            reports.push_back(take_report(urr, UsageReport::kFinal | UsageReport::kEndedByUserPlane, snapshot));
    }
    return reports;
}

void fill_record(const SessionState& state, std::span<const UsageReport> reports, UsageRecord& record) {
    record.uplink = record.downlink = {};
    record.urrs.clear();
    for (const UsageReport& report : reports) {
        if (report.uplink != Traffic{} || report.downlink != Traffic{})
            record.urrs.push_back({report.urr, report.uplink, report.downlink});
    }
    std::vector<UrrUsage> by_size = record.urrs;
    std::ranges::sort(by_size, std::greater(),
                      [](const UrrUsage& one) { return one.uplink.bytes + one.downlink.bytes; });

    std::vector<std::uint32_t> overlapped;
    for (const UrrUsage& one : by_size) {
        // Nothing says any more which traffic a URR without PDRs has measured, so it only stands alone.
        const bool has_pdrs = is_named(state, &Pdr::urrs, one.id);
        if (has(overlapped, one.id) || (!has_pdrs && !overlapped.empty())) continue;
        record.uplink += one.uplink;
        record.downlink += one.downlink;
        if (!has_pdrs) break;
        for (const Pdr& pdr : state.pdrs) {
            if (has(pdr.urrs, one.id)) overlapped.insert(overlapped.end(), pdr.urrs.begin(), pdr.urrs.end());
        }
    }
}

void name_ue(const SessionState& state, UsageRecord& record) {
    if (!record.ue.empty()) return;
    for (const Pdr& pdr : state.pdrs) {
        for (const IpPrefix& ue : pdr.ue) add_once(record.ue, ue);
    }
}

}  // namespace gtpgw::pfcp
