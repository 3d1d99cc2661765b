#include "ctl/pfcp/usage_report.hpp"

namespace gtpgw::pfcp {
namespace {

/// Clause 8.2.103. The addresses are learnt without their tags.
void add_mac_addresses(Writer& out, IeType type, std::span<const MacAddress> addresses) {
    if (addresses.empty()) return;
    out.add(type, [&] {
        out.append(addresses.size(), 1);
        for (const MacAddress& address : addresses) out.append(address);
        out.append(0, 2);
    });
}

void add_volume_measurement(Writer& out, const core::SessionTraffic& traffic) {
    constexpr std::uint8_t kAllSixFields = 0x3f;
    out.add(IeType::volume_measurement, [&] {
        out.append(kAllSixFields, 1);
        for (const auto member : {&Traffic::bytes, &Traffic::packets}) {
            out.append(traffic.uplink.*member + traffic.downlink.*member, 8);
            out.append(traffic.uplink.*member, 8);
            out.append(traffic.downlink.*member, 8);
        }
    });
}

/// With `before_qos`, it is the second report of the pair that MBQE asks for.
void add_usage_report(Writer& out, const UsageReport& report, const std::optional<core::SessionTraffic>& before_qos) {
    out.add_number(IeType::urr_id, report.urr);
    out.add_number(IeType::ur_seqn, report.sequence + (before_qos ? 1U : 0U));
    out.add_flags(IeType::usage_report_trigger, report.triggers, 3);
    if (report.start != 0) {
        out.add_number(IeType::start_time, time_stamp(report.start / 1000));
        out.add_number(IeType::end_time, time_stamp(report.end / 1000));
    }
    // Without it, Open5GS's SMF crashes, and free5GC's bills the volume of the message's previous report again.
    add_volume_measurement(out, before_qos.value_or(core::SessionTraffic{report.uplink, report.downlink}));
    if ((report.method & Urr::kDuration) != 0) out.add_number(IeType::duration_measurement, report.seconds);
    if (report.application)
        out.add(IeType::application_detection_information,
                [&] { out.add(IeType::application_id, [&] { out.append(bytes_of(*report.application)); }); });
    if (report.last_packet != 0) {
        out.add_number(IeType::time_of_first_packet, time_stamp(report.first_packet / 1000));
        out.add_number(IeType::time_of_last_packet, time_stamp(report.last_packet / 1000));
    }
    if (report.triggers == UsageReport::kMacAddresses) {
        out.add(IeType::ethernet_traffic_information, [&] {
            add_mac_addresses(out, IeType::mac_addresses_detected, report.macs_detected);
            add_mac_addresses(out, IeType::mac_addresses_removed, report.macs_removed);
        });
    }
    std::uint32_t information = report.side_of_change;
    if (report.before_qos) information |= before_qos ? UsageReport::kBeforeEnforcement : UsageReport::kAfterEnforcement;
    if (information != 0) out.add_flags(IeType::usage_information, information, 1);
    if (report.query_reference) out.add_number(IeType::query_urr_reference, *report.query_reference);
}

}  // namespace

void name_applications(const SessionState& state, std::span<UsageReport> reports) {
    for (UsageReport& report : reports) {
        if ((report.triggers & (Urr::kStartOfTraffic | Urr::kStopOfTraffic)) == 0) continue;
        std::vector<std::optional<std::string>> names;
        for (const Pdr& pdr : state.pdrs) {
            if (!has(pdr.urrs, report.urr)) continue;
            if (pdr.application || pdr.predefined.empty()) add_once(names, pdr.application);
            for (const rules::PredefinedRule& rule : pdr.predefined)
                add_once(names, pdr.application ? pdr.application : rule.application);
        }
        if (names.size() == 1) report.application = names.front();
    }
}

void add_usage_reports(Writer& out, IeType type, std::span<const UsageReport> reports) {
    for (const UsageReport& report : reports) {
        out.add(type, [&] { add_usage_report(out, report, std::nullopt); });
        if (report.before_qos) out.add(type, [&] { add_usage_report(out, report, report.before_qos); });
    }
}

}  // namespace gtpgw::pfcp
