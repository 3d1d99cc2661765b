// Which interfaces carry the program, and what each of them is to it.
#pragma once

#include <map>
#include <set>

#include "ctl/host/device_routes.hpp"
#include "ctl/host/link_modes.hpp"
#include "ctl/net/link_addresses.hpp"
#include "ctl/state/gateway.hpp"
#include "ctl/tables/datapath.hpp"
#include "loader/hooks.hpp"

namespace gtpgw::host {

/// Throws Error, with the remedy, unless the program could be put on the named interface. A network with a
/// device names none.
void check_interface(const net::Host& host, const std::string& name, const std::string& instance, bool share);
/// The same, but it also takes an interface that is not Ethernet, whose paths go through the kernel.
void check_access_interface(const net::Host& host, const std::string& name, const std::string& instance, bool share);
inline constexpr std::string_view kLoopback = "lo";
/// The addresses that receive GTP-U: those that were asked for, or else the access interfaces'.
std::vector<IpAddress> local_addresses(const net::Host& host, const Attachment& attachment);
/// Takes the instance's program off every link but these, and deletes the devices that lose it.
void unhook_all(const net::Host& host, const std::string& instance, const std::set<std::uint32_t>& except = {});
/// The links that carry the instance's program.
std::set<std::uint32_t> hooked_links(const net::Host& host, const std::string& instance);

class Interfaces {
public:
    Interfaces(net::Loop& loop, net::Host& host, state::Gateway& gateway, tables::Datapath& datapath,
               const Attachment& attachment, std::string instance);

    /// Brings devices, ports and hooks into line with the networks and the links. A missing link is left out. Throws
    /// the first failure after trying every link.
    void update();
    void guard_host_addresses();
    /// Makes these links promiscuous, and no longer those that it has made so before.
    void set_bridged(const std::set<std::uint32_t>& links);

    /// Whether the link is a network's core interface, VLAN device or device, and not an access interface too.
    [[nodiscard]] bool is_core_only(std::uint32_t ifindex) const { return core_only_.contains(ifindex); }
    [[nodiscard]] std::vector<InterfaceStatus> status() const;
    [[nodiscard]] std::vector<std::string> warnings() const;

private:
    /// By the index of the link that carries the program, and the VLAN.
    using Roles = std::map<std::pair<std::uint32_t, std::uint16_t>, std::uint16_t>;

    [[nodiscard]] Roles wanted_roles() const;
    [[nodiscard]] Roles with_slaves(Roles roles) const;
    [[nodiscard]] std::optional<net::Egress> core_egress(const Network& network) const;
    [[nodiscard]] std::set<std::uint32_t> sealed_links() const;
    [[nodiscard]] gtpgw_port port_of(std::uint32_t ifindex, std::uint16_t vlan, std::uint16_t role) const;
    void write_link_addresses(const Roles& roles);
    void make_devices();
    void sort_links();
    /// These two return the links that they have hooked.
    std::set<std::uint32_t> hook_segmenter();
    std::set<std::uint32_t> hook_intakes();

    net::Host& host_;
    const state::Gateway& gateway_;
    tables::Datapath& datapath_;
    const Attachment& attachment_;
    std::string instance_;
    Devices devices_{host_, instance_};
    DeviceRoutes device_routes_;
    net::LinkAddresses link_addresses_;
    net::Netlink netlink_;
    LinkModes modes_;
    std::optional<std::set<std::uint32_t>> hooked_;
    std::set<std::uint32_t> core_only_;
    std::set<std::uint32_t> bridged_;
};

}  // namespace gtpgw::host
