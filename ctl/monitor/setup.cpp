#include "ctl/monitor/setup.hpp"

#include <netinet/in.h>

#include <gtpgw/nat_layout.h>

#include "loader/shared_memory.hpp"

namespace gtpgw::monitor {
namespace {

using NetworksById = std::map<std::uint32_t, NetworkSetup>;

constexpr unsigned kMappedIpv4Bits = 96;
constexpr std::chrono::minutes kRecentRefusal{1};

/// A slave's ports repeat those of its bond, which carries the programs.
void read_ports(const loader::PinnedMaps& pins, const net::Host& host, Setup& setup) {
    setup.ports = loader::ports_in(pins.state());
    for (const gtpgw_port& port : setup.ports) setup.receivers.insert(port.fields.ifindex);
    std::erase_if(setup.ports, [&](const gtpgw_port& port) {
        const net::Link* link = host.find_link(port.fields.ifindex);
        return link != nullptr && host.bond_of(*link) != nullptr && setup.receivers.contains(link->master);
    });
}

std::set<std::uint32_t> read_xdp_targets(const loader::PinnedMaps& pins) {
    std::set<std::uint32_t> targets;
    const auto note = [&](const gtpgw_next_hop& next) {
        if (const gtpgw_hop hop = loader::current_hop(next); hop.xdp_cpus != 0) targets.insert(hop.ifindex);
    };
    const loader::MappedArray<gtpgw_path> paths(pins.map("paths"));
    for (const gtpgw_path& path : paths.values()) note(path.next);
    const loader::MappedArray<gtpgw_network> networks(pins.map("networks"));
    for (const gtpgw_network& network : networks.values()) {
        note(network.route4);
        note(network.route6);
    }
    return targets;
}

NetworksById read_networks(const loader::PinnedMaps& pins, const std::vector<gtpgw_port>& ports) {
    const loader::MappedArray<gtpgw_network> table(pins.map("networks"));
    NetworksById networks;
    for (const auto& port : ports) {
        const std::uint32_t id = port.fields.role & GTPGW_ROLE_NETWORK_MASK;
        if (id == 0 || id >= table.values().size()) continue;
        const gtpgw_network& network = table.values()[id];
        networks[id] = {.id = id,
                        .ifindex = port.fields.ifindex,
                        .vlan = port.fields.vlan,
                        .routed_ifindex = network.routed_ifindex,
                        .table = network.table,
                        .has_device = (network.flags & GTPGW_NETWORK_DEVICE) != 0,
                        .is_serving = (port.fields.role & GTPGW_ROLE_SERVING) != 0,
                        .is_ethernet = (port.fields.role & GTPGW_ROLE_ETHERNET) != 0,
                        .has_nat = (network.flags & GTPGW_NETWORK_NAT) != 0};
    }
    return networks;
}

IpAddress second_address_of(const IpPrefix& prefix) {
    IpAddress::Bytes bytes = prefix.address.mapped();
    if (!prefix.is_host()) bytes.back() |= 1;
    return IpAddress(bytes);
}

void read_pools(const loader::PinnedMaps& pins, NetworksById& networks) {
    const loader::KeyedMap<gtpgw_prefix_key, gtpgw_prefix> prefixes(pins.map("prefixes"));
    for (const gtpgw_prefix_key& key : prefixes.keys()) {
        const auto network = networks.find(key.network);
        if (network == networks.end() || prefixes.find(key).value_or(gtpgw_prefix{}).kind != GTPGW_PREFIX_POOL)
            continue;
        const IpAddress address = IpAddress::from_bytes(key.address);
        const unsigned length = key.length - 8 * sizeof key.network - (address.is_ipv4() ? kMappedIpv4Bits : 0);
        network->second.pools.push_back({address, static_cast<std::uint8_t>(length)});
        network->second.samples.emplace(address.family(), second_address_of(network->second.pools.back()));
    }
}

void read_nat_pools(const loader::PinnedMaps& pins, NetworksById& networks) {
    if (!pins.has("nat_addresses")) return;
    const loader::KeyedMap<gtpgw_nat_address_key, std::uint32_t> addresses(pins.map("nat_addresses"));
    for (const gtpgw_nat_address_key& key : addresses.keys()) {
        const auto network = networks.find(key.network);
        if (network == networks.end() || addresses.find(key) != GTPGW_NAT_POOL_ADDRESS) continue;
        network->second.nat_pools.push_back(
            {IpAddress::from_ipv4(ntohl(key.address)), static_cast<std::uint8_t>(key.length - 8 * sizeof key.network)});
    }
}

void note_ue(NetworkSetup& network, const gtpgw_entry& entry) {
    if (entry.kind == GTPGW_KEY_IPV4) network.samples.try_emplace(Family::ipv4, IpAddress::from_ipv4(entry.id));
    if (entry.kind != GTPGW_KEY_IPV6) return;
    gtpgw_address address{};
    address.halves[0] = htobe64(entry.id);
    address.halves[1] = htobe64(1);
    network.samples.try_emplace(Family::ipv6, loader::from_layout(address));
}

void read_entries(const loader::PinnedMaps& pins, const char* table, std::uint64_t NetworkSetup::* packets,
                  NetworksById& networks) {
    const loader::MappedArray<gtpgw_entry> entries(pins.map(table));
    for (const gtpgw_entry& entry : entries.values()) {
        if (entry.kind == GTPGW_KEY_NONE || entry.action == GTPGW_ACTION_RELAY) continue;
        const auto network = networks.find(entry.network);
        if (network == networks.end()) continue;
        network->second.*packets += loader::observe(entry.packets);
        note_ue(network->second, entry);
    }
}

std::vector<PathEnds> read_paths(const loader::PinnedMaps& pins) {
    const loader::MappedArray<gtpgw_path> table(pins.map("paths"));
    std::vector<PathEnds> paths;
    for (const gtpgw_path& path : table.values()) {
        if (path.open == 0) continue;
        paths.push_back({loader::from_layout(path.local), loader::from_layout(path.peer),
                         loader::current_hop(path.next).kind == GTPGW_HOP_KERNEL});
    }
    return paths;
}

std::vector<gtpgw_refusal> read_refusals(const loader::PinnedMaps& pins) {
    const loader::MappedArray<gtpgw_refusal> table(pins.map("refusals"));
    std::vector<gtpgw_refusal> recent;
    for (const gtpgw_refusal refusal : table.values()) {
        if (refusal.time != 0 && std::chrono::nanoseconds(loader::program_time() - refusal.time) < kRecentRefusal)
            recent.push_back(refusal);
    }
    return recent;
}

}  // namespace

Setup read_setup(const loader::PinnedMaps& pins, const net::Host& host) {
    Setup setup{.refusals = read_refusals(pins),
                .xdp_targets = read_xdp_targets(pins),
                .segmenter = {pins.state().inlet, pins.state().outlet},
                .paths = read_paths(pins),
                .gtp_port = ntohs(pins.state().settings.fields.port),
                .statistics = pins.statistics()};
    read_ports(pins, host, setup);
    NetworksById networks = read_networks(pins, setup.ports);
    read_pools(pins, networks);
    read_nat_pools(pins, networks);
    read_entries(pins, "uplink", &NetworkSetup::uplink_packets, networks);
    read_entries(pins, "downlink", &NetworkSetup::downlink_packets, networks);
    for (auto& [id, network] : networks) setup.networks.push_back(std::move(network));
    return setup;
}

}  // namespace gtpgw::monitor
