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
/// In all rules together. A rule with none counts as one, and a rule with several QFIs once for each.
inline constexpr std::size_t kMaxFilters = 128;
inline constexpr std::size_t kMaxMeters = 32;
inline constexpr std::size_t kMaxCounters = 32;
inline constexpr std::size_t kMaxMetersPerRule = 3;  ///< Of those that limit the rule's direction.
inline constexpr std::size_t kMaxCountersPerRule = 8;
inline constexpr std::uint16_t kDefaultBufferPackets = 256;
inline constexpr std::uint16_t kMaxBufferPackets = 1024;
/// Longer than a core goes on paging.
inline constexpr std::uint32_t kDefaultBufferSeconds = 30;

struct PortRange {
    std::uint16_t first = 0;
    std::uint16_t last = 65'535;

    bool operator==(const PortRange&) const = default;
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

    Direction direction = Direction::uplink;  ///< Which half of its meters and counters it uses.
    std::vector<MeterId> meters;
    std::vector<CounterId> counters;

    bool operator==(const Rule&) const = default;
};

/// One direction of a meter.
struct Gate {
    bool open = true;                   ///< A closed gate drops, whatever the rule's action.
    std::uint64_t bits_per_second = 0;  ///< Of the subscriber's IP packets; 0 for no limit.

    bool operator==(const Gate&) const = default;
};

/// All rules that name it share its rates.
struct Meter {
    MeterId id = 0;
    Gate uplink;
    Gate downlink;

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
    bool counts_drops = false;         ///< It also counts, apart, what its rules' meters and closed gates drop.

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

    /// Null if there is none with this id.
    [[nodiscard]] const Meter* meter(MeterId id) const;
    [[nodiscard]] const Counter* counter(CounterId id) const;
    /// Those of the rule's meters that have a rate in its direction.
    [[nodiscard]] std::vector<MeterId> limiting_meters(const Rule& rule) const;
    bool operator==(const Rules&) const = default;
};

/// The form for Session::rules, which is never empty.
std::string encode_rules(const Rules& rules);
/// Throws `system` if the bytes are damaged.
Rules decode_rules(std::string_view stored);

/// Whether the two compile to the same, because only the values of their counters' thresholds and quotas differ.
bool differ_only_in_limits(Rules one, const Rules& other);

/// Throws `exhausted` past a limit, and `invalid` for any other fault. Sessions::put() does this too.
void check_rules(const Rules& rules, const Session& session);

}  // namespace gtpgw::rules
