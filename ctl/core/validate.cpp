#include "ctl/core/validate.hpp"

#include <algorithm>

#include "ctl/core/units.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/network_fields.hpp"
#include "ctl/wire/session_fields.hpp"

namespace gtpgw::core {
namespace {

constexpr std::size_t kMaxNetworkName = 100;  // An APN's limit, TS 23.003 clause 9.1.
constexpr std::size_t kMaxInterfaceName = 15;

/// Refuses what no subscriber can own, and clears the bits beyond the length.
void normalise_prefix(IpPrefix& prefix, std::string_view what) {
    if (prefix.length > prefix.address.bit_count()) {
        fail(ErrorCode::invalid, "the {} {} has too long a prefix", what, prefix);
    }
    const IpPrefix given = prefix;
    if (!prefix.is_host()) prefix = prefix.masked();
    const IpAddress& first = prefix.address;
    // ::/64 holds the loopback, unspecified and IPv4-mapped addresses.
    if (first.is_unspecified() || first.is_loopback() || first.is_multicast() || first.is_link_local() ||
        (!first.is_ipv4() && first.upper_half() == 0)) {
        fail(ErrorCode::invalid, "the {} {} is unspecified, loopback, link-local or multicast; use a unicast one", what,
             given);
    }
}

void normalise_prefixes(std::vector<IpPrefix>& prefixes, std::string_view what) {
    for (auto next = prefixes.begin(); next != prefixes.end(); ++next) {
        normalise_prefix(*next, what);
        const auto other = std::find_if(prefixes.begin(), next, [&](const auto& seen) { return seen.overlaps(*next); });
        if (other != next) fail(ErrorCode::invalid, "the {}s {} and {} overlap; leave one out", what, *other, *next);
    }
}

void check_gtp0(const Tunnel& tunnel) {
    if (tunnel.qfi) fail(ErrorCode::invalid, "GTPv0 cannot carry a QFI; leave out --qfi, or use --gtp-version 1");
    if (tunnel.relay) fail(ErrorCode::invalid, "a relay carries GTPv1 only; leave out --gtp-version");
    if (tunnel.tid == 0) fail(ErrorCode::invalid, "TID 0 is for signalling; give another with --tid, or an --imsi");
    for (const auto& end : {tunnel.local, tunnel.peer}) {
        if (end && end->teid > UINT16_MAX && end->teid != tunnel.tid) {
            fail(ErrorCode::invalid,
                 "in GTPv0, --teid and --peer-teid are flow labels, from 0 to 65535, not {}; both ends share one --tid",
                 end->teid);
        }
    }
}

void check_version(const Tunnel& tunnel) {
    if (tunnel.gtp_version == 0) return check_gtp0(tunnel);
    if (tunnel.tid != 0) fail(ErrorCode::invalid, "only GTPv0 has a TID; add --gtp-version 0, or use --teid");
    // A peer's TEID may be 0, but not our own: TS 29.281 clause 5.1.
    if (tunnel.local && tunnel.local->teid == 0) {
        fail(ErrorCode::invalid, "TEID 0 is for signalling; choose another, or leave out --teid to have one allocated");
    }
}

/// A multicast address that routers forward: not the broadcast address, and in IPv4 not one of 224.0.0.0/24.
bool is_routed_group(const IpAddress& address) {
    if (!address.is_multicast()) return false;
    return !address.is_ipv4() || (address.to_ipv4() != UINT32_MAX && address.to_ipv4() >> 8U != 0xe00000U);
}

void normalise_tunnel(Tunnel& tunnel) {
    wire::check_fields(wire::kSessionFields, tunnel);
    check_version(tunnel);
    if (!tunnel.peer) {
        if (tunnel.strict_peer) fail(ErrorCode::invalid, "--strict-peer needs a peer; give --peer and --peer-teid");
        tunnel.source = {};
        return;
    }
    check_peer(tunnel.peer->address);
    if (tunnel.strict_peer && (tunnel.relay || tunnel.peer->address.is_multicast())) {
        fail(ErrorCode::invalid, "nothing comes from {}; leave out --strict-peer",
             tunnel.relay ? "the peer of a relay" : "a multicast peer");
    }
    if (tunnel.source.is_unspecified() && tunnel.local) tunnel.source = tunnel.local->address;
    if (tunnel.source.family() != tunnel.peer->address.family()) {
        fail(ErrorCode::invalid, "the peer {} and the local address {} must be both IPv4 or both IPv6",
             tunnel.peer->address, tunnel.source);
    }
}

bool share_local_half(const Tunnel& one, const Tunnel& other) {
    if (!one.local || !other.local || one.gtp_version != other.gtp_version) return false;
    if (one.gtp_version == 0) return one.local->address == other.local->address && one.tid == other.tid;
    return one.local == other.local;
}

void normalise_tunnels(std::vector<Tunnel>& tunnels) {
    if (tunnels.empty()) fail(ErrorCode::invalid, "a session needs a tunnel");
    if (tunnels.size() > kMaxTunnels) {
        fail(ErrorCode::invalid, "a session has at most {} tunnels, not {}", kMaxTunnels, tunnels.size());
    }
    for (Tunnel& tunnel : tunnels) {
        normalise_tunnel(tunnel);
        const auto shares = [&](const Tunnel& other) { return share_local_half(tunnel, other); };
        if (tunnel.local && std::ranges::count_if(tunnels, shares) > 1) {
            fail(ErrorCode::invalid, "two tunnels have TEID {:#x} at {}", tunnel.local->teid, tunnel.local->address);
        }
    }
}

/// In MBMS the "UE" is the group of the content stream, and the peer is the group of the base stations (TS 23.246).
bool is_broadcast_bearer(const Session& session) {
    if (session.ue.size() != 1 || !session.ue[0].address.is_ipv4() || !session.ue[0].is_host()) return false;
    const auto& peer = session.tunnels.front().peer;
    return is_routed_group(session.ue[0].address) && peer && peer->address.is_multicast();
}

void check_core_side(const Network& network) {
    if (network.core.empty() == network.device.empty()) {
        fail(ErrorCode::invalid, "network '{}' needs exactly one of --core and --device", network.name);
    }
    const std::string& interface = network.core.empty() ? network.device : network.core;
    if (interface.size() > kMaxInterfaceName || std::ranges::any_of(interface, [](unsigned char character) {
            return character <= ' ' || character == '/' || character == ':';
        })) {
        fail(ErrorCode::invalid, "'{}' is not an interface name: use up to {} characters, with no space, '/' or ':'",
             interface, kMaxInterfaceName);
    }
    if (network.vlan && network.core.empty()) fail(ErrorCode::invalid, "--vlan goes with --core, not with --device");
}

void normalise_nat(Network& network) {
    for (std::string& value : network.nat) value = wire::normal_nat_address(value);
    if (network.nat == std::vector<std::string>{"none"}) network.nat.clear();
    if (network.nat.empty()) return;
    if (std::ranges::count(network.nat, "none") != 0)
        fail(ErrorCode::invalid, "--nat none turns NAT off; give it without any address");
    if (network.core.empty() || network.serving) {
        fail(ErrorCode::invalid,
             "--nat needs a network with --core and without --serving; give --nat none, and behind a device use the "
             "host's NAT");
    }
    std::vector<IpPrefix> taken = network.pools;
    for (const IpPrefix& prefix : wire::nat_prefixes(network)) {
        const auto other = std::ranges::find_if(taken, [&](const IpPrefix& one) { return one.overlaps(prefix); });
        if (other != taken.end()) {
            fail(ErrorCode::invalid, "the NAT address {} overlaps {}; give --nat public addresses, each of them once",
                 prefix, *other);
        }
        taken.push_back(prefix);
    }
}

void check_ethernet(const Network& network) {
    if (!network.ethernet) return;
    if (network.core.empty()) fail(ErrorCode::invalid, "--ethernet goes with --core, not with --device");
    for (const auto& [has_it, option] : {std::pair(!network.pools.empty(), "pool"),
                                         {!network.nat.empty(), "nat"},
                                         {network.table.has_value(), "table"}}) {
        if (has_it) fail(ErrorCode::invalid, "an Ethernet network does not route IP; give --{} none", option);
    }
}

IpAddress first_host(const IpPrefix& pool) {
    IpAddress::Bytes bytes = pool.address.mapped();
    bytes.back() |= 1;
    return IpAddress(bytes);
}

IpAddress gateway_for(const IpPrefix& pool, const std::vector<IpAddress>& given) {
    std::optional<IpAddress> chosen;
    for (const IpAddress& gateway : given) {
        if (!pool.contains(gateway)) continue;
        if (chosen) fail(ErrorCode::invalid, "the pool {} takes one gateway, not {} and {}", pool, *chosen, gateway);
        // Linux takes the lowest address of an IPv4 subnet for a host's, and control planes give it to no UE.
        if (gateway.is_ipv4() ? gateway.to_ipv4() == last_unit(pool) : gateway == pool.address) {
            fail(ErrorCode::invalid, "the gateway {} is not a host address of the pool {}", gateway, pool);
        }
        chosen = gateway;
    }
    return chosen.value_or(first_host(pool));
}

void normalise_pools(Network& network) {
    normalise_prefixes(network.pools, "pool");
    for (const IpAddress& gateway : network.gateways) {
        if (std::ranges::none_of(network.pools, [&](const IpPrefix& pool) { return pool.contains(gateway); })) {
            fail(ErrorCode::invalid, "the gateway {} is in none of the pools; choose an address inside one", gateway);
        }
    }
    std::vector<IpAddress> gateways;
    for (const IpPrefix& pool : network.pools) {
        const unsigned longest = pool.address.is_ipv4() ? 30 : 63;
        if (pool.length > longest) {
            fail(ErrorCode::invalid, "the pool {} has no room for its gateway and a UE{}; use a /{} or a larger one",
                 pool, pool.address.is_ipv4() ? "" : ", which take a /64 each", longest);
        }
        gateways.push_back(gateway_for(pool, network.gateways));
    }
    network.gateways = std::move(gateways);
}

}  // namespace

bool is_plain_name(std::string_view text, std::size_t longest) {
    const auto is_plain = [](char character) {
        return (character >= '0' && character <= '9') || (character >= 'a' && character <= 'z') ||
               (character >= 'A' && character <= 'Z') || character == '-' || character == '_' || character == '.';
    };
    return !text.empty() && text.size() <= longest && text[0] != '-' && text[0] != '.' &&
           std::ranges::all_of(text, is_plain);
}

void check_peer(const IpAddress& peer) {
    if (peer.is_unspecified() || (peer.is_multicast() && !is_routed_group(peer))) {
        fail(ErrorCode::invalid, "the peer {} is neither a unicast address nor a routed multicast group", peer);
    }
}

void normalise_ue(std::vector<IpPrefix>& ue) {
    if (ue.size() > 2 || (ue.size() == 2 && ue[0].address.family() == ue[1].address.family())) {
        fail(ErrorCode::invalid, "a UE has at most one IPv4 address and one IPv6 prefix; give others with --route");
    }
    if (ue.size() == 2 && ue[1].address.is_ipv4()) std::swap(ue[0], ue[1]);
    for (IpPrefix& prefix : ue) {
        if (prefix.address.is_ipv4() && !prefix.is_host()) {
            fail(ErrorCode::invalid, "{} is not one IPv4 address; give a prefix behind the UE with --route", prefix);
        }
        if (prefix.length == 128 && !prefix.address.is_ipv4()) prefix.length = 64;
        normalise_prefix(prefix, "UE address");
    }
}

void normalise(Session& session) {
    wire::check_fields(wire::kSessionFields, session);
    normalise_tunnels(session.tunnels);
    if (!is_broadcast_bearer(session)) normalise_ue(session.ue);
    normalise_prefixes(session.routes, "route");
    for (const IpPrefix& route : session.routes) {
        for (const IpPrefix& ue : session.ue) {
            if (route.overlaps(ue) && !(is_unit(ue) && route.contains(ue))) {
                fail(ErrorCode::invalid, "the route {} overlaps the UE's own prefix {}; leave it out", route, ue);
            }
        }
    }
}

void normalise(Network& network) {
    if (!is_plain_name(network.name, kMaxNetworkName)) {
        fail(ErrorCode::invalid,
             "'{}' is not a network name: use 1 to {} letters, digits, '-', '_' or '.', the first not '-' or '.'",
             network.name, kMaxNetworkName);
    }
    wire::check_fields(wire::kNetworkFields, network);
    check_core_side(network);
    normalise_pools(network);
    normalise_nat(network);
    check_ethernet(network);
    for (std::string& port : network.host_ports) port = wire::normal_host_port(port);
    if (!network.host_ports.empty() && (network.device.empty() || network.serving)) {
        fail(ErrorCode::invalid, "--host-port needs a network with --device and without --serving; leave it out");
    }
    for (const IpAddress& server : network.dns) {
        if (server.is_unspecified() || server.is_multicast()) {
            fail(ErrorCode::invalid, "the DNS server {} is not a unicast address", server);
        }
    }
}

}  // namespace gtpgw::core
