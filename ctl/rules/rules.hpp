// A session's packet rules, in no control protocol's terms. docs/reference/rules.md explains them.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <gtpgw/session.hpp>

namespace gtpgw::rules {

using RuleId = std::uint32_t;
using MeterId = std::uint32_t;
using CounterId = std::uint32_t;
/// A position in Session::tunnels.
using TunnelIndex = std::uint8_t;

inline constexpr std::size_t kMaxRules = 64;
/// In all rules together. A rule with none counts as one, and a rule with several QFIs once for each. A filter of both
/// a frame and the packet in it counts as two.
inline constexpr std::size_t kMaxFilters = 128;
inline constexpr std::size_t kMaxMeters = 32;
inline constexpr std::size_t kMaxCounters = 32;
inline constexpr std::size_t kMaxMetersPerRule = 3;  ///< Of those that limit the rule's direction.
inline constexpr std::size_t kMaxPacketRatesPerRule = 2;
inline constexpr std::size_t kMaxCountersPerRule = 8;
/// Enough to carry TCP through a retransmission timeout.
inline constexpr std::uint32_t kDefaultWindowMilliseconds = 250;
inline constexpr std::uint32_t kMaxWindowMilliseconds = 60'000;
inline constexpr std::uint16_t kDefaultBufferPackets = 256;
inline constexpr std::uint16_t kMaxBufferPackets = 1024;
/// Longer than a core goes on paging.
inline constexpr std::uint32_t kDefaultBufferSeconds = 30;

struct PortRange {
    std::uint16_t first = 0;
    std::uint16_t last = 65'535;

    bool operator==(const PortRange&) const = default;
};

struct MacRange {
    MacAddress first{};
    std::optional<MacAddress> last;  ///< Without it, the range is one address.

    bool operator==(const MacRange&) const = default;
};

/// Matches a frame that has this kind of IEEE 802.1Q tag, with all that is set.
struct TagFilter {
    std::optional<std::uint16_t> vlan;
    std::optional<std::uint8_t> priority;
    std::optional<bool> drop_eligible;

    bool operator==(const TagFilter&) const = default;
};

/// Matches an Ethernet frame whose header has all that is set.
struct FrameFilter {
    std::optional<MacRange> source;
    std::optional<MacRange> destination;
    std::optional<std::uint16_t> ethertype;  ///< What follows the tags.
    std::optional<TagFilter> c_tag;
    std::optional<TagFilter> s_tag;

    bool operator==(const FrameFilter&) const = default;
};

/// Matches a subscriber's packet that has all that is set. Source and destination are those in the packet's header.
struct Filter {
    std::optional<IpPrefix> source;  ///< A prefix also selects its family, even with length 0.
    std::optional<IpPrefix> destination;
    std::optional<std::uint8_t> protocol;   ///< In IPv6, what follows the extension headers.
    std::optional<PortRange> source_ports;  ///< Only TCP, UDP and SCTP have ports, and only in a first fragment.
    std::optional<PortRange> destination_ports;
    std::uint8_t tos = 0;  ///< Or traffic class; compared under the mask.
    std::uint8_t tos_mask = 0;
    std::optional<std::uint32_t> spi;  ///< Of ESP or AH.
    std::optional<std::uint32_t> flow_label;
    std::optional<std::string> application;  ///< A name in the Catalogue. One that is not there matches nothing.
    std::optional<FrameFilter> frame;        ///< With nothing else set, it also matches frames that do not carry IP.

    /// Whether only IP can match it.
    [[nodiscard]] bool needs_ip() const { return !frame || *this != Filter{.frame = frame}; }
    bool operator==(const Filter&) const = default;
};

enum class Direction : std::uint8_t { uplink = 0, downlink = 1 };

enum class Action : std::uint8_t {
    drop = 0,
    to_core = 1,    ///< Only from a tunnel. The packet's source must be one of the session's addresses.
    to_tunnel = 2,  ///< From the core side it encapsulates; from a tunnel it relays.
    buffer = 3,     ///< Holds packets until the rule with this id does something else, or goes.
};

/// What a relay does with a G-PDU's PDU Session Container (TS 38.415). Other extension headers always go on.
enum class Container : std::uint8_t {
    keep = 0,      ///< A G-PDU with optional fields goes on as it came. One without gets a container if there is a QFI.
    remove = 1,    ///< It leaves without one.
    uplink = 2,    ///< It leaves with an uplink container, of the rule's QFI or else its own; with neither, with none.
    downlink = 3,  ///< The same, with a downlink container.
};

/// Another way to the core side than that of the session's network.
struct Steering {
    std::optional<std::string> network;
    std::optional<std::uint32_t> table;  ///< A routing table.
    std::vector<IpAddress> redirect;     ///< The servers, one of each family at most, that get the packets instead.

    bool operator==(const Steering&) const = default;
};

struct Rule {
    RuleId id = 0;  ///< Unique in the session, and the same from one change to the next.

    std::optional<TunnelIndex> from_tunnel;  ///< A tunnel with a local end; empty for the core side.
    std::vector<std::uint8_t> qfis;          ///< If any, a G-PDU's container must have one of them.
    std::vector<Filter> filters;             ///< If any, one of them must match.

    Action action = Action::drop;
    TunnelIndex to_tunnel = 0;         ///< For `to_tunnel`. While it has no peer, packets are dropped as `no_peer`.
    std::optional<std::uint8_t> qfi;   ///< For `to_tunnel`, in place of the tunnel's.
    std::optional<std::uint8_t> dscp;  ///< The same.
    Container container = Container::keep;  ///< For `to_tunnel` from a tunnel.
    bool notify = false;                    ///< For `buffer`: tell the listener of the first packet.

    bool reflective_qos = false;                ///< For `to_tunnel`: the RQI of a downlink container, and
    std::optional<std::uint8_t> paging_policy;  ///< its PPI.
    std::optional<Steering> steering;           ///< For `to_core`.
    std::optional<TunnelIndex> copy_to;         ///< Its peer gets a copy of each packet, whatever the action.
    /// The substitute: a rule for the same side, which takes this one's packets once a quota is spent, and no others.
    std::optional<RuleId> when_spent;

    Direction direction = Direction::uplink;  ///< Which half of its meters and counters it uses.
    std::vector<MeterId> meters;
    std::vector<CounterId> counters;

    bool operator==(const Rule&) const = default;
};

/// So many packets may pass in each period, which begins with its first.
struct PacketRate {
    std::uint32_t packets = 0;
    std::uint32_t seconds = 1;

    bool operator==(const PacketRate&) const = default;
};

/// What the program keeps a cell for, in each direction of a meter.
enum class Rate : std::uint8_t { maximum = 0, guaranteed = 1, packets = 2 };

/// One direction of a meter.
struct Gate {
    bool open = true;                                         ///< A closed gate drops, whatever the rule's action.
    std::uint64_t bits_per_second = 0;                        ///< Of the subscriber's IP packets; 0 for no limit.
    std::optional<std::uint64_t> guaranteed_bits_per_second;  ///< Within it, no capacity drops a packet.
    std::optional<PacketRate> packet_rate;

    [[nodiscard]] bool has(Rate rate) const {
        if (rate == Rate::packets) return packet_rate.has_value();
        return (rate == Rate::maximum ? bits_per_second : guaranteed_bits_per_second.value_or(0)) != 0;
    }
    bool operator==(const Gate&) const = default;
};

/// All rules that name it share its rates.
struct Meter {
    MeterId id = 0;
    Gate uplink;
    Gate downlink;
    std::optional<std::uint32_t> window_milliseconds;  ///< The time over which its bit rates are averaged.
    std::optional<std::string> shared;                 ///< The meters of all sessions that have this name are one.

    [[nodiscard]] const Gate& gate(Direction direction) const {
        return direction == Direction::uplink ? uplink : downlink;
    }
    bool operator==(const Meter&) const = default;
};

/// Readings of a counter, in bytes since it was made. It is reached when any one that is set is.
struct Volume {
    std::optional<std::uint64_t> total;
    std::optional<std::uint64_t> uplink;
    std::optional<std::uint64_t> downlink;
    std::optional<std::uint64_t> dropped_downlink;  ///< These two are for a threshold, with Counter::counts_drops.
    std::optional<std::uint64_t> dropped_downlink_packets;

    bool operator==(const Volume&) const = default;
};

/// Counts what its rules forward, from zero when its id first appears, and is never reset. A session must not give a
/// removed counter's id to a new one, which might carry on from the old reading.
struct Counter {
    CounterId id = 0;
    Volume threshold;  ///< Reaching it tells the listener.
    Volume quota;      ///< Reaching it also stops the rules that name the counter, in both directions.
    /// Readings that it is raised to if it is below them, as for a session that moves here from another gateway.
    Traffic least_uplink;
    Traffic least_downlink;
    std::optional<Timestamp> expires;  ///< From then on, it stops its rules as a quota does.
    std::uint32_t seconds = 0;         ///< Unless 0, it also does so this long after its first packet.
    bool counts_drops = false;         ///< It also counts, apart, what its rules, their meters and their buffers drop.
    std::optional<std::uint32_t> period;  ///< With another value, it forgets the times of its first and last packets.
    std::optional<std::uint32_t> idle_seconds;  ///< Events tell when traffic starts, and when it has stopped this long.

    [[nodiscard]] bool has_quota() const { return quota != Volume{} || expires || seconds != 0; }
    bool operator==(const Counter&) const = default;
};

/// The first rule that matches a packet decides. A packet that matches none is dropped as `no_rule`.
struct Rules {
    std::vector<Rule> rules;
    std::vector<Meter> meters;
    std::vector<Counter> counters;
    std::uint16_t buffer_packets = kDefaultBufferPackets;  ///< The most that the session holds; more means the limit.
    std::uint32_t buffer_seconds = kDefaultBufferSeconds;  ///< So long after its first packet, a buffer is dropped.
    bool ethernet = false;                                 ///< The session's packets are Ethernet frames.
    std::optional<std::uint32_t> mac_seconds;              ///< In place of the setting ethernet.mac-age.

    /// Null if there is none with this id.
    [[nodiscard]] const Meter* meter(MeterId id) const;
    [[nodiscard]] const Counter* counter(CounterId id) const;
    /// Those of the rule's meters that have this rate in its direction.
    [[nodiscard]] std::vector<MeterId> meters_with(Rate rate, const Rule& rule) const;
    [[nodiscard]] bool is_substitute(const Rule& rule) const;
    /// Whether any rule takes packets from the core side, or sends them there. If none does, the session only relays.
    [[nodiscard]] bool uses_core_side() const;
    bool operator==(const Rules&) const = default;
};

/// The rules of an Ethernet session that has been given none.
Rules plain_bridging();

/// The form for Session::rules, which is never empty.
std::string encode_rules(const Rules& rules);
/// Throws `system` if the bytes are damaged.
Rules decode_rules(std::string_view stored);

/// Whether the two compile to the same, because only their counters' limits and periods differ.
bool differ_only_in_limits(Rules one, const Rules& other);

/// Throws `invalid` for what would be wrong with any network.
void check_steering(const Steering& steering);
/// Throws `exhausted` past a limit, and `invalid` for any other fault. Sessions::put() does this too.
void check_rules(const Rules& rules, const Session& session);

}  // namespace gtpgw::rules
