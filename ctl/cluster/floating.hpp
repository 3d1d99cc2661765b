#pragma once

#include "ctl/cluster/context.hpp"
#include "ctl/net/frame_socket.hpp"
#include "ctl/net/netlink.hpp"

namespace gtpgw::cluster {

/// The addresses that go with the active role.
class Floating {
public:
    Floating(net::Host& host, std::vector<settings::FloatingAddress> addresses);

    /// Puts those that are missing on their interfaces.
    void take();
    void release();
    /// Tells the neighbours, by gratuitous ARP and unsolicited Neighbor Advertisements.
    void announce();

    [[nodiscard]] bool has_any() const;
    /// Names an interface of theirs that is missing or has no carrier; empty if all work.
    [[nodiscard]] std::string broken_link() const;

private:
    int change(std::uint16_t type, std::uint16_t flags, const IpPrefix& prefix, std::uint32_t link);

    net::Host& host_;
    std::vector<settings::FloatingAddress> addresses_;
    net::Netlink netlink_;
    net::FrameSocket frames_;
    Descriptor control_;
};

}  // namespace gtpgw::cluster
