// Frames that wait for their neighbour's link address. No I/O.
#pragma once

#include <chrono>
#include <deque>
#include <map>

#include "ctl/net/host.hpp"
#include "ctl/net/neighbours.hpp"

namespace gtpgw::net {

struct HeldFrame {
    Egress egress;
    std::vector<std::uint8_t> bytes;
    std::chrono::steady_clock::time_point arrival;
};

struct HoldLimits {
    std::size_t frames_per_neighbour = 128;
    std::size_t neighbours = 256;  ///< Each takes one of the kernel's entries, of which there are 1,024 by default.
    std::size_t bytes = 2 << 20;
    std::chrono::milliseconds age{3'000};  ///< As long as the kernel tries.
};

class HeldFrames {
public:
    explicit HeldFrames(const HoldLimits& limits = {}) : limits_(limits) {}

    /// False if there is no room for it.
    bool hold(const NeighbourKey& neighbour, HeldFrame frame);
    /// Takes out the neighbour's frames, oldest first.
    std::deque<HeldFrame> release(const NeighbourKey& neighbour);
    /// Discards the frames that are too old, and returns how many.
    std::size_t expire(std::chrono::steady_clock::time_point now);

    [[nodiscard]] bool waits_for(const NeighbourKey& neighbour) const { return queues_.contains(neighbour); }
    [[nodiscard]] std::vector<NeighbourKey> awaited() const;

private:
    HoldLimits limits_;
    std::map<NeighbourKey, std::deque<HeldFrame>> queues_;
    std::size_t bytes_ = 0;
};

}  // namespace gtpgw::net
