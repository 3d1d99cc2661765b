// The kernel's IPsec policies, which XDP would bypass in both directions.
#pragma once

#include <map>
#include <set>

#include "ctl/net/netlink.hpp"

namespace gtpgw::net {

struct PortMatch {
    std::uint16_t port = 0;
    std::uint16_t mask = 0;

    [[nodiscard]] bool matches(std::uint16_t other) const { return ((port ^ other) & mask) == 0; }
};

/// The selector of a policy that transforms or blocks UDP.
struct IpsecSelector {
    IpPrefix source;
    IpPrefix destination;
    PortMatch source_port;
    PortMatch destination_port;
};

/// Its answers err towards the kernel: marks and the priority of bypass policies are not looked at.
class IpsecPolicies {
public:
    /// Outer IPv6 (40), UDP (8), ESP (8), IV (16), padding and trailer (17) and ICV (32), rounded up.
    static constexpr std::uint32_t kMaxOverhead = 128;

    IpsecPolicies();

    /// Readable once the policies have changed. Negative if the kernel has no IPsec.
    [[nodiscard]] int fd() const { return listener_ ? listener_->fd() : -1; }
    /// Reads them again if they have changed, and returns whether they had.
    bool catch_up();

    /// The source port with which such a datagram meets an outbound policy: 0 for any, and nothing if none does.
    [[nodiscard]] std::optional<std::uint16_t> protected_port(const IpAddress& source, const IpAddress& destination,
                                                              std::uint16_t port) const;
    /// The senders whose datagrams to one of these addresses and ports may meet an inbound policy.
    [[nodiscard]] std::set<IpPrefix> protected_senders(std::span<const IpAddress> locals,
                                                       std::span<const std::uint16_t> ports) const;

private:
    void load();
    void load_defaults();

    std::optional<NetlinkListener> listener_;
    Netlink netlink_{NETLINK_XFRM};
    /// Most outbound policies name one peer, and there may be as many as there are paths.
    std::multimap<IpAddress, IpsecSelector> by_host_;
    std::vector<IpsecSelector> wide_;
    std::vector<IpsecSelector> inbound_;
};

}  // namespace gtpgw::net
