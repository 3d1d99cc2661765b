// The next hop and MTU of every path.
#pragma once

#include <map>
#include <set>

#include "ctl/core/gateway.hpp"
#include "ctl/daemon/next_hop.hpp"
#include "ctl/net/ipsec.hpp"
#include "loader/forwarding.hpp"

namespace gtpgw::daemon {

/// The kernel's answer for one path.
struct PathRoute {
    IpAddress local;
    IpAddress peer;
    std::uint16_t mtu = 0;      ///< 0 without a route.
    std::uint32_t ifindex = 0;  ///< The interface that the route names, or 0.
    IpAddress next_hop;
    std::optional<net::Egress> egress;  ///< Nothing if the path has no route, or belongs to the kernel.

    [[nodiscard]] net::NeighbourKey neighbour() const { return {ifindex, next_hop}; }
};

class PathHops {
public:
    PathHops(const net::Host& host, net::Neighbours& neighbours, const net::IpsecPolicies& ipsec,
             const core::Gateway& gateway, loader::Forwarding& forwarding);

    /// Asks the kernel, and writes the hop before it returns.
    void open(core::PathId id, const IpAddress& local, const IpAddress& peer);
    void close(core::PathId id);
    /// Makes the paths those of the gateway, and asks about each again.
    void reopen_all();

    /// Asks about the next few paths again. Returns false once all have had their turn since start_review().
    bool review_some();
    void start_review() { review_from_ = 0; }
    void on_neighbour_changed(const net::NeighbourKey& neighbour);
    /// Has some of the next hops confirmed. Call it about twice a second.
    void keep_fresh();

    [[nodiscard]] const PathRoute* find(core::PathId id) const;

private:
    using Clock = std::chrono::steady_clock;

    /// The link address that an earlier controller left in the map, which serves until the kernel has learnt it again.
    struct Inherited {
        MacAddress mac{};
        Clock::time_point until;
    };

    [[nodiscard]] PathRoute ask_kernel(const IpAddress& local, const IpAddress& peer);
    void set_route(core::PathId id, const PathRoute& route);
    void release_neighbour(core::PathId id, const PathRoute& route);
    void inherit(core::PathId id, const PathRoute& route);
    [[nodiscard]] gtpgw_hop hop_of(core::PathId id, const PathRoute& route);
    void write(core::PathId id);

    const net::Host& host_;
    net::Neighbours& neighbours_;
    const net::IpsecPolicies& ipsec_;
    const core::Gateway& gateway_;
    loader::Forwarding& forwarding_;
    net::Netlink netlink_;
    std::map<core::PathId, PathRoute> routes_;
    std::map<net::NeighbourKey, std::set<core::PathId>> users_;
    std::map<core::PathId, Inherited> inherited_;
    core::PathId review_from_ = 0;
    net::NeighbourKey refresh_from_;
};

}  // namespace gtpgw::daemon
