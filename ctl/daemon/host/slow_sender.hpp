// Sends the frames that XDP has finished but could not send.
#pragma once

#include "ctl/daemon/host/next_hop.hpp"
#include "ctl/net/frame_socket.hpp"
#include "ctl/net/held_frames.hpp"
#include "loader/datapath.hpp"

namespace gtpgw::daemon {

/// Frames are an untagged Ethernet header and an IP packet. Each is sent, or counted as dropped.
class SlowSender {
public:
    SlowSender(net::Neighbours& neighbours, loader::Datapath& datapath);
    ~SlowSender();
    SlowSender(const SlowSender&) = delete;
    SlowSender& operator=(const SlowSender&) = delete;

    /// Holds the frame while its neighbour is being resolved.
    void send(const Adjacency& adjacency, std::span<const std::uint8_t> frame);

    void on_neighbour_changed(const net::NeighbourKey& neighbour);
    /// Drops the frames that have waited too long, and asks again for the others. Call it about twice a second.
    void expire();

private:
    void transmit(const net::Egress& egress, const MacAddress& destination, std::span<const std::uint8_t> frame);
    void count(gtpgw_drop reason, std::size_t frames);

    net::Neighbours& neighbours_;
    loader::Datapath& datapath_;
    net::FrameSocket frame_socket_;
    net::HeldFrames held_;
};

}  // namespace gtpgw::daemon
