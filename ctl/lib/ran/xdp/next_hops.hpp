// Which peers' frames may bypass the kernel, and to what link address.
#pragma once

#include "ctl/net/ipsec.hpp"

namespace gtpgw::ran {

class NextHops {
public:
    struct Answer {
        std::optional<MacAddress> mac;  ///< Nothing if the kernel has to send.
        bool is_pending = false;        ///< The kernel's sending will resolve or confirm the neighbour.
    };

    NextHops(std::uint32_t ifindex, const net::IpsecPolicies& ipsec) : ifindex_(ifindex), ipsec_(ipsec) {}

    Answer find(const IpAddress& local, const IpAddress& peer, std::uint16_t port);

private:
    std::uint32_t ifindex_;
    const net::IpsecPolicies& ipsec_;
    net::Netlink netlink_;
};

}  // namespace gtpgw::ran
