// What a control plane learns from the rules at work. Rules themselves change through Sessions::put().
#pragma once

#include <array>
#include <functional>
#include <span>
#include <vector>

#include "ctl/core/traffic.hpp"
#include "ctl/rules/rules.hpp"

namespace gtpgw::rules {

/// What a counter has counted since it was made.
struct Usage {
    CounterId counter = 0;
    Traffic uplink;
    Traffic downlink;
    Traffic dropped_uplink;  ///< See Counter::counts_drops.
    Traffic dropped_downlink;

    static constexpr std::array kCounts{&Usage::uplink, &Usage::downlink, &Usage::dropped_uplink,
                                        &Usage::dropped_downlink};

    Usage& operator+=(const Usage& more) {
        for (const auto count : kCounts) this->*count += more.*count;
        return *this;
    }
    [[nodiscard]] bool is_zero() const { return *this == Usage{counter}; }
    bool operator==(const Usage&) const = default;
};

inline Usage excess(Usage value, const Usage& other) {
    for (const auto count : Usage::kCounts) value.*count = core::excess(value.*count, other.*count);
    return value;
}

inline bool has_reached(const Usage& usage, const Volume& volume) {
    return (volume.total && usage.uplink.bytes + usage.downlink.bytes >= *volume.total) ||
           (volume.uplink && usage.uplink.bytes >= *volume.uplink) ||
           (volume.downlink && usage.downlink.bytes >= *volume.downlink) ||
           (volume.dropped_downlink && usage.dropped_downlink.bytes >= *volume.dropped_downlink) ||
           (volume.dropped_downlink_packets && usage.dropped_downlink.packets >= *volume.dropped_downlink_packets);
}

/// When something has counted packets, to within a tick of the kernel's clock.
struct PacketTimes {
    std::optional<Timestamp> first_packet;
    std::optional<Timestamp> last_packet;

    void include(const PacketTimes& more) {
        if (more.first_packet) first_packet = std::min(first_packet.value_or(Timestamp::max()), *more.first_packet);
        last_packet = std::max(last_packet, more.last_packet);
    }
};

/// The first packet is that of the counter's present period. Both times are lost with the maps.
struct Activity {
    CounterId counter = 0;
    PacketTimes times;
};

/// Other terms for the packets that a session buffers now. They end when those leave or are dropped.
struct BufferExtension {
    std::optional<std::uint32_t> seconds;  ///< From now on.
    std::optional<std::uint16_t> packets;
};

/// Hears of every session, whoever owns it. Calls come from the event loop, and may change the gateway.
class RuleListener {
public:
    virtual ~RuleListener() = default;

    /// The counter has reached its threshold or its quota; has_reached() says which. It is told once for each value of
    /// either, and once more after a restart or a failed commit if that value still stands.
    virtual void on_volume_reached(SessionId /*session*/, const Usage& /*usage*/) {}
    /// A rule with `notify` holds a packet. The session tells of no other until that rule has stopped buffering or
    /// notifying, or the buffer is discarded or has expired. The next controller tells of the same buffer again.
    virtual void on_first_buffered(SessionId /*session*/, RuleId /*rule*/) {}
    /// RuleService::mac_addresses() has changed. It may be told a moment late, or once too often.
    virtual void on_mac_addresses_changed(SessionId /*session*/) {}
};

class RuleService {
public:
    virtual ~RuleService() = default;

    virtual void add_listener(RuleListener& listener) = 0;
    virtual void remove_listener(RuleListener& listener) = 0;

    /// The readings now, in the order of their ids; none for a session without counters. They outlast the controller.
    /// Every Sessions::put() also stores them, so that not even a reboot takes them below what was read before it.
    [[nodiscard]] virtual std::vector<Usage> usage(SessionId session) const = 0;
    /// It includes the counters that have gone, for as long as settle() would.
    [[nodiscard]] virtual std::vector<Activity> activity(SessionId session) const = 0;
    /// Those that the session has behind it now, in order.
    [[nodiscard]] virtual std::vector<MacAddress> mac_addresses(SessionId session) const = 0;
    /// Adds what was counted elsewhere: before a reboot, or on the other gateway of a pair. It counts against quotas.
    virtual void add_usage(SessionId session, std::span<const Usage> more) = 0;

    /// Call it in the same turn of the loop as a change or removal of the session. Once that is committed (or undone)
    /// and no packet is still under the old rules, `done` gets the readings, with the final ones of the counters that
    /// went. That takes some milliseconds.
    virtual void settle(SessionId session, std::function<void(std::vector<Usage>)> done) = 0;

    /// Drops the packets that the session holds, as `buffer_full`. Call it before the change that would release them.
    virtual void discard_buffer(SessionId session) = 0;
    /// Does nothing unless one of the session's rules buffers. The listener is not told of that buffer again.
    virtual void extend_buffer(SessionId session, const BufferExtension& extension) = 0;
    [[nodiscard]] virtual std::size_t buffered_packets(SessionId session) const = 0;
};

}  // namespace gtpgw::rules
