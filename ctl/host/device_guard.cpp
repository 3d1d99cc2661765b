#include "ctl/host/device_guard.hpp"

#include <netinet/in.h>

#include "ctl/net/routes.hpp"
#include "ctl/wire/host_port.hpp"
#include "ctl/wire/pfcp_numbers.hpp"

namespace gtpgw::host {
namespace {

constexpr std::array kAlwaysOpen{"icmp", "udp/53", "tcp/53"};

bool has_subscribers_behind_device(const Network& network) {
    return !network.device.empty() && !network.serving;
}

std::optional<settings::ListenAddress> replication_address(const settings::Settings& settings) {
    if (settings.cluster_listen.empty()) return std::nullopt;
    return settings::parse_listen_address(settings.cluster_listen);
}

}  // namespace

void DeviceGuard::update(const tables::Exits& exits) {
    tables::HostPorts ports;
    std::set<std::uint32_t> links;
    const auto& networks = gateway_.networks.all();
    if (std::ranges::any_of(networks, [](const auto& known) { return has_subscribers_behind_device(known.second); })) {
        links = management_links();
        const Ranges closed = management_ports();
        for (const auto& [id, network] : networks) {
            if (has_subscribers_behind_device(network)) open_ports(id, network, closed, ports);
        }
    }

    std::vector<IpAddress> sealed;
    for (const std::uint32_t index : links) {
        for (const IpPrefix& own : host_.find_link(index)->addresses) {
            if (!exits.contains({index, own.address.family()})) sealed.push_back(own.address);
        }
    }
    forwarding_.set_guarded(GTPGW_GUARD_MANAGEMENT, sealed);
    forwarding_.set_seals(std::move(links), exits);
    forwarding_.set_host_ports(ports);
}

std::set<std::uint32_t> DeviceGuard::management_links() {
    std::set<std::uint32_t> links;
    // A macvlan device has the subnet of the link below it, and either may have the route to it.
    const auto add = [&](const net::Link* link) {
        if (link == nullptr || link->name == "lo" || devices_.owns(*link)) return;
        for (const auto& [index, other] : host_.links()) {
            if (host_.segment_of(index) == host_.segment_of(link->index)) links.insert(index);
        }
    };
    const settings::Settings& settings = gateway_.settings();
    for (const IpAddress& listen : settings.pfcp_listen.given) add(host_.link_with(listen));
    if (settings.metrics_listen) add(host_.link_with(settings.metrics_listen->address));
    if (const auto listen = replication_address(settings)) add(host_.link_with(listen->address));

    for (const gtpgw_guard reason : {GTPGW_GUARD_PFCP, GTPGW_GUARD_CLUSTER}) {
        for (const IpAddress& peer : forwarding_.guarded(reason)) {
            add(host_.link_with(peer));
            const auto route = net::route_of(netlink_, {.destination = peer});
            if (route) add(host_.find_link(route->hops.front().ifindex));
        }
    }
    return links;
}

DeviceGuard::Ranges DeviceGuard::management_ports() const {
    const settings::Settings& settings = gateway_.settings();
    std::set<std::uint16_t> tcp;
    if (settings.metrics_listen && !settings.metrics_listen->address.is_loopback())
        tcp.insert(settings.metrics_listen->port);
    if (const auto listen = replication_address(settings)) tcp.insert(listen->port);
    const auto is_here = [&](const IpAddress& address) { return address.is_loopback() || host_.has_address(address); };
    if (!settings.cluster_etcd.empty() && std::ranges::any_of(forwarding_.guarded(GTPGW_GUARD_CLUSTER), is_here)) {
        for (const std::string& url : settings::parse_etcd_urls(settings.cluster_etcd))
            tcp.insert(settings::server_in(url).port);
    }

    Ranges closed;
    for (const std::uint16_t port : tcp) closed.push_back({port, port, IPPROTO_TCP});
    if (std::ranges::any_of(settings.pfcp_listen.given, &IpAddress::is_unspecified))
        closed.push_back({wire::pfcp::kPort, wire::pfcp::kPort, IPPROTO_UDP});
    return closed;
}

/// Those of its pools, and whatever else the operator has put on its device.
std::set<IpAddress> DeviceGuard::gateway_addresses(const Network& network) const {
    std::set<IpAddress> addresses(network.gateways.begin(), network.gateways.end());
    if (const auto device = devices_.find(network.device); device && device->link != nullptr) {
        for (const IpPrefix& own : device->link->addresses) {
            if (!own.address.is_link_local()) addresses.insert(own.address);
        }
    }
    return addresses;
}

void DeviceGuard::open_ports(core::NetworkId id, const Network& network, const Ranges& closed,
                             tables::HostPorts& ports) const {
    const std::set<IpAddress> gateways = gateway_addresses(network);
    const auto open = [&](std::string_view text) {
        const auto port = wire::HostPort::parse(text);
        for (const IpAddress& address : port.address ? std::set{*port.address} : gateways) {
            ports.try_emplace({id, address}, closed)
                .first->second.push_back({port.first, port.last, port.protocol_in(address.family()), 1});
        }
    };
    std::ranges::for_each(kAlwaysOpen, open);
    std::ranges::for_each(network.host_ports, open);
}

}  // namespace gtpgw::host
