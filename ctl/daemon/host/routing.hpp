// Keeps the data path's next hops equal to the kernel's routes and neighbours.
#pragma once

#include <memory>
#include <span>

#include "ctl/core/gateway.hpp"
#include "ctl/daemon/host/stack_sender.hpp"
#include "ctl/net/host.hpp"
#include "loader/datapath.hpp"

namespace gtpgw::daemon {

/// It observes the gateway for as long as it lives, and is made before Gateway::restore().
class Routing {
public:
    Routing(net::Loop& loop, net::Host& host, core::Gateway& gateway, loader::Datapath& datapath);
    ~Routing();
    Routing(const Routing&) = delete;
    Routing& operator=(const Routing&) = delete;

    /// Takes in new devices and local addresses, which would otherwise wait for the next pass.
    void follow_host();
    StackSender& stack();

    /// The path with its MTU and next hop filled in.
    [[nodiscard]] PathStatus status_of(const core::PathInfo& path) const;
    /// For each pool, the `ip route add` command that the upstream router needs.
    [[nodiscard]] std::vector<std::string> return_routes(const Network& network) const;

    /// Finishes a frame that was punted for its neighbour or for a path of the kernel's, or counts it as dropped.
    void send(const gtpgw_punt& punt, std::span<const std::uint8_t> frame);

private:
    struct Parts;
    std::unique_ptr<Parts> parts_;
};

}  // namespace gtpgw::daemon
