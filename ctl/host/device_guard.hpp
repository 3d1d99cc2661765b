// What the subscribers of networks with a device may reach of the host, and of the links that manage the gateway.
#pragma once

#include "ctl/host/devices.hpp"
#include "ctl/state/gateway.hpp"
#include "ctl/tables/forwarding.hpp"

namespace gtpgw::host {

class DeviceGuard {
public:
    DeviceGuard(const net::Host& host, const state::Gateway& gateway, tables::Forwarding& forwarding)
        : host_(host), gateway_(gateway), forwarding_(forwarding), devices_(host, forwarding.instance()) {}

    /// Follows the networks, the settings, the guarded addresses and the kernel's routes.
    void update(const tables::Exits& exits);

private:
    using Ranges = std::vector<gtpgw_port_range>;

    /// The links that carry PFCP, etcd, replication or metrics.
    [[nodiscard]] std::set<std::uint32_t> management_links();
    /// The TCP ports of those on this host, which stay closed whatever a network opens. PFCP's whole address is
    /// guarded.
    [[nodiscard]] Ranges management_ports() const;
    [[nodiscard]] std::set<IpAddress> gateway_addresses(const Network& network) const;
    void open_ports(core::NetworkId id, const Network& network, const Ranges& closed, tables::HostPorts& ports) const;

    const net::Host& host_;
    const state::Gateway& gateway_;
    tables::Forwarding& forwarding_;
    Devices devices_;
    net::Netlink netlink_;
};

}  // namespace gtpgw::host
