#include "ctl/host/routing.hpp"

#include <spdlog/spdlog.h>

#include "ctl/host/core_sides.hpp"
#include "ctl/host/device_guard.hpp"
#include "ctl/host/path_hops.hpp"
#include "ctl/net/route_watch.hpp"

namespace gtpgw::host {
namespace {

constexpr std::chrono::milliseconds kNeighbourTick{500};

}  // namespace

struct Routing::Parts final : core::Observer {
    Parts(net::Loop& loop, net::Host& own_host, state::Gateway& own_gateway, tables::Datapath& own_datapath)
        : host(own_host),
          gateway(own_gateway),
          datapath(own_datapath),
          neighbours(loop, [this](const net::NeighbourKeys& changed) { on_neighbours_changed(changed); }),
          watch(
              loop, [this] { start_review(); }, [this] { return paths.review_some(); }),
          too_big(loop, [this](const net::TooBig& error) { apply([&] { paths.on_too_big(error); }); }),
          tick(loop.every(kNeighbourTick, [this] { keep_fresh(); })) {
        if (ipsec.fd() >= 0) ipsec_watch = loop.when_readable(ipsec.fd(), [this] { catch_up(); });
    }

    void on_path_opened(core::PathId path, const IpAddress& local, const IpAddress& peer) override {
        apply([&] { paths.open(path, local, peer); });
    }
    void on_path_closed(core::PathId path) override { paths.close(path); }
    void on_networks_changed() override {
        apply([this] { update_cores(); });
    }
    void on_settings_changed() override {
        apply([this] {
            paths.reopen_all();
            if (knows_networks) paths.follow_ipsec();
            update_guard();
        });
    }
    void on_restored() override {
        on_networks_changed();
        on_settings_changed();
    }

    /// An observer must not throw, so what fails is left to the next review.
    void apply(const std::function<void()>& change) {
        try {
            catch_up();
            change();
        } catch (const std::exception& error) {
            spdlog::error("cannot set next hops: {}", error.what());
            needs_reopening = true;
            watch.trigger();
        }
    }

    void catch_up() {
        host.catch_up();
        neighbours.catch_up();
        if (!ipsec.catch_up()) return;
        watch.trigger();
        if (knows_networks) paths.follow_ipsec();
    }

    void update_cores() {
        knows_networks = true;
        cores.update();
        update_guard();
    }

    void update_guard() {
        if (knows_networks) guard.update(cores.exits());
    }

    void start_review() {
        catch_up();
        // Until the gateway is restored it has no networks, and those in the maps must go on forwarding.
        if (knows_networks) update_cores();
        if (needs_reopening) paths.reopen_all();
        needs_reopening = false;
        paths.start_review();
    }

    void on_neighbours_changed(const net::NeighbourKeys& changed) {
        for (const net::NeighbourKey& neighbour : changed) paths.on_neighbour_changed(neighbour);
        cores.on_neighbours_changed(changed);
    }

    void keep_fresh() {
        paths.keep_fresh();
        cores.keep_fresh();
    }

    net::Host& host;
    state::Gateway& gateway;
    tables::Datapath& datapath;
    net::Neighbours neighbours;
    net::IpsecPolicies ipsec;
    PathHops paths{host, neighbours, ipsec, gateway, datapath.forwarding()};
    CoreSides cores{host, neighbours, gateway, datapath.forwarding(), datapath.forwarding().instance()};
    DeviceGuard guard{host, gateway, datapath.forwarding()};
    StackSender stack{ipsec, gateway};
    bool knows_networks = false;
    bool needs_reopening = false;
    net::RouteWatch watch;
    net::TooBigListener too_big;
    net::Loop::Handle tick;
    net::Loop::Handle ipsec_watch;
    core::Subscription subscription{gateway.context, *this};
};

Routing::Routing(net::Loop& loop, net::Host& host, state::Gateway& gateway, tables::Datapath& datapath)
    : parts_(std::make_unique<Parts>(loop, host, gateway, datapath)) {}

Routing::~Routing() = default;

StackSender& Routing::stack() {
    return parts_->stack;
}

void Routing::follow_host() {
    parts_->apply([this] {
        parts_->paths.follow_hooks();
        parts_->paths.follow_locals();
        parts_->paths.follow_ipsec();
    });
    const auto has_device = [](const auto& known) { return !known.second.device.empty(); };
    if (std::ranges::any_of(parts_->gateway.networks.all(), has_device)) parts_->on_networks_changed();
}

void Routing::guard(gtpgw_guard reason, std::span<const IpAddress> addresses) {
    tables::Forwarding& forwarding = parts_->datapath.forwarding();
    if (forwarding.guarded(reason) == std::set(addresses.begin(), addresses.end())) return;
    forwarding.set_guarded(reason, addresses);
    parts_->apply([this] { parts_->update_guard(); });
}

void Routing::guard_cluster(gtpgw_guard reason, std::set<IpAddress> addresses, bool is_complete) {
    if (!is_complete) addresses.merge(parts_->datapath.forwarding().guarded(reason));
    guard(reason, std::vector(addresses.begin(), addresses.end()));
}

PathStatus Routing::status_of(const path::PathInfo& path) const {
    PathStatus status{.local = path.local, .peer = path.peer, .state = path.state, .tunnels = path.tunnels};
    const PathRoute* route = parts_->paths.find(path.id);
    const net::Link* link = route != nullptr ? parts_->host.find_link(route->ifindex) : nullptr;
    if (link == nullptr) return status;
    status.mtu = route->mtu;
    status.interface = link->name;
    status.next_hop = route->next_hop;
    status.next_hop_mac = parts_->paths.next_hop_mac(*route);
    return status;
}

std::vector<std::string> Routing::return_routes(const Network& network) const {
    return parts_->cores.return_routes(network);
}

net::Neighbours& Routing::neighbours() {
    return parts_->neighbours;
}

}  // namespace gtpgw::host
