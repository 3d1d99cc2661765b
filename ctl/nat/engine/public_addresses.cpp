#include "ctl/nat/engine/public_addresses.hpp"

#include <fstream>

#include "ctl/net/frame_socket.hpp"
#include "ctl/wire/discovery.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/nat_address.hpp"

namespace gtpgw::nat {
namespace {

constexpr std::uint16_t kServedGtp0Port = 3386;
constexpr std::uint16_t kServedPfcpPort = 8805;
constexpr std::uint8_t kLongestBroadcastSubnet = 30;

PortRange ephemeral_ports() {
    PortRange range;
    if (std::ifstream("/proc/sys/net/ipv4/ip_local_port_range") >> range.first >> range.last) return range;
    return {32'768, 60'999};
}

bool wants_interface(const Network& network) {
    return std::ranges::count(network.nat, wire::kNatToInterface) != 0;
}

bool is_in_any(const std::vector<IpPrefix>& prefixes, const IpAddress& address) {
    return std::ranges::any_of(prefixes, [&](const IpPrefix& prefix) { return prefix.contains(address); });
}

IpAddress last_address_of(const IpPrefix& prefix) {
    return IpAddress::from_ipv4(prefix.address.to_ipv4() | static_cast<std::uint32_t>(0xffff'ffffULL >> prefix.length));
}

}  // namespace

const net::Link* PublicAddresses::link_of(const Network& network) const {
    const net::Link* link = host_.find_link(network.core);
    return link != nullptr && network.vlan ? host_.find_vlan(*link, *network.vlan) : link;
}

// In a pair it is the floating address, since each machine's own would not survive a switchover.
std::optional<IpAddress> PublicAddresses::interface_address(const Network& network) const {
    const net::Link* link = link_of(network);
    if (link == nullptr) return std::nullopt;
    for (const auto& [prefix, interface] : settings::parse_floating_addresses(gateway_.settings().cluster_addresses)) {
        if (interface == link->name && prefix.address.is_ipv4()) return prefix.address;
    }
    for (const IpPrefix& own : link->addresses) {
        if (own.address.is_ipv4() && !own.address.is_link_local()) return own.address;
    }
    return std::nullopt;
}

std::vector<IpPrefix> PublicAddresses::own_addresses() const {
    std::vector<IpPrefix> own;
    for (const auto& [index, link] : host_.links()) own.insert(own.end(), link.addresses.begin(), link.addresses.end());
    for (const auto& floating : settings::parse_floating_addresses(gateway_.settings().cluster_addresses))
        own.push_back(floating.prefix);
    std::erase_if(own, [](const IpPrefix& prefix) { return !prefix.address.is_ipv4(); });
    return own;
}

std::optional<IpPrefix> PublicAddresses::enclosed_subnet(const IpPrefix& prefix) const {
    for (const auto& [index, link] : host_.links()) {
        for (const IpPrefix& own : link.addresses) {
            if (link.is_ethernet && link.kind != "dummy" && !own.is_host() && prefix.contains(own)) return own.masked();
        }
    }
    return std::nullopt;
}

// The program also skips any port on which the host listens. The controller's own have to be free while it restarts.
std::vector<PortRange> PublicAddresses::host_ports() const {
    const settings::Settings& settings = gateway_.settings();
    std::vector<PortRange> ranges{ephemeral_ports(), {settings.first_source_port, settings.last_source_port}};
    const auto add = [&](std::uint16_t port) { ranges.push_back({port, port}); };
    for (const std::uint16_t port : {settings.port, kServedGtp0Port, kServedPfcpPort}) add(port);
    if (settings.metrics_listen && !settings.metrics_listen->address.is_loopback()) add(settings.metrics_listen->port);
    if (!settings.cluster_listen.empty()) add(settings::parse_listen_address(settings.cluster_listen).port);
    return ranges;
}

Plan PublicAddresses::plan_for(const std::map<core::NetworkId, Network>& networks, const Plan& earlier) const {
    Plan plan;
    for (const auto& [id, network] : networks) {
        if (network.nat.empty()) continue;
        std::vector<IpPrefix>& prefixes = plan.networks[id] = wire::nat_prefixes(network);
        std::erase_if(prefixes, [this](const IpPrefix& prefix) { return enclosed_subnet(prefix).has_value(); });
        if (!wants_interface(network)) continue;
        auto address = interface_address(network);
        if (const auto before = earlier.networks.find(id); !address && before != earlier.networks.end()) {
            for (const IpAddress& own : earlier.host_addresses) {
                if (is_in_any(before->second, own)) address = own;
            }
        }
        if (address) plan.host_addresses.insert(*address);
        if (address && !is_in_any(prefixes, *address)) prefixes.push_back(IpPrefix::host(*address));
    }
    if (plan.networks.empty()) return plan;

    const auto is_public = [&](const IpAddress& address) {
        return std::ranges::any_of(plan.networks, [&](const auto& known) { return is_in_any(known.second, address); });
    };
    for (const IpPrefix& own : own_addresses()) {
        if (is_public(own.address)) plan.host_addresses.insert(own.address);
        for (const IpAddress& edge : {own.masked().address, last_address_of(own)}) {
            if (own.length <= kLongestBroadcastSubnet && is_public(edge)) plan.unusable.insert(edge);
        }
    }
    if (!plan.host_addresses.empty()) plan.host_ports = host_ports();
    plan.block_size = gateway_.settings().nat_block_size;
    return plan;
}

Plan PublicAddresses::make_plan(const Plan& earlier) const {
    return plan_for(gateway_.networks.all(), earlier);
}

std::string PublicAddresses::trouble_of(const Network& network) const {
    if (network.nat.empty()) return "";
    for (const IpPrefix& prefix : wire::nat_prefixes(network)) {
        if (const auto subnet = enclosed_subnet(prefix)) {
            return fmt::format(
                "the NAT prefix {} of network '{}' would take the addresses of all hosts on the subnet "
                "{}; give --nat a part of it that no host uses",
                prefix, network.name, *subnet);
        }
    }
    if (wants_interface(network) && !interface_address(network)) {
        return fmt::format(
            "the core interface of network '{}' has no IPv4 address for NAT; give it one, or name "
            "an address after --nat",
            network.name);
    }
    const Plan plan = plan_for({{1, network}}, {});
    for (const IpAddress& address : plan.host_addresses) {
        bool has_block = false;
        for (std::uint32_t port = 0; port <= UINT16_MAX; port += plan.block_size)
            has_block |= plan.allows(address, port);
        if (has_block) continue;
        return fmt::format(
            "the host's own connections may use every port of {}, which leaves none for NAT; narrow "
            "net.ipv4.ip_local_port_range, or give --nat an address that the host does not have",
            address);
    }
    return "";
}

void PublicAddresses::publish(const Plan& plan) {
    std::map<std::pair<std::uint32_t, IpPrefix>, std::uint32_t> wanted;
    const auto& networks = gateway_.networks.all();
    for (const auto& [owner, prefixes] : plan.networks) {
        for (const auto& [id, network] : networks) {
            if (id != owner && !network::share_link(network, networks.at(owner))) continue;
            for (const IpPrefix& prefix : prefixes) wanted.try_emplace({id, prefix}, GTPGW_NAT_POOL_ADDRESS);
            for (const IpAddress& own : plan.host_addresses) {
                if (is_in_any(prefixes, own)) wanted[{id, IpPrefix::host(own)}] = GTPGW_NAT_HOST_ADDRESS;
            }
        }
    }
    constexpr std::uint32_t kNetworkBits = 32;
    for (const auto& [place, kind] : wanted) {
        const auto& [id, prefix] = place;
        map_.put({kNetworkBits + prefix.length, id, htobe32(prefix.address.to_ipv4())}, kind);
    }
    for (const gtpgw_nat_address_key& key : map_.keys()) {
        const IpPrefix prefix{IpAddress::from_ipv4(be32toh(key.address)),
                              static_cast<std::uint8_t>(key.length - kNetworkBits)};
        if (!wanted.contains({key.network, prefix})) map_.erase(key);
    }
}

void PublicAddresses::announce(const Plan& plan) const {
    net::FrameSocket frames;
    for (const auto& [id, prefixes] : plan.networks) {
        const net::Link* link = link_of(gateway_.networks.all().at(id));
        const auto egress = link != nullptr ? host_.egress_of(*link) : std::nullopt;
        for (const IpPrefix& prefix : prefixes) {
            if (!egress || !is_in_any(link->addresses, prefix.address)) continue;
            for (std::uint32_t offset = 0; offset < 1U << (32U - prefix.length); ++offset) {
                const IpAddress address = IpAddress::from_ipv4(prefix.address.to_ipv4() + offset);
                if (!plan.host_addresses.contains(address) && !plan.unusable.contains(address))
                    frames.send(*egress, wire::kEveryStation, wire::address_announcement(address, egress->source));
            }
        }
    }
}

}  // namespace gtpgw::nat
