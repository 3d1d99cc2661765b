#include "ctl/host/core_sides.hpp"

#include "ctl/net/route_survey.hpp"
#include "ctl/network/networks.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/nat_address.hpp"

namespace gtpgw::host {
namespace {

/// A larger table would mark most of the address space as a detour, so its networks do without a default hop.
constexpr std::size_t kMaxTableRoutes = 8192;
/// Kept neighbours never leave the kernel's table, which holds 1,024 of each family by default.
constexpr std::size_t kMaxSideRouters = 64;
constexpr std::size_t kMaxFreshHosts = 256;

/// The link's first address of the family, a link-local one only if there is no other; or `::`.
IpAddress best_address(const net::Link& link, Family family) {
    IpAddress best;
    for (const IpPrefix& own : link.addresses) {
        if (own.address.family() != family) continue;
        if (!own.address.is_link_local()) return own.address;
        if (best.is_unspecified()) best = own.address;
    }
    return best;
}

bool is_inside(const IpPrefix& pool, const net::Link& link) {
    return std::ranges::any_of(link.addresses, [&](const IpPrefix& subnet) { return subnet.contains(pool); });
}

std::optional<IpPrefix> largest_ipv4_pool(const Network& network) {
    std::optional<IpPrefix> largest;
    for (const IpPrefix& pool : network.pools) {
        if (pool.address.is_ipv4() && (!largest || pool.length < largest->length)) largest = pool;
    }
    return largest;
}

core::NetworkId next_on_link(const std::map<core::NetworkId, Network>& networks, core::NetworkId id) {
    const auto is_sharing = [&own = networks.at(id)](const auto& known) {
        return network::share_link(own, known.second);
    };
    const auto next = std::find_if(networks.upper_bound(id), networks.end(), is_sharing);
    return next == networks.end() ? 0 : next->first;
}

std::uint32_t nat_flags(const std::map<core::NetworkId, Network>& networks, const Network& own) {
    if (!own.nat.empty()) return GTPGW_NETWORK_NAT | GTPGW_NETWORK_NAT_LINK;
    const auto translates_on_link = [&](const auto& known) {
        return !known.second.nat.empty() && network::share_link(own, known.second);
    };
    return std::ranges::any_of(networks, translates_on_link) ? GTPGW_NETWORK_NAT_LINK : 0;
}

}  // namespace

/// One look at the kernel, which reads each table once however many networks consult it.
class CoreSides::Review {
public:
    Review(const net::Host& host, net::Netlink& netlink) : host_(host), netlink_(netlink) {}

    std::optional<DefaultRoute> default_route(const Side& side, Family family) {
        const net::Link& link = *host_.find_link(side.fields.routed_ifindex);
        const auto survey = survey_of(side, family);
        for (const std::uint32_t id : survey.tables) note_routers(table(family, id), link.index);
        if (!survey.hop || !host_.is_forwarding(link, family)) return std::nullopt;

        exceptions_.insert(survey.exceptions.begin(), survey.exceptions.end());
        for (const std::uint32_t id : survey.tables) {
            const auto& specifics = table(family, id).specifics;
            if (excepted_.emplace(family, id).second) exceptions_.insert(specifics.begin(), specifics.end());
        }
        const net::NeighbourKey router{link.index, survey.hop->gateway.value()};
        routers_.insert(router);
        return DefaultRoute{router, route_mtu(host_, link, family, survey.mtu)};
    }

    /// For a network with a device, whose packets the kernel routes.
    void note_exits(const Side& side) {
        if (side.fields.routed_ifindex == 0) return;
        for (const Family family : {Family::ipv4, Family::ipv6}) {
            for (const std::uint32_t id : survey_of(side, family).tables) {
                for (const std::uint32_t link : table(family, id).default_links) exits_.emplace(link, family);
            }
        }
    }

    void add_exceptions(const std::vector<IpPrefix>& prefixes) { exceptions_.insert(prefixes.begin(), prefixes.end()); }

    [[nodiscard]] const tables::Exits& exits() const { return exits_; }
    [[nodiscard]] std::vector<IpPrefix> exceptions() const { return {exceptions_.begin(), exceptions_.end()}; }
    [[nodiscard]] const net::NeighbourKeys& routers() const { return routers_; }

private:
    using TableKey = std::pair<Family, std::uint32_t>;

    net::RouteSurvey survey_of(const Side& side, Family family) {
        const net::Listing<net::Rule> own_table{.items = {{.table = side.fields.table}}, .complete = true};
        return net::survey_routes(side.fields.table != 0 ? own_table : rules(family),
                                  *host_.find_link(side.fields.routed_ifindex),
                                  [&](std::uint32_t id) -> const auto& { return table(family, id); });
    }

    const net::Listing<net::Rule>& rules(Family family) {
        const auto [at, is_new] = rules_.try_emplace(family);
        if (is_new) at->second = net::list_rules(netlink_, family);
        return at->second;
    }

    const net::TableSummary& table(Family family, std::uint32_t id) {
        const auto [at, is_new] = tables_.try_emplace({family, id});
        if (is_new) at->second = net::summarise(net::list_routes(netlink_, family, id, kMaxTableRoutes));
        return at->second;
    }

    void note_routers(const net::TableSummary& summary, std::uint32_t ifindex) {
        auto at = summary.gateways.lower_bound({.ifindex = ifindex});
        for (std::size_t count = 0; at != summary.gateways.end() && at->ifindex == ifindex && count < kMaxSideRouters;
             ++at, ++count) {
            routers_.insert({ifindex, at->gateway.value()});
        }
    }

    const net::Host& host_;
    net::Netlink& netlink_;
    std::map<Family, net::Listing<net::Rule>> rules_;
    std::map<TableKey, net::TableSummary> tables_;
    std::set<TableKey> excepted_;
    std::set<IpPrefix> exceptions_;
    net::NeighbourKeys routers_;
    tables::Exits exits_;
};

CoreSides::CoreSides(const net::Host& host, net::Neighbours& neighbours, const state::Gateway& gateway,
                     tables::Forwarding& forwarding, const std::string& instance)
    : host_(host), neighbours_(neighbours), gateway_(gateway), forwarding_(forwarding), devices_(host, instance) {}

void CoreSides::update() {
    Review review(host_, netlink_);
    std::map<core::NetworkId, Side> sides;
    for (const auto& [id, network] : gateway_.networks.all()) {
        auto side = locate(network);
        if (!side) continue;
        if (network.ethernet) {
            side->is_bridged = true;
        } else if (network.device.empty()) {
            side->route4 = review.default_route(*side, Family::ipv4);
            side->route6 = review.default_route(*side, Family::ipv6);
        } else if (!network.serving) {
            review.note_exits(*side);
        }
        if (!network.ue_to_ue) side->fields.flags |= GTPGW_NETWORK_NO_UE_TO_UE;
        side->fields.flags |= nat_flags(gateway_.networks.all(), network);
        review.add_exceptions(wire::nat_prefixes(network));  // Packets for these turn round in the gateway.
        side->fields.next_on_link = next_on_link(gateway_.networks.all(), id);
        side->fields.pool4 = largest_ipv4_pool(network);
        sides.emplace(id, *side);
    }
    exits_ = review.exits();
    routers_ = review.routers();
    for (const net::NeighbourKey& router : routers_) neighbours_.refresh(router);

    // Old hops need the old exceptions and new hops the new ones, so both hold while the hops change.
    const bool is_first = !exceptions_;
    const std::vector<IpPrefix> exceptions = review.exceptions();
    std::vector<IpPrefix> both;
    std::ranges::set_union(exceptions, exceptions_.value_or(exceptions), std::back_inserter(both));
    write_exceptions(std::move(both));
    const bool has_nat =
        std::ranges::any_of(gateway_.networks.all(), [](const auto& known) { return !known.second.nat.empty(); });
    if (has_nat) forwarding_.set_has_nat(true);
    for (core::NetworkId id = 1; id < GTPGW_MAX_NETWORKS; ++id) {
        if (const auto side = sides.find(id); side != sides.end()) {
            write(id, side->second);
        } else if (const auto gone = sides_.find(id); gone != sides_.end()) {
            // Until the link's port names another network, the rest are found through this one.
            forwarding_.set_network(id, {.next_on_link = gone->second.fields.next_on_link});
        } else if (is_first) {
            forwarding_.set_network(id, {});
        }
    }
    sides_ = std::move(sides);
    forwarding_.set_has_nat(has_nat);
    write_exceptions(exceptions);
    hear_solicitations();
}

/// A solicitation for a session's address goes to a group that the host has not joined, so a NIC would filter it.
void CoreSides::hear_solicitations() {
    std::set<std::uint32_t> links;
    for (const auto& [id, side] : sides_) {
        const Network& network = gateway_.networks.all().at(id);
        if (!network.device.empty() || network.serving) continue;
        const net::Link& link = *host_.find_link(side.fields.routed_ifindex);
        const auto is_on_link = [&](const IpPrefix& pool) { return !pool.address.is_ipv4() && is_inside(pool, link); };
        if (std::ranges::any_of(network.pools, is_on_link)) links.insert(link.index);
    }
    std::vector<std::uint32_t> changed;
    std::ranges::set_symmetric_difference(links, multicast_links_, std::back_inserter(changed));
    for (const std::uint32_t ifindex : changed) multicast_.want_all_multicast(ifindex, links.contains(ifindex));
    multicast_links_ = std::move(links);
}

void CoreSides::on_neighbours_changed(const net::NeighbourKeys& changed) {
    const auto is_affected = [&](const auto& route) { return route && changed.contains(route->router); };
    for (const auto& [id, side] : sides_) {
        if (is_affected(side.route4) || is_affected(side.route6)) write(id, side);
    }
}

void CoreSides::keep_fresh() {
    for (const net::NeighbourKey& router : routers_) neighbours_.refresh(router);

    // bpf_fib_lookup takes a stale entry as it is, for ever. A host that no longer answers drops out by failing.
    std::set<std::uint32_t> links;
    for (const auto& known : sides_) links.insert(known.second.fields.routed_ifindex);
    for (const std::uint32_t ifindex : links) {
        const std::size_t share = std::max<std::size_t>(kMaxFreshHosts / links.size(), 1);
        for (const net::NeighbourKey& known : neighbours_.known_on(ifindex, share)) neighbours_.refresh(known);
    }
}

std::vector<std::string> CoreSides::return_routes(const Network& network) const {
    // Which of the host's addresses faces the router, and whether there is NAT, is the operator's choice.
    if (!network.device.empty() || network.serving) return {};
    const tables::CoreSide side = locate(network).value_or(Side{}).fields;
    const net::Link* link = host_.find_link(side.routed_ifindex);
    std::vector<std::string> commands;
    std::vector<IpPrefix> prefixes = wire::nat_prefixes(network);
    std::ranges::copy_if(network.pools, std::back_inserter(prefixes),
                         [&](const IpPrefix& pool) { return network.nat.empty() || !pool.address.is_ipv4(); });
    for (const IpPrefix& pool : prefixes) {
        if (link != nullptr && is_inside(pool, *link)) continue;  // The program answers for it.
        const IpAddress& own = pool.address.is_ipv4() ? side.address4 : side.address6;
        // What only the operator can know is left as a word in capitals.
        commands.push_back(fmt::format("ip route add {} via {}{}", pool,
                                       own.is_unspecified() ? "CORE_ADDRESS" : own.to_string(),
                                       own.is_link_local() && !own.is_ipv4() ? " dev ROUTER_INTERFACE" : ""));
    }
    return commands;
}

std::optional<CoreSides::Side> CoreSides::locate_device(const Network& network) const {
    const auto device = devices_.find(network.device);
    if (!device) return std::nullopt;
    const net::Link& link = device->link != nullptr ? *device->link : *device->companion;
    const net::Egress egress{.ifindex = device->companion->index, .source = device->companion->mac};
    gtpgw_hop hop = hop_towards(egress, device->mac, route_mtu(host_, link, Family::ipv4, 0));
    hop.kind = GTPGW_HOP_KERNEL;
    return Side{.fields = {.routed_ifindex = device->link != nullptr ? link.index : 0,
                           .table = network.table.value_or(0),
                           .flags = GTPGW_NETWORK_DEVICE,
                           .ifindex = egress.ifindex,
                           .mtu = hop.mtu,
                           .route4 = hop,
                           .route6 = hop},
                .egress = egress};
}

std::optional<CoreSides::Side> CoreSides::locate(const Network& network) const {
    if (!network.device.empty()) return locate_device(network);
    const net::Link* link = host_.find_link(network.core);
    if (link == nullptr) return std::nullopt;
    const net::Link* device = network.vlan ? host_.find_vlan(*link, *network.vlan) : nullptr;
    const net::Link& routed = device != nullptr ? *device : *link;
    auto egress = host_.egress_of(routed);
    if (!egress) return std::nullopt;
    if (network.vlan && device == nullptr) {
        if (egress->vlan != 0) return std::nullopt;  // That would take two tags.
        egress->vlan = *network.vlan;
    }
    return Side{.fields = {.routed_ifindex = routed.index,
                           .table = network.table.value_or(0),
                           .ifindex = egress->ifindex,
                           .vlan = egress->vlan,
                           .mtu = route_mtu(host_, routed, Family::ipv4, 0),
                           .address4 = best_address(routed, Family::ipv4),
                           .address6 = best_address(routed, Family::ipv6)},
                .egress = *egress};
}

void CoreSides::write(core::NetworkId id, const Side& side) {
    const auto hop_of = [&](const std::optional<DefaultRoute>& route) {
        const auto mac = route ? neighbours_.find(route->router) : std::nullopt;
        gtpgw_hop hop = hop_towards(side.egress, mac, route ? route->mtu : 0);
        if (!mac) hop.kind = GTPGW_HOP_NONE;  // Proxy ARP still needs its source.
        return hop;
    };
    tables::CoreSide fields = side.fields;
    if (side.is_bridged) {
        fields.route4 = hop_towards(side.egress, MacAddress{}, fields.mtu);
    } else if ((fields.flags & GTPGW_NETWORK_DEVICE) == 0) {
        fields.route4 = hop_of(side.route4);
        fields.route6 = hop_of(side.route6);
    }
    forwarding_.set_network(id, fields);
}

void CoreSides::write_exceptions(std::vector<IpPrefix> exceptions) {
    if (exceptions_ == exceptions) return;
    forwarding_.set_route_exceptions(exceptions);
    exceptions_ = std::move(exceptions);
}

}  // namespace gtpgw::host
