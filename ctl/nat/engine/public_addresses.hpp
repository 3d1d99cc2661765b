// The networks' public addresses as they are on this host: in the plan, in the maps, and on the link.
#pragma once

#include <gtpgw/nat_layout.h>

#include "ctl/nat/plan.hpp"
#include "ctl/net/host.hpp"
#include "ctl/state/gateway.hpp"
#include "loader/map.hpp"

namespace gtpgw::nat {

class PublicAddresses {
public:
    PublicAddresses(const net::Host& host, const state::Gateway& gateway, loader::MapRef map)
        : host_(host), gateway_(gateway), map_(std::move(map)) {}

    /// A network whose interface has lost its address keeps the one that it had in `earlier`.
    [[nodiscard]] Plan make_plan(const Plan& earlier) const;
    /// Why the network cannot use some of its addresses, with the remedy. Empty if it can.
    [[nodiscard]] std::string trouble_of(const Network& network) const;
    /// Tells the program which addresses are public on each network's link.
    void publish(const Plan& plan);
    /// Sends gratuitous ARP for those that the program answers for, so that routers turn to this gateway.
    void announce(const Plan& plan) const;

private:
    [[nodiscard]] const net::Link* link_of(const Network& network) const;
    [[nodiscard]] std::optional<IpAddress> interface_address(const Network& network) const;
    /// The addresses that the host has, or gets when it becomes active, with their subnets' lengths.
    [[nodiscard]] std::vector<IpPrefix> own_addresses() const;
    [[nodiscard]] std::optional<IpPrefix> enclosed_subnet(const IpPrefix& prefix) const;
    [[nodiscard]] std::vector<PortRange> host_ports() const;
    [[nodiscard]] Plan plan_for(const std::map<core::NetworkId, Network>& networks, const Plan& earlier) const;

    const net::Host& host_;
    const state::Gateway& gateway_;
    loader::KeyedMap<gtpgw_nat_address_key, std::uint32_t> map_;
};

}  // namespace gtpgw::nat
