// What the subscribers of networks with a device may reach of the host, and of the links that manage the gateway.
#pragma once

#include "ctl/core/gateway.hpp"
#include "ctl/daemon/host/devices.hpp"
#include "loader/forwarding.hpp"

namespace gtpgw::daemon {

class DeviceGuard {
public:
    DeviceGuard(const net::Host& host, const core::Gateway& gateway, loader::Forwarding& forwarding)
        : host_(host), gateway_(gateway), forwarding_(forwarding), devices_(host, forwarding.instance()) {}

    /// Follows the networks, the settings, the guarded addresses and the kernel's routes.
    void update(const loader::Exits& exits);

private:
    using Ranges = std::vector<gtpgw_port_range>;

    /// The links that carry PFCP, etcd, replication or metrics.
    [[nodiscard]] std::set<std::uint32_t> management_links();
    /// The TCP ports of those on this host, which stay closed whatever a network opens. PFCP's whole address is
    /// guarded.
    [[nodiscard]] Ranges management_ports() const;
    [[nodiscard]] std::set<IpAddress> gateway_addresses(const Network& network) const;
    void open_ports(core::NetworkId id, const Network& network, const Ranges& closed, loader::HostPorts& ports) const;

    const net::Host& host_;
    const core::Gateway& gateway_;
    loader::Forwarding& forwarding_;
    Devices devices_;
    net::Netlink netlink_;
};

}  // namespace gtpgw::daemon
