#include "ctl/monitor/route_checks.hpp"

#include <linux/rtnetlink.h>

#include <thread>

#include "ctl/monitor/link_checks.hpp"
#include "ctl/net/neighbours.hpp"
#include "ctl/net/routes.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::monitor {
namespace {

using net::LinkFacts;
using wire::shell_word;

/// A larger table is a routing daemon's, and is taken to be right.
constexpr std::size_t kRoutesRead = 8192;
/// Fewer unanswered packets than this say nothing about the way back.
constexpr std::uint64_t kUnansweredPackets = 5;
/// Long enough for the kernel's second solicitation.
constexpr std::chrono::milliseconds kNeighbourWait{1200};
constexpr std::chrono::milliseconds kNeighbourPoll{10};

int version_of(Family family) {
    return static_cast<int>(family);
}

class RoutingCheck {
public:
    RoutingCheck(const net::Host& host, const Setup& setup, Findings& findings)
        : host_(host), setup_(setup), findings_(findings) {}

    void check_network(const NetworkSetup& network) {
        const auto core = site_.facts(network.routed_ifindex);
        if (!core || !core->is_up || network.is_serving || network.is_ethernet) return;
        if (network.has_device) return check_device(network);

        for (const Family family : families_of(network, *core)) {
            check_forwarding(*core, family);
            check_way_out(network, *core, family);
        }
        check_way_back(network, *core);
    }

    void check_path(const PathEnds& path) {
        const auto source = host_.has_address(path.local) ? std::optional(path.local) : std::nullopt;
        const auto route = net::route_of(site_.netlink(), {source, path.peer, setup_.gtp_port});
        if (!route) return report_unrouted(path, "The kernel has no route to this peer, so its downlink is dropped.");
        const net::NextHop& hop = route->hops.front();
        const net::Link* link = host_.find_link(hop.ifindex);
        if (link == nullptr || route->type == net::RouteType::local) return;
        if (is_core_only(*link)) {
            return report_unrouted(path, fmt::format("The route to this peer leaves by {}, which is only a core "
                                                     "interface. Route it by an access interface, or list {} under "
                                                     "--access.",
                                                     link->name, link->name));
        }
        if (link->is_ethernet && !route->is_encapsulated)
            next_hops_.insert({hop.ifindex, hop.gateway.value_or(path.peer)});
        check_route_mtu(path, *route, *link);
    }

    void check_neighbours(net::Loop& loop) {
        net::Neighbours neighbours(loop, [](const net::NeighbourKeys& /*changed*/) {});
        const auto is_known = [&](const net::NeighbourKey& key) { return neighbours.find(key).has_value(); };
        std::erase_if(next_hops_, is_known);
        for (const net::NeighbourKey& key : next_hops_) neighbours.use(key);
        for (auto waited = kNeighbourPoll; waited <= kNeighbourWait && !next_hops_.empty(); waited += kNeighbourPoll) {
            std::this_thread::sleep_for(kNeighbourPoll);
            neighbours.catch_up();
            std::erase_if(next_hops_, is_known);
        }
        for (const net::NeighbourKey& key : next_hops_) report_unresolved(key);
    }

private:
    static std::vector<Family> families_of(const NetworkSetup& network, const LinkFacts& core) {
        std::vector<Family> families;
        for (const auto& [family, address] : network.samples) families.push_back(family);
        if (!families.empty()) return families;
        return {core.address_in(Family::ipv6) && !core.address_in(Family::ipv4) ? Family::ipv6 : Family::ipv4};
    }

    /// Beyond a device the packets are the host's, which may send them out of any interface.
    void check_device(const NetworkSetup& network) {
        const auto companion = site_.facts(network.ifindex);
        const auto device = companion && !companion->peer_nsid ? site_.peer_of(*companion) : std::nullopt;
        if (!device) return;
        for (const Family family : families_of(network, *device)) check_forwarding(*device, family);
    }

    [[nodiscard]] bool is_core_only(const net::Link& link) const {
        const auto egress = host_.egress_of(link);
        return egress && std::ranges::any_of(setup_.ports, [&](const gtpgw_port& port) {
                   return port.fields.ifindex == egress->ifindex && port.fields.vlan == egress->vlan &&
                          (port.fields.role & GTPGW_ROLE_ACCESS) == 0;
               });
    }

    /// The only candidate, if the link is a veth with an address at its far end.
    std::string likely_router(const LinkFacts& link, Family family) {
        const auto peer = site_.peer_of(link);
        const auto address = peer ? peer->address_in(family) : std::nullopt;
        return address ? address->to_string() : "ROUTER";
    }

    void check_forwarding(const LinkFacts& core, Family family) {
        if (host_.is_forwarding(core, family)) return;
        // Writing the global setting changes the interfaces' only if it changes itself.
        const std::string own =
            shell_word(fmt::format("net/ipv{}/conf/{}/forwarding=1", version_of(family), core.name));
        findings_.push_back(
            {"forwarding_off", core.name,
             fmt::format("IPv{} forwarding is off, so the uplink is dropped.", version_of(family)),
             fmt::format("{}sysctl -w {}=1 {}", site_.prefix(),
                         family == Family::ipv4 ? "net.ipv4.ip_forward" : "net.ipv6.conf.all.forwarding", own)});
    }

    std::set<std::uint32_t> tables_of(const NetworkSetup& network, Family family) {
        if (network.table != 0) return {network.table};
        std::set<std::uint32_t> tables;
        for (const net::Rule& rule : net::list_rules(site_.netlink(), family).items) {
            if (rule.action == net::Rule::Action::look_up && rule.table != 0) tables.insert(rule.table);
        }
        // A VRF's table is named by no rule.
        const net::Link* core = host_.find_link(network.routed_ifindex);
        return core->master != 0 ? std::set<std::uint32_t>{RT_TABLE_UNSPEC} : tables;
    }

    void check_way_out(const NetworkSetup& network, const LinkFacts& core, Family family) {
        bool leads_on = false;
        bool has_other_default = false;
        for (const std::uint32_t table : tables_of(network, family)) {
            const auto routes = net::list_routes(site_.netlink(), family, table, kRoutesRead);
            leads_on |= !routes.complete;
            for (const net::Route& route : routes.items) {
                has_other_default |= route.destination.length == 0;
                for (const net::NextHop& hop : route.hops) {
                    if (hop.ifindex != core.index || route.type != net::RouteType::unicast) continue;
                    leads_on |= hop.gateway || route.destination.length == 0;
                    if (hop.gateway) next_hops_.insert({hop.ifindex, *hop.gateway});
                }
            }
        }
        // A network of hosts on the core link itself needs no route, and shows that by forwarding without such drops.
        const auto& drops = setup_.statistics.drops;
        if (leads_on || (network.uplink_packets != 0 && drops.at("no_route") + drops.at("forbidden_destination") == 0))
            return;
        findings_.push_back({"no_route", network.label(),
                             fmt::format("No IPv{} route leads through a router on {}, so the uplink reaches only the "
                                         "hosts on that link.",
                                         version_of(family), core.name),
                             default_route_fix(network, core, family, has_other_default)});
    }

    /// A default route by another interface is the host's own way out, and must stay: the core then gets a table.
    std::string default_route_fix(const NetworkSetup& network, const LinkFacts& core, Family family, bool is_taken) {
        constexpr std::uint32_t kFirstOwnTable = 2152'000;
        const std::string ip = fmt::format("{}ip -{}", site_.prefix(), version_of(family));
        std::string route = fmt::format("{} route replace default via {} dev {}", ip, likely_router(core, family),
                                        shell_word(core.name));
        if (network.table != 0) return fmt::format("{} table {}", route, network.table);
        if (!is_taken) return route;
        return fmt::format(
            "{0} table {1} && {2} rule add iif {3} lookup {1} && {2} rule add iif {3} lookup main "
            "to {4}",
            route, kFirstOwnTable + network.id, ip, shell_word(core.name), on_link_prefix(core, family));
    }

    static std::string on_link_prefix(const LinkFacts& link, Family family) {
        const auto own = std::ranges::find(link.addresses, link.address_in(family), &IpPrefix::address);
        return own != link.addresses.end() ? own->masked().to_string() : "CORE_SUBNET";
    }

    static std::string return_route(const std::string& prefix, const IpPrefix& ues, const LinkFacts& core) {
        const auto own = core.address_in(ues.address.family());
        return fmt::format("{}ip route replace {} via {}", prefix, ues, own ? own->to_string() : "CORE_ADDRESS");
    }

    /// What the router has to send back, which behind NAT is the public addresses.
    static std::vector<IpPrefix> ue_prefixes(const NetworkSetup& network) {
        std::vector<IpPrefix> prefixes = network.pools;
        for (const auto& [family, address] : network.samples) {
            if (std::ranges::any_of(prefixes, [&](const IpPrefix& pool) { return pool.contains(address); })) continue;
            prefixes.push_back(IpPrefix{address, static_cast<std::uint8_t>(address.is_ipv4() ? 32 : 64)}.masked());
        }
        if (network.has_nat) std::erase_if(prefixes, [](const IpPrefix& prefix) { return prefix.address.is_ipv4(); });
        prefixes.insert(prefixes.end(), network.nat_pools.begin(), network.nat_pools.end());
        return prefixes;
    }

    /// A router at the far end of a veth can be asked. Of any other, only the counters tell.
    void check_way_back(const NetworkSetup& network, const LinkFacts& core) {
        const auto peer = network.vlan == 0 ? site_.peer_of(core) : std::nullopt;
        if (peer && peer->master == 0) {
            if (core.peer_nsid) ask_router(network, core, *peer);
            return;
        }
        if (network.uplink_packets < kUnansweredPackets || network.downlink_packets != 0) return;
        std::vector<std::string> routes;
        for (const IpPrefix& ues : ue_prefixes(network)) routes.push_back(return_route("", ues, core));
        if (routes.empty()) return;
        findings_.push_back({"no_return_route", network.label(),
                             fmt::format("Its sessions have sent {} packets and received none. The upstream router "
                                         "probably has no route to them; the fix is to be run there.",
                                         network.uplink_packets),
                             fmt::format("{}", fmt::join(routes, " && "))});
    }

    void ask_router(const NetworkSetup& network, const LinkFacts& core, const LinkFacts& peer) {
        for (const IpPrefix& ues : ue_prefixes(network)) {
            if (!peer.is_up || !peer.address_in(ues.address.family())) continue;
            const auto route = net::route_of(site_.site_of_peer(core)->netlink(), {.destination = ues.address});
            if (route && route->hops.front().ifindex == peer.index) continue;
            // Its rules may choose by source or mark, which this question does not show.
            if (route && network.downlink_packets != 0) continue;
            findings_.push_back({"no_return_route", ues.to_string(),
                                 fmt::format("The router at the far end of {} does not route it back to the gateway, "
                                             "so answers never reach these UEs.",
                                             core.name),
                                 return_route(peer.prefix, ues, core)});
        }
    }

    void report_unrouted(const PathEnds& path, const std::string& explanation) {
        std::string way = "via ROUTER dev ACCESS_INTERFACE";
        for (const auto& [index, link] : host_.links()) {
            if (std::ranges::count(link.addresses, path.local, &IpPrefix::address) == 0 || !link.is_ethernet) continue;
            const auto access = site_.facts(index);
            const std::string router = access ? likely_router(*access, path.peer.family()) : "ROUTER";
            way = fmt::format("{}dev {}", router == path.peer.to_string() ? "" : "via " + router + " ",
                              shell_word(link.name));
        }
        findings_.push_back({"no_route", path.peer.to_string(), explanation,
                             fmt::format("{}ip route replace {} {}", site_.prefix(), path.peer, way)});
    }

    void check_route_mtu(const PathEnds& path, const net::Route& route, const net::Link& link) {
        const std::uint32_t overhead = tunnel_overhead(path.peer.family());
        const std::uint32_t mtu = route.mtu != 0 ? route.mtu : link.mtu;
        if (mtu >= kLeastUeMtu + overhead) return;
        const bool is_reported = std::ranges::any_of(findings_, [&](const Finding& finding) {
            return finding.fault == "mtu_too_small" && finding.subject == link.name;
        });
        if (is_reported) return;
        const auto& router = route.hops.front().gateway;
        findings_.push_back(
            {"mtu_too_small", path.peer.to_string(),
             fmt::format("The route to this peer has an MTU of {}, set or learnt from a router, which leaves {} bytes "
                         "for a subscriber's packet. UEs expect at least {}.",
                         mtu, mtu - std::min(mtu, overhead), kLeastUeMtu),
             mtu == link.mtu
                 ? fmt::format("{}ip link set dev {} mtu 1500", site_.prefix(), shell_word(link.name))
                 : fmt::format("{}ip route replace {} {}dev {} mtu {}", site_.prefix(), path.peer,
                               router ? fmt::format("via {} ", *router) : "", shell_word(link.name), link.mtu)});
    }

    void report_unresolved(const net::NeighbourKey& key) {
        const auto link = site_.facts(key.ifindex);
        if (!link || !link->has_carrier) return;
        const auto peer = site_.peer_of(*link);
        findings_.push_back({"no_neighbour", key.address.to_string(),
                             fmt::format("This next hop does not answer {} on {}. See that it is up, on that link, and "
                                         "has this address; if it never answers, give it a fixed entry.",
                                         key.address.is_ipv4() ? "ARP" : "neighbour discovery", link->name),
                             fmt::format("{}ip neighbour replace {} dev {} lladdr {}", site_.prefix(), key.address,
                                         shell_word(link->name),
                                         peer && peer->master == 0 ? wire::to_hex(peer->mac, ":") : "MAC_ADDRESS")});
    }

    const net::Host& host_;
    net::Site site_{net::NetworkNamespace::current()};
    const Setup& setup_;
    Findings& findings_;
    net::NeighbourKeys next_hops_;
};

}  // namespace

void check_routing(net::Loop& loop, const net::Host& host, const Setup& setup, Findings& findings) {
    RoutingCheck check(host, setup, findings);
    for (const NetworkSetup& network : setup.networks) check.check_network(network);
    for (const PathEnds& path : setup.paths) check.check_path(path);
    check.check_neighbours(loop);
}

}  // namespace gtpgw::monitor
