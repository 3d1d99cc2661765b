// Tells the kernel which addresses lie behind each network's device.
#pragma once

#include <map>

#include "ctl/host/devices.hpp"
#include "ctl/state/gateway.hpp"

namespace gtpgw::host {

/// The addresses and routes that a session has in this network, and that no route to a pool covers. It may be null.
std::set<IpPrefix> outside_pools(const Session* session, const Network& network);

/// A device gets its pools' gateway addresses, and routes to the pools and to what sessions have outside them. A
/// serving network's gets none of these.
class DeviceRoutes final : private core::Observer {
public:
    DeviceRoutes(state::Gateway& gateway, const Devices& devices);

    /// Sees to the devices whose network or link has changed. Throws Error if a pool cannot be routed.
    void update();
    [[nodiscard]] std::vector<std::string> warnings() const;

private:
    /// What the kernel's routes were last made for.
    struct Routed {
        Network network;
        net::Link link;  ///< Without its addresses.

        bool operator==(const Routed&) const = default;
    };

    void on_session_changed(const Session* before, const Session* after) override;
    void on_restored() override;

    [[nodiscard]] std::map<std::string, std::set<IpPrefix>> session_routes(const std::vector<Routed>& wanted) const;
    void route(const Routed& wanted, const std::set<IpPrefix>& of_sessions);
    void check_pools() const;

    state::Gateway& gateway_;
    const Devices& devices_;
    net::Netlink netlink_;
    std::map<std::string, Routed> routed_;  ///< By the network's name.
    core::Subscription subscription_{gateway_.context, *this};
};

}  // namespace gtpgw::host
