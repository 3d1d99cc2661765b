// Sends whole Ethernet frames, past the kernel's routing.
#pragma once

#include <sys/socket.h>

#include <span>

#include <gtpgw/descriptor.hpp>

#include "ctl/net/host.hpp"

namespace gtpgw::net {

class FrameSocket {
public:
    FrameSocket();

    /// Sends an untagged frame with its link addresses replaced, and with the egress's tag. False if the kernel
    /// refuses.
    bool send(const Egress& egress, const MacAddress& destination, std::span<const std::uint8_t> frame);
    /// Gives all frames from now on this firewall mark.
    void set_mark(std::uint32_t mark);
    /// Has the link receive all multicast frames, or takes that back. The wish ends with the socket.
    void want_all_multicast(std::uint32_t ifindex, bool wanted);

private:
    Descriptor fd_;
};

}  // namespace gtpgw::net
