// What drivers declare of their XDP support, which the kernel tells from Linux 6.3.
#pragma once

#include <optional>

#include "ctl/net/netlink.hpp"

namespace gtpgw::net {

class XdpFeatures {
public:
    XdpFeatures();

    /// Whether the link can send a frame that an XDP program redirects to it. Nothing if the kernel does not tell.
    [[nodiscard]] std::optional<bool> sends_xdp_frames(std::uint32_t ifindex);

private:
    Netlink netlink_{NETLINK_GENERIC};
    std::uint16_t family_ = 0;
};

}  // namespace gtpgw::net
