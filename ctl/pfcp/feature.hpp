// The gateway as a PFCP user plane (TS 29.244). docs/reference/pfcp.md describes it.
#pragma once

#include <functional>
#include <memory>

#include "ctl/net/host.hpp"
#include "ctl/state/feature.hpp"
#include "ctl/state/gateway.hpp"
#include "ctl/usage/service.hpp"

namespace gtpgw::pfcp {

/// What PFCP needs of the controller. All of it outlives the feature.
struct Services {
    net::Loop& loop;
    const net::Host& host;
    state::Gateway& gateway;
    rules::RuleService& rules;
    usage::Service& usage;
    std::function<void(const Tunnel& old)> send_end_marker;
    /// Replaces the list of PFCP addresses, which subscribers may not reach.
    std::function<void(std::span<const IpAddress>)> guard;
};

/// It does nothing until `pfcp.listen` is set.
std::unique_ptr<state::Feature> make_feature(Services services);

}  // namespace gtpgw::pfcp
