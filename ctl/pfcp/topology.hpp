// Where control planes can be, according to the host's links and routes.
#pragma once

#include <chrono>
#include <set>

#include "ctl/net/host.hpp"
#include "ctl/net/netlink.hpp"

namespace gtpgw::pfcp {

class Topology {
public:
    Topology(net::Loop& loop, const IpAddress& listen) : host_(loop), listen_(listen) {}

    /// Whether our messages to the peer may leave by this link. On any other link, its address is taken for forged.
    [[nodiscard]] bool leads_to(std::uint32_t ifindex, const IpAddress& peer);
    /// The host's subnets that contain the listen address.
    [[nodiscard]] std::vector<IpPrefix> subnets();
    [[nodiscard]] std::string link_name(std::uint32_t ifindex) const;

private:
    [[nodiscard]] bool route_has_link(std::uint32_t ifindex, const IpAddress& peer);
    [[nodiscard]] bool has_listen_address(std::uint32_t ifindex);

    net::Host host_;
    net::Netlink netlink_;
    IpAddress listen_;
    /// What leads_to() has found true lately, so that the kernel is not asked for every datagram.
    std::set<std::pair<std::uint32_t, IpAddress>> confirmed_;
    std::chrono::steady_clock::time_point confirmed_until_;
};

}  // namespace gtpgw::pfcp
