#include "ctl/host/interfaces.hpp"

#include <fmt/format.h>
#include <linux/if_ether.h>

#include <algorithm>

#include "ctl/net/veth.hpp"
#include "ctl/network/networks.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::host {
namespace {

constexpr std::uint32_t kLargestDeviceMtu = 9000;

loader::Interface interface_at(const net::Host& host, std::uint32_t index) {
    const net::Link* link = host.find_link(index);
    if (link == nullptr) return {index, std::to_string(index)};
    return {index, link->name, link->mtu};
}

std::optional<net::Egress> egress_named(const net::Host& host, const std::string& name) {
    const net::Link* link = host.find_link(name);
    return link != nullptr ? host.egress_of(*link) : std::nullopt;
}

/// The link that the network's routes name.
const net::Link* routed_link(const net::Host& host, const Network& network) {
    const net::Link* link = host.find_link(network.core.empty() ? network.device : network.core);
    const net::Link* tagged = link != nullptr && network.vlan ? host.find_vlan(*link, *network.vlan) : nullptr;
    return tagged != nullptr ? tagged : link;
}

bool serves(const Network& network, const net::Link& link, Family family) {
    const auto has_family = [&](const IpPrefix& prefix) {
        return prefix.address.family() == family && !prefix.address.is_link_local();
    };
    return network.pools.empty() ? std::ranges::any_of(link.addresses, has_family)
                                 : std::ranges::any_of(network.pools, has_family);
}

}  // namespace

void check_interface(const net::Host& host, const std::string& name, const std::string& instance, bool share) {
    if (name.empty()) return;
    const net::Link* link = host.find_link(name);
    if (link == nullptr) {
        fail(ErrorCode::not_found,
             "there is no interface '{}' in the controller's network namespace; `ip link` lists them", name);
    }
    if (Devices(host, instance).owns(*link))
        fail(ErrorCode::conflict, "{} belongs to a network's --device; choose another interface", name);
    const std::optional<net::Egress> egress = host.egress_of(*link);
    if (!egress) {
        fail(ErrorCode::invalid, "{} is not Ethernet with at most one VLAN tag; {}", name,
             link->kind == "tun" ? replace_tun_advice(name) : "choose an interface that is");
    }
    loader::check_hook_is_free(interface_at(host, egress->ifindex), instance, share);
}

void check_access_interface(const net::Host& host, const std::string& name, const std::string& instance, bool share) {
    const net::Link* link = host.find_link(name);
    if (link == nullptr || link->is_ethernet) check_interface(host, name, instance, share);
}

std::vector<IpAddress> local_addresses(const net::Host& host, const Attachment& attachment) {
    if (!attachment.locals.empty()) return attachment.locals;
    std::vector<IpAddress> locals;
    for (const std::string& name : attachment.access) {
        const net::Link* link = host.find_link(name);
        if (link == nullptr || name == kLoopback) continue;
        for (const auto& [address, length] : link->addresses) {
            if (address.is_link_local() || std::ranges::find(locals, address) != locals.end()) continue;
            // The program finds the first one fastest, if it is IPv4.
            locals.insert(address.is_ipv4() ? std::ranges::find_if_not(locals, &IpAddress::is_ipv4) : locals.end(),
                          address);
        }
    }
    return locals;
}

void unhook_all(const net::Host& host, const std::string& instance, const std::set<std::uint32_t>& except) {
    for (const std::uint32_t index : hooked_links(host, instance)) {
        if (!except.contains(index)) loader::unhook(interface_at(host, index), instance);
    }
    Devices(host, instance).remove_all(except);
}

std::set<std::uint32_t> hooked_links(const net::Host& host, const std::string& instance) {
    std::set<std::uint32_t> hooked;
    for (const auto& [index, link] : host.links()) {
        if (loader::attached_mode(index, instance)) hooked.insert(index);
    }
    if (const auto segmenter = Devices(host, instance).find_segmenter()) hooked.insert(segmenter->inlet);
    return hooked;
}

Interfaces::Interfaces(net::Loop& loop, net::Host& host, state::Gateway& gateway, tables::Datapath& datapath,
                       const Attachment& attachment, std::string instance)
    : host_(host),
      gateway_(gateway),
      datapath_(datapath),
      attachment_(attachment),
      instance_(std::move(instance)),
      device_routes_(gateway, devices_),
      link_addresses_(loop, host, [this] { write_link_addresses(with_slaves(wanted_roles())); }),
      modes_(loop, host, datapath, attachment, instance_) {
    guard_host_addresses();
}

void Interfaces::guard_host_addresses() {
    std::vector<IpAddress> addresses;
    for (const auto& [index, link] : host_.links()) {
        for (const IpPrefix& prefix : link.addresses) addresses.push_back(prefix.address);
    }
    datapath_.forwarding().set_host_addresses(addresses);
}

/// Where the program meets the network's plain IP packets.
std::optional<net::Egress> Interfaces::core_egress(const Network& network) const {
    if (network.device.empty()) return egress_named(host_, network.core);
    const auto device = devices_.find(network.device);
    return device ? host_.egress_of(*device->companion) : std::nullopt;
}

/// The kernel would route a device's packets anywhere, so the program keeps them off the gateway's other links.
std::set<std::uint32_t> Interfaces::sealed_links() const {
    if (std::ranges::all_of(gateway_.networks.all(), [](const auto& known) { return known.second.device.empty(); }))
        return {};
    std::set<std::uint32_t> links = core_only_;
    for (const std::string& name : attachment_.access) {
        if (const net::Link* link = host_.find_link(name); link != nullptr && name != kLoopback)
            links.insert(link->index);
    }
    return links;
}

void Interfaces::make_devices() {
    // A device must take the longest packet that a tunnel can bring.
    std::uint32_t mtu = ETH_DATA_LEN;
    for (const std::string& name : attachment_.access) {
        if (const net::Link* link = host_.find_link(name); link != nullptr && name != kLoopback)
            mtu = std::max(mtu, std::min(link->mtu, kLargestDeviceMtu));
    }
    for (const auto& [id, network] : gateway_.networks.all()) {
        if (network.device.empty()) continue;
        if (!devices_.find(network.device)) {
            devices_.add(network.device, mtu);
            host_.catch_up();
        }
        devices_.maintain(network.device);
    }
    host_.catch_up();
}

Interfaces::Roles Interfaces::wanted_roles() const {
    Roles roles;
    for (const std::string& name : attachment_.access) {
        if (const auto egress = egress_named(host_, name)) roles[{egress->ifindex, egress->vlan}] |= GTPGW_ROLE_ACCESS;
    }
    for (const auto& [id, network] : gateway_.networks.all()) {
        if (const auto egress = core_egress(network)) {
            std::uint16_t& role = roles[{egress->ifindex, network.vlan.value_or(egress->vlan)}];
            if (network.ethernet && (role & GTPGW_ROLE_ACCESS) != 0) {
                fail(
                    ErrorCode::conflict,
                    "{} is an access interface, whose frames the Ethernet network '{}' would hand to its sessions; use "
                    "another interface or --vlan",
                    network.core, network.name);
            }
            if (network.ethernet) role |= GTPGW_ROLE_ETHERNET;
            if (gateway_.settings().capacity_networks.contains(network.name)) role |= GTPGW_ROLE_POLICED;
            if (const core::NetworkId first = role & GTPGW_ROLE_NETWORK_MASK) {
                const Network& other = gateway_.networks.all().at(first);
                if (!network::share_link(network, other)) {
                    fail(ErrorCode::conflict,
                         "the networks '{}' and '{}' have the same core side under two names; give both the same "
                         "--core and --vlan",
                         other.name, network.name);
                }
                role |= GTPGW_ROLE_SHARED;
                continue;
            }
            role |= id | (network.serving ? GTPGW_ROLE_SERVING : 0) | (network.device.empty() ? 0 : GTPGW_ROLE_DEVICE);
        }
    }
    return roles;
}

/// An XDP program on a bond runs on its slaves, and sees their indexes. What it passes from a backup slave, the bond
/// drops, or hands to the tc program if it has just failed over.
Interfaces::Roles Interfaces::with_slaves(Roles roles) const {
    Roles of_slaves;
    for (const auto& [index, link] : host_.links()) {
        const net::Link* bond = host_.bond_of(link);
        if (bond == nullptr || link.is_backup) continue;
        for (const auto& [place, role] : roles) {
            if (place.first == bond->index) of_slaves[{index, place.second}] = role;
        }
    }
    roles.merge(of_slaves);
    return roles;
}

void Interfaces::sort_links() {
    core_only_.clear();
    for (const auto& [id, network] : gateway_.networks.all()) {
        if (const net::Link* link = routed_link(host_, network)) core_only_.insert(link->index);
    }
    for (const std::string& name : attachment_.access) {
        if (const net::Link* link = host_.find_link(name)) core_only_.erase(link->index);
    }
}

gtpgw_port Interfaces::port_of(std::uint32_t ifindex, std::uint16_t vlan, std::uint16_t role) const {
    const net::Link& own = *host_.find_link(ifindex);
    const net::Link* bond = host_.bond_of(own);
    const net::Link& link = bond != nullptr ? *bond : own;
    const net::Link* tagged = vlan != 0 ? host_.find_vlan(link, vlan) : nullptr;
    return {.fields = {.ifindex = ifindex, .vlan = vlan, .role = role},
            .link_address = tables::mac_number(tagged != nullptr ? tagged->mac : link.mac)};
}

void Interfaces::write_link_addresses(const Roles& roles) {
    std::map<std::uint32_t, std::set<MacAddress>> addresses;
    for (const auto& [place, role] : roles) {
        if ((role & GTPGW_ROLE_DEVICE) == 0 && !addresses.contains(place.first))
            addresses[place.first] = link_addresses_.of(*host_.find_link(place.first));
    }
    datapath_.forwarding().set_link_addresses(addresses);
}

void Interfaces::update() {
    std::set<std::uint32_t> all_hooked;
    make_devices();
    sort_links();
    const Roles own_roles = wanted_roles();
    LinkModes::Links links;
    std::set<std::uint32_t> bridged;
    for (const auto& [place, role] : own_roles) {
        if ((role & GTPGW_ROLE_ETHERNET) != 0) bridged.insert(place.first);
        links[place.first] |= place.second != 0 || bridged.contains(place.first);
        all_hooked.insert(place.first);
    }
    set_bridged(bridged);
    const Roles roles = with_slaves(own_roles);
    std::vector<gtpgw_port> ports;
    for (const auto& [place, role] : roles) ports.push_back(port_of(place.first, place.second, role));
    write_link_addresses(roles);
    // A standby has its program and its entries ready, but no port that leads to them.
    if (gateway_.ha_state() == state::HaState::standby) ports.clear();
    datapath_.forwarding().set_ports(ports, sealed_links());
    // Only now do new maps know the links that the segmenter's frames came by.
    all_hooked.merge(hook_segmenter());
    modes_.hook(links);
    all_hooked.merge(hook_intakes());
    if (hooked_ != all_hooked) unhook_all(host_, instance_, all_hooked);
    hooked_ = all_hooked;

    device_routes_.update();
    host_.catch_up();
    guard_host_addresses();
}

void Interfaces::set_bridged(const std::set<std::uint32_t>& links) {
    std::vector<std::uint32_t> changed;
    std::ranges::set_symmetric_difference(links, bridged_, std::back_inserter(changed));
    for (const std::uint32_t index : changed) {
        if (const net::Link* link = host_.find_link(index))
            net::set_promiscuous(netlink_, *link, links.contains(index));
    }
    bridged_ = links;
}

std::set<std::uint32_t> Interfaces::hook_segmenter() {
    if (!devices_.find_segmenter()) {
        devices_.add_segmenter();
        host_.catch_up();
    }
    const auto [inlet, outlet] = devices_.maintain_segmenter();
    datapath_.forwarding().set_segmenter(inlet, outlet);
    datapath_.hooks().attach_segmenter(interface_at(host_, inlet), interface_at(host_, outlet));
    return {inlet, outlet};
}

/// G-PDUs from this host arrive on lo. Those that the kernel decrypts show up again on the link that has the address.
std::set<std::uint32_t> Interfaces::hook_intakes() {
    std::set<std::uint32_t> links;
    for (const auto& [index, link] : host_.links()) {
        const bool is_loopback = index == net::kLoopbackIndex;
        const bool is_access = std::ranges::count(attachment_.access, link.name) != 0;
        if (!is_loopback && !(is_access && (!link.is_ethernet || link.vlan != 0))) continue;
        if (is_loopback && !hooked_) net::accept_own_addresses(netlink_, link);
        datapath_.hooks().attach_intake(interface_at(host_, index), link.is_ethernet || is_loopback);
        links.insert(index);
    }
    return links;
}

std::vector<InterfaceStatus> Interfaces::status() const {
    std::vector<InterfaceStatus> all;
    const auto entry = [&](const std::string& name) -> InterfaceStatus& {
        const auto found = std::ranges::find(all, name, &InterfaceStatus::name);
        return found != all.end() ? *found : all.emplace_back(InterfaceStatus{.name = name});
    };
    for (const std::string& name : attachment_.access) entry(name).access = true;
    for (const auto& [id, network] : gateway_.networks.all())
        entry(network.device.empty() ? network.core : network.device).core = true;
    for (InterfaceStatus& interface : all) {
        const auto device = devices_.find(interface.name);
        const net::Link* link = device ? device->companion : host_.find_link(interface.name);
        const auto egress = link != nullptr ? host_.egress_of(*link) : std::nullopt;
        const auto mode =
            link != nullptr ? loader::attached_mode(egress ? egress->ifindex : link->index, instance_) : std::nullopt;
        interface.attached = mode.has_value();
        interface.mode = mode.value_or(attachment_.mode == XdpMode::automatic ? XdpMode::native : attachment_.mode);
    }
    return all;
}

std::vector<std::string> Interfaces::warnings() const {
    std::vector<std::string> all = device_routes_.warnings();
    std::ranges::copy(modes_.warnings(), std::back_inserter(all));
    for (const InterfaceStatus& interface : status()) {
        if (!interface.attached)
            all.push_back(fmt::format("{} is missing or has lost the program; repeat `gtpctl attach`", interface.name));
    }
    for (const auto& [id, network] : gateway_.networks.all()) {
        // Behind a serving network's device, the UE may be the host itself.
        if (network.ethernet || (network.serving && !network.device.empty())) continue;
        const net::Link* link = routed_link(host_, network);
        for (const Family family : {Family::ipv4, Family::ipv6}) {
            if (link == nullptr || !serves(network, *link, family) || host_.is_forwarding(*link, family)) continue;
            all.push_back(fmt::format("IPv{} forwarding is off on {}, so the uplink is dropped; run `sysctl -w {}=1`",
                                      static_cast<int>(family), link->name,
                                      family == Family::ipv4 ? "net.ipv4.ip_forward" : "net.ipv6.conf.all.forwarding"));
        }
    }
    return all;
}

}  // namespace gtpgw::host
