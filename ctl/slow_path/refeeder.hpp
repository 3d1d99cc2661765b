// Sending packets that the controller holds through the XDP program, so that forwarding is written once.
#pragma once

#include "ctl/slow_path/slow_sender.hpp"
#include "ctl/wire/udp_packet.hpp"

namespace gtpgw::slow_path {

/// Each packet gets the checks, limits and counters of one that arrives on an interface. On return it has left,
/// or waits for its neighbour.
class Refeeder {
public:
    Refeeder(net::Loop& loop, host::Routing& routing, tables::Datapath& datapath, HeldCounts& counts);

    /// An IP packet for the downlink entry that `how` names. Throws nothing.
    void feed_core(const gtpgw_refeed& how, std::span<const std::uint8_t> packet);
    /// A GTP message for a local address. Returns whether the program left it to the controller.
    bool feed_access(const wire::UdpEnds& ends, std::span<const std::uint8_t> message);
    /// A frame that the program has deferred or buffered.
    void feed_again(const gtpgw_refeed& how, std::span<const std::uint8_t> frame);

private:
    bool run(const gtpgw_refeed& how, std::span<const std::uint8_t> frame);

    tables::Datapath& datapath_;
    SlowSender sender_;
    std::vector<std::uint8_t> frame_;
};

}  // namespace gtpgw::slow_path
