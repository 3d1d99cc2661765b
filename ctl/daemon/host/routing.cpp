#include "ctl/daemon/host/routing.hpp"

#include <spdlog/spdlog.h>

#include "ctl/daemon/host/core_sides.hpp"
#include "ctl/daemon/host/path_hops.hpp"
#include "ctl/daemon/host/slow_sender.hpp"
#include "ctl/net/route_watch.hpp"
#include "ctl/wire/udp_packet.hpp"

namespace gtpgw::daemon {
namespace {

constexpr std::chrono::milliseconds kNeighbourTick{500};

}  // namespace

struct Routing::Parts final : core::Observer {
    Parts(net::Loop& loop, net::Host& own_host, core::Gateway& own_gateway, loader::Datapath& own_datapath)
        : host(own_host),
          gateway(own_gateway),
          datapath(own_datapath),
          neighbours(loop, [this](const net::NeighbourKeys& changed) { on_neighbours_changed(changed); }),
          watch(
              loop, [this] { start_review(); }, [this] { return paths.review_some(); }),
          too_big(loop, [this](const net::TooBig& error) { paths.on_too_big(error); }),
          tick(loop.every(kNeighbourTick, [this] { keep_fresh(); })) {
        if (ipsec.fd() >= 0) ipsec_watch = loop.when_readable(ipsec.fd(), [this] { catch_up(); });
        gateway.add_observer(*this);
    }
    ~Parts() override { gateway.remove_observer(*this); }
    Parts(const Parts&) = delete;
    Parts& operator=(const Parts&) = delete;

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
    }

    void start_review() {
        catch_up();
        // Until the gateway is restored it has no networks, and those in the maps must go on forwarding.
        if (knows_networks) cores.update();
        if (needs_reopening) paths.reopen_all();
        needs_reopening = false;
        paths.start_review();
    }

    /// Held frames leave before the hop is written, so that later ones do not overtake them.
    void on_neighbours_changed(const net::NeighbourKeys& changed) {
        for (const net::NeighbourKey& neighbour : changed) {
            access_sender.on_neighbour_changed(neighbour);
            core_sender.on_neighbour_changed(neighbour);
            paths.on_neighbour_changed(neighbour);
        }
        cores.on_neighbours_changed(changed);
    }

    void keep_fresh() {
        access_sender.expire();
        core_sender.expire();
        paths.keep_fresh();
        cores.keep_fresh();
    }

    /// The path's present route decides, since it may have changed while the frame was in the ring.
    bool send_on_path(core::PathId id, std::span<const std::uint8_t> frame) {
        const PathRoute* route = paths.find(id);
        if (route == nullptr || route->ifindex == 0) return false;
        if (route->egress) {
            access_sender.send({route->neighbour(), *route->egress}, frame);
            return true;
        }
        const auto udp = wire::decode_udp(frame.subspan(wire::kEthernetHeaderSize));
        if (!udp || !stack.send(route->local, route->peer, udp->ends.destination_port, udp->payload, udp->ends.tos))
            datapath.count(GTPGW_DROP_send_failed);
        return true;
    }

    bool send_to_core(const gtpgw_punt& punt, std::span<const std::uint8_t> frame) {
        const auto adjacency = cores.adjacency(punt.network, IpAddress(std::to_array(punt.next_hop.bytes)));
        if (adjacency) core_sender.send(*adjacency, frame);
        return adjacency.has_value();
    }

    net::Host& host;
    core::Gateway& gateway;
    loader::Datapath& datapath;
    net::Neighbours neighbours;
    net::IpsecPolicies ipsec;
    PathHops paths{host, neighbours, ipsec, gateway, datapath.forwarding()};
    CoreSides cores{host, neighbours, gateway, datapath.forwarding(), datapath.forwarding().instance()};
    /// One for each side, so that a subscriber who scans the core's link cannot crowd out the paths' frames.
    SlowSender access_sender{neighbours, datapath};
    SlowSender core_sender{neighbours, datapath};
    StackSender stack{ipsec, gateway};
    bool knows_networks = false;
    bool needs_reopening = false;
    net::RouteWatch watch;
    net::TooBigListener too_big;
    net::Loop::Handle tick;
    net::Loop::Handle ipsec_watch;
};

Routing::Routing(net::Loop& loop, net::Host& host, core::Gateway& gateway, loader::Datapath& datapath)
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
    if (std::ranges::any_of(parts_->gateway.networks(), has_device)) parts_->on_networks_changed();
}

PathStatus Routing::status_of(const core::PathInfo& path) const {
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

void Routing::send(const gtpgw_punt& punt, std::span<const std::uint8_t> frame) {
    const bool has_route = punt.reason == GTPGW_PUNT_CORE_NEIGHBOUR ? parts_->send_to_core(punt, frame)
                                                                    : parts_->send_on_path(punt.path, frame);
    if (!has_route) parts_->datapath.count(GTPGW_DROP_no_route);
}

}  // namespace gtpgw::daemon
