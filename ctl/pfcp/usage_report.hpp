// The Usage Report IE: TS 29.244 clause 7.5.8.3.
#pragma once

#include "ctl/core/traffic.hpp"
#include "ctl/pfcp/state.hpp"

namespace gtpgw::pfcp {

struct UsageReport {
    /// Those of Usage Report Trigger that are not in Urr::Trigger.
    enum Trigger : std::uint32_t {
        kQueried = 0x80,
        kLinked = 0x400,
        kFinal = 0x800,
        kMonitoringTime = 0x1000,
        kMacAddresses = 0x4000,
        kEndedByUserPlane = 0x2'0000,
        kQuotaExpired = 0x8'0000
    };
    /// The flags of Usage Information.
    enum Information : std::uint8_t {
        kBeforeChange = 0x01,
        kAfterChange = 0x02,
        kAfterEnforcement = 0x04,
        kBeforeEnforcement = 0x08
    };

    std::uint32_t urr = 0;
    std::uint32_t sequence = 0;
    std::uint32_t triggers = 0;
    std::uint32_t method = 0;
    WallTime start = 0;  ///< 0 in a report that covers no time.
    WallTime end = 0;
    Traffic uplink;
    Traffic downlink;
    std::uint32_t seconds = 0;
    std::optional<std::uint32_t> query_reference;
    /// With MBQE: the traffic before QoS enforcement, which goes in a second report with the next sequence number.
    std::optional<core::SessionTraffic> before_qos;
    std::uint32_t side_of_change = 0;  ///< kBeforeChange or kAfterChange, in the reports of a Monitoring Time.
    WallTime first_packet = 0;         ///< 0 if there was none, or its time is not known.
    WallTime last_packet = 0;
    std::optional<std::string> application;
    std::vector<MacAddress> macs_detected;
    std::vector<MacAddress> macs_removed;
};

/// Names the application in each report of the start or the stop of traffic, if the URR's PDRs all detect the same one.
void name_applications(const SessionState& state, std::span<UsageReport> reports);

/// `type` is the Usage Report IE of the message at hand.
void add_usage_reports(Writer& out, IeType type, std::span<const UsageReport> reports);

}  // namespace gtpgw::pfcp
