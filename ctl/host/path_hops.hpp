// The next hop and MTU of every path.
#pragma once

#include <map>
#include <set>

#include "ctl/host/next_hop.hpp"
#include "ctl/net/ipsec.hpp"
#include "ctl/net/routes.hpp"
#include "ctl/net/too_big.hpp"
#include "ctl/path/learnt_mtu.hpp"
#include "ctl/state/gateway.hpp"
#include "ctl/tables/forwarding.hpp"

namespace gtpgw::host {

/// The kernel's answer for one path.
struct PathRoute {
    IpAddress local;
    IpAddress peer;
    std::uint16_t mtu = 0;      ///< 0 without a route.
    std::uint32_t ifindex = 0;  ///< The interface that the route names, or 0.
    IpAddress next_hop;
    std::optional<net::Egress> egress;  ///< Nothing if the path has no route, or belongs to the kernel.
    bool is_on_host = false;
    /// Of GTPv1, and of GTPv0.
    std::array<std::optional<net::Protection>, 2> protections;

    /// A multicast group has a link address by rule.
    [[nodiscard]] bool has_neighbour() const { return egress && !peer.is_multicast(); }
    [[nodiscard]] net::NeighbourKey neighbour() const { return {ifindex, next_hop}; }
};

class PathHops {
public:
    PathHops(const net::Host& host, net::Neighbours& neighbours, const net::IpsecPolicies& ipsec,
             const state::Gateway& gateway, tables::Forwarding& forwarding);

    /// Asks the kernel, and writes the hop before it returns.
    void open(core::PathId id, const IpAddress& local, const IpAddress& peer);
    void close(core::PathId id);
    /// Makes the paths those of the gateway, and asks about each again.
    void reopen_all();

    /// Asks about the next few paths again. Returns false once all have had their turn since start_review().
    bool review_some();
    void start_review() { review_from_ = 0; }
    void on_neighbour_changed(const net::NeighbourKey& neighbour);
    /// Lowers a path's MTU, if the error quotes one of its packets and came by its link.
    void on_too_big(const net::TooBig& error);
    /// Takes from the kernel, at once, the paths whose links have just got the programs.
    void follow_hooks();
    /// Notes which peers are now the gateway's own local addresses.
    void follow_locals();
    /// Applies, at once, what the IPsec policies now ask in either direction.
    void follow_ipsec();
    /// Has some of the next hops confirmed, and forgets old ICMP errors. Call it about twice a second.
    void keep_fresh();

    [[nodiscard]] const PathRoute* find(core::PathId id) const;
    [[nodiscard]] std::optional<MacAddress> next_hop_mac(const PathRoute& route) const;

private:
    using Clock = std::chrono::steady_clock;

    /// The link address that an earlier controller left in the map, which serves until the kernel has learnt it again.
    struct Inherited {
        MacAddress mac{};
        Clock::time_point until;
    };

    [[nodiscard]] PathRoute ask_kernel(const IpAddress& local, const IpAddress& peer);
    [[nodiscard]] net::Flow flow_of(const IpAddress& local, const IpAddress& peer) const;
    [[nodiscard]] std::optional<net::Route> route_of(const IpAddress& local, const IpAddress& peer);
    [[nodiscard]] std::array<std::uint16_t, 2> gtp_ports() const;
    [[nodiscard]] bool is_protected(const IpAddress& local, const IpAddress& peer) const;
    [[nodiscard]] gtpgw_hop_kind kernel_way(const PathRoute& route) const;
    [[nodiscard]] bool is_our_source_port(const net::TooBig& error) const;
    void ask_again(core::PathId id);
    void set_route(core::PathId id, PathRoute route);
    void release_neighbour(core::PathId id, const PathRoute& route);
    void inherit(core::PathId id, const PathRoute& route);
    [[nodiscard]] gtpgw_hop hop_of(core::PathId id, const PathRoute& route);
    void write(core::PathId id);
    void note_chain(core::PathId id, bool leads_back);

    const net::Host& host_;
    net::Neighbours& neighbours_;
    const net::IpsecPolicies& ipsec_;
    const state::Gateway& gateway_;
    tables::Forwarding& forwarding_;
    net::Netlink netlink_;
    std::map<core::PathId, PathRoute> routes_;
    std::map<std::pair<IpAddress, IpAddress>, core::PathId> by_ends_;
    std::map<core::PathId, path::LearntMtu> learnt_;
    std::map<net::NeighbourKey, std::set<core::PathId>> users_;
    std::map<core::PathId, Inherited> inherited_;
    std::set<core::PathId> own_paths_;  ///< Those whose peer is one of the local addresses.
    std::vector<IpAddress> locals_;     ///< As follow_locals() last saw them.
    core::PathId review_from_ = 0;
    net::NeighbourKey refresh_from_;
};

}  // namespace gtpgw::host
