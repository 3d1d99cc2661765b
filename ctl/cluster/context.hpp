#pragma once

#include <set>

#include <gtpgw/layout.h>

#include "ctl/net/host.hpp"
#include "ctl/state/feature.hpp"
#include "ctl/state/gateway.hpp"
#include "ctl/usage/service.hpp"

namespace gtpgw::cluster {

using Clock = std::chrono::steady_clock;

/// What the parts of the cluster feature use of the controller.
struct Context {
    net::Loop& loop;
    net::Host& host;
    state::Gateway& gateway;
    store::Transaction& transaction;
    state::Features& features;
    std::string instance_name;
    const Attachment& attachment;
    /// Brings ports, hooks and sockets into line with the gateway.
    std::function<void()> follow_host;
    /// Keeps subscribers from these addresses. Unless the list is complete, those of the last one stay guarded too.
    std::function<void(gtpgw_guard reason, std::set<IpAddress> addresses, bool is_complete)> guard;

    /// After the gateway has become a standby, or has stopped being one.
    void announce_role() const {
        net::log_failure_of(follow_host);
        for (const auto& feature : features.all) net::log_failure_of([&] { feature->on_role_changed(); });
    }
};

}  // namespace gtpgw::cluster
