// The kernel's IPsec policies, which the programs would bypass in both directions.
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

/// The one association by which an inbound policy lets packets in.
struct IpsecDemand {
    std::uint32_t reqid = 0;  ///< 0 for any.
    IpAddress remote;         ///< The far end of its tunnel, or `::` in transport mode.

    bool operator==(const IpsecDemand&) const = default;
};

/// A policy about UDP.
struct IpsecPolicy {
    IpPrefix source;
    IpPrefix destination;
    PortMatch source_port;
    PortMatch destination_port;
    bool is_inbound = false;
    bool blocks = false;
    bool is_bypass = false;
    bool has_mark = false;
    bool is_tunnel = false;
    std::uint32_t priority = UINT32_MAX;  ///< The lowest wins.
    std::optional<IpsecDemand> demand;    ///< Nothing if it asks for anything less simple.
};

/// What the outbound policies do to the datagrams of a path.
struct Protection {
    std::uint16_t source_port = 0;  ///< With which they meet a policy, or 0 for any.
    bool blocks = false;
    bool takes_fragments = false;
};

/// The senders whose datagrams may meet an inbound policy, each with the demand that is sure to be enough, if any.
using ProtectedSenders = std::map<IpPrefix, std::optional<IpsecDemand>>;

/// Its answers err towards the kernel: whatever a policy might cover counts as protected, despite marks and bypasses.
class IpsecPolicies {
public:
    /// Outer IPv6 (40), UDP (8), ESP (8), IV (16), padding and trailer (17) and ICV (32), rounded up.
    static constexpr std::uint32_t kMaxOverhead = 128;

    IpsecPolicies();

    /// Readable once the policies have changed. Negative if the kernel has no IPsec.
    [[nodiscard]] int fd() const { return listener_ ? listener_->fd() : -1; }
    /// Reads them again if they have changed, and returns whether they had.
    bool catch_up();

    /// Nothing if no outbound policy speaks of such datagrams.
    [[nodiscard]] std::optional<Protection> protection(const IpAddress& source, const IpAddress& destination,
                                                       std::uint16_t port) const;
    /// Of datagrams to one of these addresses and ports.
    [[nodiscard]] ProtectedSenders protected_senders(std::span<const IpAddress> locals,
                                                     std::span<const std::uint16_t> ports) const;
    /// Whether a packet that comes in clear may be forwarded.
    [[nodiscard]] bool lets_kernel_forward() const { return lets_kernel_forward_; }

private:
    void load();
    void load_defaults();

    std::optional<NetlinkListener> listener_;
    Netlink netlink_{NETLINK_XFRM};
    /// Most outbound policies name one peer, and there may be as many as there are paths.
    std::multimap<IpAddress, IpsecPolicy> by_host_;
    std::vector<IpsecPolicy> wide_;
    std::vector<IpsecPolicy> inbound_;
    bool lets_kernel_forward_ = true;
};

}  // namespace gtpgw::net
