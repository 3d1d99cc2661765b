// Sending packets that the controller holds through the XDP program, so that forwarding is written once.
#pragma once

#include "ctl/net/frame_socket.hpp"
#include "ctl/wire/udp_packet.hpp"
#include "loader/datapath.hpp"

namespace gtpgw::daemon {

/// Each packet gets the checks, limits and counters of one that arrives on an interface, and has left on return.
class Refeeder {
public:
    explicit Refeeder(loader::Datapath& datapath) : datapath_(datapath) {}

    /// An IP packet for the downlink entry that `how` names. Throws nothing.
    void feed_core(const gtpgw_refeed& how, std::span<const std::uint8_t> packet);
    /// A GTP message for a local address, perhaps one that this rule's cell releases. Returns whether the program left
    /// it to the controller.
    bool feed_access(const wire::UdpEnds& ends, std::span<const std::uint8_t> message, std::uint32_t released_by = 0);
    /// Sends a frame that the program has finished, link addresses included.
    void transmit(std::uint32_t ifindex, std::uint16_t vlan, std::span<const std::uint8_t> frame);

private:
    bool run(const gtpgw_refeed& how);

    loader::Datapath& datapath_;
    net::FrameSocket socket_;
    std::vector<std::uint8_t> frame_;
};

}  // namespace gtpgw::daemon
