// Sending packets that the controller holds through the tc program, so that forwarding is written once.
#pragma once

#include "ctl/tables/datapath.hpp"
#include "ctl/wire/udp_packet.hpp"

namespace gtpgw::slow_path {

/// Each packet gets the checks, limits and counters of one that arrives on an interface. On return it has left,
/// or waits for its neighbour.
class Reinjector {
public:
    explicit Reinjector(tables::Datapath& datapath) : datapath_(datapath) {}

    /// An IP packet for the downlink entry that `how` names. Throws nothing.
    void from_core(const gtpgw_reinjection& how, std::span<const std::uint8_t> packet);
    /// A GTP message for a local address. Returns whether the program left it to the controller.
    bool from_access(const wire::UdpEnds& ends, std::span<const std::uint8_t> message);
    /// A frame that the program has handed over. Returns whether it now waits for its neighbour.
    bool feed_again(const gtpgw_reinjection& how, std::span<const std::uint8_t> frame);

private:
    tables::Datapath& datapath_;
    std::vector<std::uint8_t> frame_;
};

}  // namespace gtpgw::slow_path
