// Frames that wait for their neighbour's link address. No I/O.
#pragma once

#include <chrono>
#include <deque>
#include <map>

#include <gtpgw/layout.h>
#include <gtpgw/session.hpp>

#include "ctl/net/neighbours.hpp"

namespace gtpgw::net {

struct HeldFrame {
    SessionId session = 0;
    gtpgw_reinjection reinjection{};
    std::vector<std::uint8_t> bytes;
    std::chrono::steady_clock::time_point arrival;
};

struct HoldLimits {
    std::size_t neighbours = 256;  ///< Each takes one of the kernel's entries, of which there are 1,024 by default.
    std::size_t bytes = 8 << 20;
    std::size_t overhead = 512;            ///< Added to each frame's size, since even a short one takes time to send.
    std::chrono::milliseconds age{3'000};  ///< As long as the kernel tries.
};

/// Shares are measured against what is still free, so that there is always some left for a newcomer. A session may
/// wait for as many neighbours as are free, and have a quarter as many bytes. A neighbour may have as many as are free.
class HeldFrames {
public:
    explicit HeldFrames(const HoldLimits& limits = {}) : limits_(limits) {}

    /// False if its session or its neighbour has no room for it.
    bool hold(const NeighbourKey& neighbour, HeldFrame frame);
    /// Takes out the neighbour's frames, oldest first.
    std::deque<HeldFrame> release(const NeighbourKey& neighbour);
    /// Discards the frames that are too old, and returns how many.
    std::size_t expire(std::chrono::steady_clock::time_point now);

    [[nodiscard]] bool waits_for(const NeighbourKey& neighbour) const { return queues_.contains(neighbour); }
    [[nodiscard]] std::vector<NeighbourKey> awaited() const;

private:
    struct Queue {
        SessionId opener = 0;  ///< The neighbour counts towards this session's share.
        std::size_t bytes = 0;
        std::deque<HeldFrame> frames;
    };
    struct Share {
        std::size_t bytes = 0;
        std::size_t neighbours = 0;
    };

    [[nodiscard]] std::size_t cost_of(const HeldFrame& frame) const { return frame.bytes.size() + limits_.overhead; }
    void give_back(SessionId session, const Share& part);

    HoldLimits limits_;
    std::map<NeighbourKey, Queue> queues_;
    std::map<SessionId, Share> shares_;
    std::size_t bytes_ = 0;
};

}  // namespace gtpgw::net
