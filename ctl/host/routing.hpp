// Keeps the data path's next hops equal to the kernel's routes and neighbours.
#pragma once

#include <memory>
#include <span>

#include "ctl/host/next_hop.hpp"
#include "ctl/host/stack_sender.hpp"
#include "ctl/net/host.hpp"
#include "ctl/state/gateway.hpp"
#include "ctl/tables/datapath.hpp"

namespace gtpgw::host {

/// It observes the gateway for as long as it lives, and is made before the gateway is restored.
class Routing {
public:
    Routing(net::Loop& loop, net::Host& host, state::Gateway& gateway, tables::Datapath& datapath);
    ~Routing();
    Routing(const Routing&) = delete;
    Routing& operator=(const Routing&) = delete;

    /// Takes in new devices and local addresses, which would otherwise wait for the next pass.
    void follow_host();
    StackSender& stack();
    /// Replaces the addresses that subscribers may not reach for this reason, and seals the links that lead to them.
    void guard(gtpgw_guard reason, std::span<const IpAddress> addresses);
    /// The same, but a list that is not complete only adds.
    void guard_cluster(gtpgw_guard reason, std::set<IpAddress> addresses, bool is_complete);

    /// The path with its MTU and next hop filled in.
    [[nodiscard]] PathStatus status_of(const path::PathInfo& path) const;
    /// For each pool, the `ip route add` command that the upstream router needs.
    [[nodiscard]] std::vector<std::string> return_routes(const Network& network) const;

    net::Neighbours& neighbours();

private:
    struct Parts;
    std::unique_ptr<Parts> parts_;
};

}  // namespace gtpgw::host
