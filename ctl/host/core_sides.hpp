// The core side of every network: its interface, and the default hop that spares packets a FIB look-up.
#pragma once

#include <map>

#include "ctl/host/devices.hpp"
#include "ctl/host/next_hop.hpp"
#include "ctl/net/frame_socket.hpp"
#include "ctl/state/gateway.hpp"
#include "ctl/tables/forwarding.hpp"

namespace gtpgw::host {

class CoreSides {
public:
    CoreSides(const net::Host& host, net::Neighbours& neighbours, const state::Gateway& gateway,
              tables::Forwarding& forwarding, const std::string& instance);

    /// Reads the rules and routes again, and writes every network.
    void update();
    void on_neighbours_changed(const net::NeighbourKeys& changed);
    /// Has the core sides' routers and hosts confirmed. Call it about twice a second.
    void keep_fresh();

    /// As of the last update().
    [[nodiscard]] const tables::Exits& exits() const { return exits_; }
    [[nodiscard]] std::vector<std::string> return_routes(const Network& network) const;

private:
    class Review;

    struct DefaultRoute {
        net::NeighbourKey router;
        std::uint16_t mtu = 0;
    };

    struct Side {
        tables::CoreSide fields;  ///< But for the hops of a direct network.
        net::Egress egress;
        std::optional<DefaultRoute> route4;
        std::optional<DefaultRoute> route6;
        bool is_bridged = false;
    };

    [[nodiscard]] std::optional<Side> locate(const Network& network) const;
    [[nodiscard]] std::optional<Side> locate_device(const Network& network) const;
    void hear_solicitations();
    void write(core::NetworkId id, const Side& side);
    void write_exceptions(std::vector<IpPrefix> exceptions);

    const net::Host& host_;
    net::Neighbours& neighbours_;
    const state::Gateway& gateway_;
    tables::Forwarding& forwarding_;
    Devices devices_;
    net::Netlink netlink_;
    std::map<core::NetworkId, Side> sides_;
    net::NeighbourKeys routers_;
    tables::Exits exits_;
    net::FrameSocket multicast_;
    std::set<std::uint32_t> multicast_links_;
    std::optional<std::vector<IpPrefix>> exceptions_;  ///< Sorted. Nothing until the first update.
};

}  // namespace gtpgw::host
