// The kernel's outbound IPsec policies, which a redirected frame would bypass.
#pragma once

#include <map>

#include "ctl/net/netlink.hpp"

namespace gtpgw::net {

/// The selector of a policy that transforms or blocks UDP.
struct IpsecSelector {
    IpPrefix source;
    IpPrefix destination;
    std::uint16_t port = 0;
    std::uint16_t port_mask = 0;
};

class IpsecPolicies {
public:
    /// Outer IPv6 (40), UDP (8), ESP (8), IV (16), padding and trailer (17) and ICV (32), rounded up.
    static constexpr std::uint32_t kMaxOverhead = 128;

    IpsecPolicies();

    /// Readable once the policies have changed. Negative if the kernel has no IPsec.
    [[nodiscard]] int fd() const { return listener_ ? listener_->fd() : -1; }
    /// Reads them again if they have changed, and returns whether they had.
    bool catch_up();

    /// Errs towards true: source ports, marks and the priority of bypass policies are not looked at.
    [[nodiscard]] bool covers(const IpAddress& source, const IpAddress& destination, std::uint16_t udp_port) const;

private:
    void load();

    std::optional<NetlinkListener> listener_;
    Netlink netlink_{NETLINK_XFRM};
    /// Most policies name one peer, and there may be as many as there are paths.
    std::multimap<IpAddress, IpsecSelector> by_host_;
    std::vector<IpsecSelector> wide_;
};

}  // namespace gtpgw::net
