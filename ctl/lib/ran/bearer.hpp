// A bearer, its tunnels, and the rules that order its packets during a handover (TS 36.300 10.1.2, TS 38.300 9.2.3).
#pragma once

#include <algorithm>
#include <list>
#include <numeric>
#include <vector>

#include "ctl/lib/ran/hold_pool.hpp"
#include "ctl/lib/ran/paths.hpp"
#include "ctl/net/rate_limit.hpp"

namespace gtpgw::ran {

struct Bearer;

/// Bounds the messages that others' packets can provoke.
using AnswerLimit = net::RateLimit<200>;

constexpr bool is_source(TunnelType type) {
    return type == TunnelType::source_downlink || type == TunnelType::source_uplink;
}
constexpr bool is_target(TunnelType type) {
    return type == TunnelType::target_downlink || type == TunnelType::target_uplink;
}

struct LiveTunnel {
    TunnelId id{};
    Bearer* bearer = nullptr;
    Path* path = nullptr;  ///< Null without a peer, and for an MBMS receiver.
    LocalId local = 0;
    bool is_mbms_receiver = false;
    bool is_mbms_sender = false;
    Traffic received;
    Traffic sent;
    std::uint64_t dropped = 0;
    TunnelOptions options;  ///< With every default filled in.
    Time last_step;         ///< Of a forwarding tunnel, as is its place in the order of expiry.
    std::list<LiveTunnel*>::iterator by_age;

    [[nodiscard]] bool is_active() const { return *options.active; }
    [[nodiscard]] bool receives() const { return !is_source(options.type) && !is_mbms_sender; }
    [[nodiscard]] bool sends() const { return !is_target(options.type) && !is_mbms_receiver; }
};

/// The queues of a bearer, in the order in which they empty.
enum Lane : std::uint8_t { kUplinkLane, kNumberedLane, kUnnumberedLane, kCoreLane, kLaneCount };

/// Where packets go when their turn has come.
enum class Outlet : std::uint8_t { pdcp, wait, hairpin, closed };

/// A bearer can be a target and a source at once, when a UE moves on before the last End Marker has come. So the
/// target's rules say when a packet's turn is, and the source's say where it then goes.
struct Bearer {
    struct Target {
        bool is_holding = false;
        bool awaits_end_marker = false;
        bool owes_completion = false;
    };
    struct Source {
        LiveTunnel* downlink = nullptr;  ///< The active one. Without it, the rest means nothing.
        bool has_end_mark = false;
        bool has_hairpin = false;
        bool has_core_ended = false;
        bool is_complete = false;
    };

    LiveTunnel* normal = nullptr;
    Target target;
    Source source;
    bool is_scheduled = false;
    std::uint32_t held = 0;  ///< Packets in all lanes.
    std::array<HoldPool::Queue, kLaneCount> lanes;
    std::vector<LiveTunnel*> forwarding;
    AnswerLimit icmp_errors;

    [[nodiscard]] Outlet outlet(Lane lane) const {
        if (target.is_holding || (lane == kCoreLane && target.awaits_end_marker)) return Outlet::wait;
        if (lane == kUplinkLane || source.downlink == nullptr) return Outlet::pdcp;
        if (source.is_complete) return Outlet::closed;
        return source.has_end_mark && source.has_hairpin ? Outlet::hairpin : Outlet::wait;
    }

    /// The lane whose first packet may leave now.
    [[nodiscard]] std::optional<Lane> due_lane() const {
        if (held == 0) return std::nullopt;
        for (const Lane lane : {kUplinkLane, kNumberedLane, kUnnumberedLane, kCoreLane})
            if (!lanes[lane].empty() && outlet(lane) != Outlet::wait) return lane;
        return std::nullopt;
    }

    /// Whether a packet that has just arrived may leave without being held.
    [[nodiscard]] bool is_clear(Lane lane) const { return outlet(lane) != Outlet::wait && !due_lane(); }

    [[nodiscard]] bool owes_end_marker() const {
        return source.has_core_ended && outlet(kCoreLane) == Outlet::hairpin && held == 0;
    }

    [[nodiscard]] std::size_t held_bytes() const {
        return std::accumulate(lanes.begin(), lanes.end(), std::size_t{0},
                               [](std::size_t sum, const HoldPool::Queue& lane) { return sum + lane.bytes; });
    }

    template <typename Condition>
    [[nodiscard]] LiveTunnel* find_forwarding(Condition condition) const {
        const auto found = std::find_if(forwarding.begin(), forwarding.end(),
                                        [&](const LiveTunnel* tunnel) { return condition(tunnel->options); });
        return found == forwarding.end() ? nullptr : *found;
    }
    [[nodiscard]] LiveTunnel* active(TunnelType type) const {
        return find_forwarding([&](const TunnelOptions& tunnel) { return tunnel.type == type && *tunnel.active; });
    }
    [[nodiscard]] std::size_t target_tunnels() const {
        return std::ranges::count_if(forwarding,
                                     [](const LiveTunnel* tunnel) { return is_target(tunnel->options.type); });
    }
};

}  // namespace gtpgw::ran
