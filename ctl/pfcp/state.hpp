// What a control plane has provisioned for one session, and how far its usage is reported. It is Session::owner_data.
#pragma once

#include <algorithm>

#include <gtpgw/session.hpp>

#include "ctl/rules/catalogue.hpp"
#include "ctl/wire/pfcp_values.hpp"

namespace gtpgw::pfcp {

using namespace wire::pfcp;

/// Milliseconds since 1970. Deadlines are stored, so they cannot be on the steady clock.
using WallTime = std::uint64_t;

/// The earlier of two deadlines, where 0 means never.
constexpr WallTime sooner(WallTime one, WallTime other) {
    return one == 0 || other == 0 ? one + other : std::min(one, other);
}

/// An Ethernet Packet Filter, written for the downlink.
struct EthernetFilter {
    std::optional<std::uint32_t> id;
    std::vector<rules::FrameFilter> frames;  ///< One for each MAC Address IE. With none, it is another PDR's filter.
    std::vector<SdfFilter> filters;
};

struct Pdr {
    static constexpr RuleKind kKind = RuleKind::pdr;
    static constexpr std::size_t kMost = rules::kMaxRules;

    std::uint32_t id = 0;
    std::uint32_t precedence = 0;
    Interface source = Interface::access;
    std::vector<Endpoint> locals;  ///< Its F-TEID, at one address of each family at most; none on the core side.
    std::optional<std::uint16_t> choose_id;
    std::string network_instance;
    std::vector<IpPrefix> ue;
    std::vector<IpPrefix> routes;
    std::vector<SdfFilter> filters;
    std::vector<std::uint8_t> qfis;
    std::uint32_t far = 0;
    std::vector<std::uint32_t> qers;
    std::vector<std::uint32_t> urrs;
    bool removes_container = false;  ///< Its Outer Header Removal also deletes the PDU Session Container.
    std::optional<std::string> application;
    std::vector<EthernetFilter> ethernet_filters;
    std::vector<rules::PredefinedRule> predefined;
    bool has_had_predefined = false;  ///< Without any, and without filters of its own, it then matches nothing.
    bool borrows_far = false;         ///< It has no FAR, so `far` is that of the PDR for all other packets.

    [[nodiscard]] bool has_filters() const { return !filters.empty() || application || !ethernet_filters.empty(); }
    [[nodiscard]] bool takes_all() const { return !has_filters() && !has_had_predefined; }
};

struct Far {
    static constexpr RuleKind kKind = RuleKind::far;
    static constexpr std::size_t kMost = 64;
    enum Action : std::uint8_t { kDrop = 0x01, kForward = 0x02, kBuffer = 0x04, kNotify = 0x08, kDuplicate = 0x10 };

    std::uint32_t id = 0;
    std::uint32_t action = 0;
    std::optional<Interface> destination;
    std::string network_instance;
    std::optional<Endpoint> peer;
    std::optional<std::uint8_t> dscp;
    rules::Steering steering;
    std::optional<Endpoint> collector;  ///< From its Duplicating Parameters.
    std::uint8_t collector_dscp = 0;
};

struct Qer {
    static constexpr RuleKind kKind = RuleKind::qer;
    /// More than there are meters, because free5GC never removes a QER. Only those at work become meters.
    static constexpr std::size_t kMost = 256;

    std::uint32_t id = 0;
    rules::Gate uplink;
    rules::Gate downlink;
    std::optional<std::uint8_t> qfi;
    std::optional<std::uint32_t> window_milliseconds;
    std::optional<std::uint32_t> correlation;
    bool reflective_qos = false;
    std::optional<std::uint8_t> paging_policy;
};

/// What a URR has measured since it was created.
struct Reading {
    Traffic uplink;
    Traffic downlink;
    std::uint64_t milliseconds = 0;
    Traffic dropped_uplink;  ///< By QoS enforcement, while it measures before that.
    Traffic dropped_downlink;

    bool operator==(const Reading&) const = default;
};

/// A Monitoring Time, such as that of a change of tariff, and the limits that replace the URR's own from then on.
struct TariffChange {
    WallTime at = 0;
    std::optional<VolumeLimit> volume_threshold;
    std::optional<std::uint32_t> time_threshold;
    std::optional<VolumeLimit> volume_quota;
    std::optional<std::uint32_t> time_quota;

    bool operator==(const TariffChange&) const = default;
};

struct Urr {
    static constexpr RuleKind kKind = RuleKind::urr;
    /// As many as have room for their final reports in one message. Only those that PDRs name have counters.
    static constexpr std::size_t kMost = 128;
    enum Method : std::uint8_t { kDuration = 0x01, kVolume = 0x02 };
    enum Information : std::uint8_t { kBeforeQos = 0x01, kInactive = 0x02, kStartTimeAtOnce = 0x08 };
    /// Reporting Triggers and Usage Report Trigger agree on these.
    enum Trigger : std::uint16_t {
        kPeriodic = 0x01,
        kVolumeThreshold = 0x02,
        kTimeThreshold = 0x04,
        kHoldingTime = 0x08,
        kStartOfTraffic = 0x10,
        kStopOfTraffic = 0x20,
        kDroppedDownlink = 0x40,
        kVolumeQuota = 0x100,
        kTimeQuota = 0x200,
    };
    /// In Reporting Triggers alone.
    enum Wish : std::uint16_t { kWhenLinked = 0x80, kWhenMacsChange = 0x800, kWhenQuotaExpires = 0x8000 };

    std::uint32_t id = 0;
    std::uint32_t method = 0;
    std::uint32_t triggers = 0;
    std::uint32_t information = 0;
    std::vector<std::uint32_t> linked;
    VolumeLimit volume_threshold;
    VolumeLimit volume_quota;
    std::uint32_t period = 0;  ///< Seconds, like the next four; 0 for none, but for the quota.
    std::uint32_t time_threshold = 0;
    std::uint32_t holding_time = 0;
    std::uint32_t validity_time = 0;
    std::optional<std::uint32_t> time_quota;
    std::vector<TariffChange> tariff_changes;  ///< Those still to come, the earliest first.
    std::uint32_t inactivity_time = 0;         ///< Its Inactivity Detection Time, and
    std::uint32_t mac_seconds = 0;             ///< its Ethernet Inactivity Timer; 0 for none.
    Traffic drop_threshold;                    ///< A member that is 0 is no threshold.
    std::optional<std::uint32_t> quota_far;    ///< It applies while the quota is spent.

    rules::CounterId counter = 0;  ///< 0 while no PDR names it.
    Reading counter_start;         ///< What earlier counters of the URR had counted, from which this one goes on.
    std::uint32_t next_sequence = 0;
    Reading reported;
    WallTime reported_at = 0;
    Reading threshold_base;  ///< The thresholds count from here, and the quotas from the next.
    Reading quota_base;
    WallTime period_ends = 0;  ///< 0 for never, like the next two.
    WallTime quota_expires = 0;
    WallTime idle_check = 0;
    std::uint64_t packets_at_idle_check = 0;
    std::optional<WallTime> clock_started;  ///< While time is being measured.
    std::uint64_t earlier_milliseconds = 0;
    bool has_seen_traffic = false;
    bool is_spent = false;     ///< A quota has run out, and there is no other until the next grant.
    WallTime grace_ends = 0;   ///< Unless 0, traffic passes until then although the quota is spent.
    std::uint32_t grants = 0;  ///< How many it has had while it has had a `quota_far`.
    WallTime next_look = 0;  ///< Unless 0, when to look whether traffic has stopped, or which MAC addresses there are.
    std::optional<std::uint64_t> silent_at;  ///< While traffic has stopped: the bytes that it had counted by then.
    Traffic drops_told;                      ///< The dropped downlink at the last report of it.
    std::vector<MacAddress> macs_told;

    /// The request whose response owes its final report. Its counter stays until that is stored.
    std::optional<std::uint64_t> ended_by;

    [[nodiscard]] bool wants(std::uint32_t trigger) const { return (triggers & trigger) != 0; }
    [[nodiscard]] bool stops_traffic() const { return is_spent && grace_ends == 0; }
};

/// A User Plane Inactivity Timer.
struct InactivityTimer {
    std::uint32_t seconds = 0;  ///< 0 for none.
    WallTime set_at = 0;

    bool operator==(const InactivityTimer&) const = default;
};

/// One FQ-CSID of a session: a set of sessions that fail together in some node of the core.
struct SetMembership {
    std::string set;  ///< The type and address of that node, and the CSID, as they are on the wire.
    std::optional<std::uint8_t> node_type;
    std::uint64_t joined_after = 0;  ///< The number of the last Session Set Deletion before it was given.

    bool operator==(const SetMembership&) const = default;
};

struct SessionState {
    WallTime due = 0;             ///< When it next needs a review; 0 for never.
    std::uint32_t seid_salt = 0;  ///< The random half of our SEID.
    std::uint64_t setup = 0;      ///< The Association::setup under which it was established.
    std::uint64_t cp_seid = 0;
    IpAddress cp_address;
    std::string dnn;
    std::string network_instance;  ///< The name that selected its network.
    std::vector<Pdr> pdrs;
    std::vector<Far> fars;
    std::vector<Qer> qers;
    std::vector<Urr> urrs;
    std::vector<Urr> removed_urrs;  ///< Those whose final report is still owed.
    std::optional<std::uint8_t> bar;
    std::optional<std::uint16_t> buffer_packets;
    std::optional<std::uint32_t> buffer_seconds;
    std::uint32_t notification_delay = 0;  ///< Milliseconds from the first buffered packet to its report.
    rules::CounterId last_counter = 0;
    WallTime blocked_since = 0;    ///< While a spent quota stops traffic; otherwise 0.
    bool is_block_told = false;    ///< The operator knows of that.
    WallTime displaced_until = 0;  ///< Unless 0, a newer session has its addresses, and it is removed at this time.
    bool is_closing = false;       ///< Its traffic is stopped, and it goes with its final report.
    InactivityTimer inactivity;
    std::vector<SetMembership> sets;
    bool is_ethernet = false;
};

std::string encode_state(const SessionState& state);
/// Throws `system` if the bytes are damaged.
SessionState decode_state(std::string_view stored);

/// The members of a SessionState that are needed of all sessions, and take a fraction of the time to read.
struct Outline {
    WallTime due = 0;
    std::uint64_t setup = 0;
    rules::CounterId last_counter = 0;
    InactivityTimer inactivity;
    std::vector<SetMembership> sets;
};
Outline decode_outline(std::string_view stored);

/// Null if there is none with this id.
auto* find_rule(auto& rules, std::uint32_t id) {
    const auto found = std::ranges::find_if(rules, [id](const auto& rule) { return rule.id == id; });
    return found == rules.end() ? nullptr : &*found;
}

template <typename Rule>
RuleId id_of(const Rule& rule) {
    return {Rule::kKind, rule.id};
}

bool has(const auto& values, const auto& value) {
    return std::ranges::find(values, value) != values.end();
}

void add_once(auto& values, const auto& value) {
    if (!has(values, value)) values.push_back(value);
}

/// Whether a PDR has the id in this list, which is Pdr::qers or Pdr::urrs.
inline bool is_named(const SessionState& state, std::vector<std::uint32_t> Pdr::* list, std::uint32_t id) {
    return std::ranges::any_of(state.pdrs, [&](const Pdr& pdr) { return has(pdr.*list, id); });
}

}  // namespace gtpgw::pfcp
