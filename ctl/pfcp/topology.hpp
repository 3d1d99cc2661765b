// Where control planes can be, according to the host's links and routes.
#pragma once

#include <chrono>
#include <set>

#include "ctl/net/host.hpp"
#include "ctl/net/netlink.hpp"

namespace gtpgw::pfcp {

class Topology {
public:
    explicit Topology(net::Loop& loop) : host_(loop) {}

    /// Whether our messages to the peer may leave by this link. On any other link, its address is taken for forged.
    [[nodiscard]] bool leads_to(std::uint32_t ifindex, const IpAddress& peer, const IpAddress& local);
    /// The host's subnets that contain this address of ours.
    [[nodiscard]] std::vector<IpPrefix> subnets(const IpAddress& local);
    /// Null if no link has it.
    [[nodiscard]] const net::Link* link_with(const IpAddress& local);
    [[nodiscard]] bool has_default_route(const net::Link& link);
    [[nodiscard]] std::string link_name(std::uint32_t ifindex) const;

private:
    [[nodiscard]] bool route_has_link(std::uint32_t ifindex, const IpAddress& peer, const IpAddress& local);

    net::Host host_;
    net::Netlink netlink_;
    /// What leads_to() has found true lately, so that the kernel is not asked for every datagram.
    std::set<std::tuple<std::uint32_t, IpAddress, IpAddress>> confirmed_;
    std::chrono::steady_clock::time_point confirmed_until_;
};

}  // namespace gtpgw::pfcp
