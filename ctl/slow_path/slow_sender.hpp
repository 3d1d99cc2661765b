// Sends the frames that the program hands back to the controller.
#pragma once

#include <random>

#include "ctl/host/routing.hpp"
#include "ctl/net/frame_socket.hpp"
#include "ctl/net/held_frames.hpp"
#include "ctl/slow_path/held_counts.hpp"

namespace gtpgw::slow_path {

/// Each packet is either sent and then counted in its sessions, or counted as dropped.
class SlowSender {
public:
    /// Gets a packet that has waited, as it was fed in, once its neighbour is known.
    using Retry = std::function<void(const gtpgw_reinjection& how, std::span<const std::uint8_t> arrival)>;

    SlowSender(net::Loop& loop, host::Routing& routing, tables::Datapath& datapath, HeldCounts& counts, Retry retry);
    ~SlowSender();
    SlowSender(const SlowSender&) = delete;
    SlowSender& operator=(const SlowSender&) = delete;

    /// Sends the result of running `arrival` through the program, or holds `arrival` until the neighbour is known.
    void send(const tables::Datapath::RunResult& result, const gtpgw_reinjection& how,
              std::span<const std::uint8_t> arrival);

private:
    void transmit(const tables::Datapath::RunResult& result, const net::Egress& egress, const MacAddress& destination);
    bool transmit_fragments(const tables::Datapath::RunResult& result, const net::Egress& egress,
                            const MacAddress& destination);
    void send_through_stack(std::span<const std::uint8_t> frame);

    void hold(net::HeldFrames& held, const net::NeighbourKey& neighbour, net::HeldFrame frame);
    void release(const net::NeighbourKey& neighbour);
    /// Drops the frames that have waited too long, and asks again for the others.
    void expire();
    /// Takes frames off the count of those held.
    void forget(std::size_t frames);
    void drop_all_counted();

    host::Routing& routing_;
    tables::Datapath& datapath_;
    HeldCounts& counts_;
    Retry retry_;
    net::FrameSocket socket_;
    /// One for each side, so that subscribers who scan the core's link cannot crowd out the paths' frames.
    net::HeldFrames access_held_;
    net::HeldFrames core_held_;
    std::map<core::PathId, std::uint32_t> fragment_ids_;
    std::minstd_rand random_{std::random_device()()};
    std::vector<std::uint8_t> fragment_;
    net::Loop::Handle tick_;
};

}  // namespace gtpgw::slow_path
