#include "ctl/pfcp/unsupported.hpp"

#include <fmt/format.h>

namespace gtpgw::pfcp {
namespace {

struct Unsupported {
    std::uint16_t type;  ///< From the table in clause 8.1.2.
    std::string_view name;
    /// If set, only these bits of the value, as read_flags() gives it, ask for something that we cannot do.
    std::optional<std::uint32_t> bits;
};

constexpr std::uint32_t kUnlessZero = 0xffff'ffff;

constexpr Unsupported kUnsupported[]{
    {37, "one of the triggers ENVCL, EVETH, EVEQU, IPMJL, REEMR and UPINT", ~0x8bffU},
    {44, "an action other than DROP, FORW, BUFF, NOCP and DUPL", ~0x1fU},
    {49, "a flag other than DROBU, SNDEM and QAURR", ~0x07U},
    {62, "measuring events", 0x04},
    {94, "an additional packet rate (APRC)", 0x04},
    {97, "DL Flow Level Marking"},
    {98, "Header Enrichment"},
    {100, "pausing the measurement (SSPOC, ASPOC, CIAM)", 0xe0},
    {115, "Time Quota Mechanism"},
    {118, "Aggregated URRs"},
    {127, "Create Traffic Endpoint"},
    {129, "Update Traffic Endpoint"},
    {130, "Remove Traffic Endpoint"},
    {131, "Traffic Endpoint ID"},
    {137, "Proxying", kUnlessZero},
    {148, "Event Quota"},
    {149, "Event Threshold"},
    {150, "Subsequent Event Quota"},
    {151, "Subsequent Event Threshold"},
    {152, "Trace Information"},
    {154, "Framed-Routing", kUnlessZero},
    {163, "Activation Time"},
    {164, "Deactivation Time"},
    {165, "Create MAR"},
    {168, "Remove MAR"},
    {169, "Update MAR"},
    {170, "MAR ID"},
    {177, "UE IP Address Pool Identity"},
    {179, "Packet Replication and Detection Carry-On Information"},
    {182, "Number of Reports"},
    {186, "a flag other than RESTI", ~0x01U},
    {188, "IP Multicast Addressing Info"},
    {193, "Packet Rate Status"},
    {194, "Create Bridge Info for TSC"},
    {199, "TSC Management Information"},
    {203, "Clock Drift Control Information"},
    {211, "Remove SRR"},
    {212, "Create SRR"},
    {213, "Update SRR"},
    {220, "Provide ATSSS Control Information"},
    {238, "GTP-U Path QoS Control Information"},
    {249, "MT-EDT Control Information", kUnlessZero},
    {251, "QER Control Indications", kUnlessZero},
    {254, "Ethernet Context Information"},
    {255, "Redundant Transmission Detection Parameters"},
    {261, "Provide RDS Configuration Information"},
    {263, "Query Packet Rate Status"},
    {265, "MPTCP Applicable Indication", kUnlessZero},
    {270, "Redundant Transmission Forwarding Parameters"},
    {271, "Transport Delay Reporting"},
    {276, "L2TP Tunnel Information"},
    {277, "L2TP Session Information"},
    {293, "IP Address and Port Number Replacement"},
    {294, "DNS Query Filter"},
    {300, "MBS Session N4mb Control Information"},
    {301, "MBS Multicast Parameters"},
    {302, "Add MBS Unicast Parameters"},
    {304, "Remove MBS Unicast Parameters"},
    {305, "MBS Session Identifier"},
    {308, "Local Ingress Tunnel"},
    {310, "MBS Session N4 Control Information"},
    {316, "DSCP to PPI Control Information"},
    {319, "QER Indications", kUnlessZero},
};
static_assert(std::ranges::is_sorted(kUnsupported, {}, &Unsupported::type));

/// What the IE asks for that we cannot do; empty for nothing.
std::string_view unsupported_in(const Ie& ie, std::optional<RuleId> rule) {
    // Some IEs that we know from elsewhere mean something else in a URR.
    if (rule && rule->kind == RuleKind::urr) {
        if (ie.type == IeType::application_id) return "Exempted Application ID for Quota Action";
        if (ie.type == IeType::user_plane_inactivity_timer) return "an inactivity timer for single PDRs";
        if (ie.type == IeType::sdf_filter) return "Exempted SDF Filter for Quota Action";
    }
    const auto type = static_cast<std::uint16_t>(ie.type);
    const auto* found = std::ranges::lower_bound(kUnsupported, type, {}, &Unsupported::type);
    // An IE without a value withdraws what an earlier one asked for.
    if (found == std::end(kUnsupported) || found->type != type || ie.value.empty()) return {};
    return !found->bits || (read_flags(ie) & *found->bits) != 0 ? found->name : std::string_view();
}

}  // namespace

void refuse_unsupported(const Group& ies, std::optional<RuleId> rule) {
    for (const Ie& ie : ies) {
        const std::string_view name = unsupported_in(ie, rule);
        if (name.empty()) continue;
        const std::string text = fmt::format("{} is not supported", name);
        if (rule) throw Refusal(*rule, text, ie.type);
        throw Refusal(Cause::service_not_supported, text, ie.type);
    }
}

}  // namespace gtpgw::pfcp
