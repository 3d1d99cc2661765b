// Sending packets that the controller holds through the XDP program, so that forwarding is written once.
#pragma once

#include "ctl/slow_path/slow_sender.hpp"
#include "ctl/wire/udp_packet.hpp"

namespace gtpgw::slow_path {

/// Each packet gets the checks, limits and counters of one that arrives on an interface. On return it has left,
/// or waits for its neighbour.
class Reinjector {
public:
    Reinjector(net::Loop& loop, host::Routing& routing, tables::Datapath& datapath, HeldCounts& counts);

    /// An IP packet for the downlink entry that `how` names. Throws nothing.
    void from_core(const gtpgw_reinjection& how, std::span<const std::uint8_t> packet);
    /// A GTP message for a local address. Returns whether the program left it to the controller.
    bool from_access(const wire::UdpEnds& ends, std::span<const std::uint8_t> message);
    /// A frame that the program has deferred or buffered.
    void feed_again(const gtpgw_reinjection& how, std::span<const std::uint8_t> frame);

private:
    bool run(const gtpgw_reinjection& how, std::span<const std::uint8_t> frame);

    tables::Datapath& datapath_;
    SlowSender sender_;
    std::vector<std::uint8_t> frame_;
};

}  // namespace gtpgw::slow_path
