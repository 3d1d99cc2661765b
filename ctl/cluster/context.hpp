#pragma once

#include <set>

#include <gtpgw/layout.h>

#include "ctl/net/host.hpp"
#include "ctl/state/instance.hpp"
#include "ctl/state/replication.hpp"
#include "ctl/usage/service.hpp"

namespace gtpgw::cluster {

using Clock = std::chrono::steady_clock;

/// What the parts of the cluster feature use of the controller.
struct Context {
    net::Loop& loop;
    net::Host& host;
    state::Instance& instance;
    state::Gateway& gateway;
    state::Replication& replication;
    std::string instance_name;
    const Attachment& attachment;
    /// Brings ports, hooks and sockets into line with the gateway.
    std::function<void()> follow_host;
    /// Keeps subscribers from these addresses. Unless the list is complete, those of the last one stay guarded too.
    std::function<void(gtpgw_guard reason, std::set<IpAddress> addresses, bool is_complete)> guard;
    mutable bool is_refreshing = false;

    [[nodiscard]] usage::Service& usage() const { return instance.feature<usage::Service>(); }
    /// After the gateway's HA state, or all of its state, has changed.
    void refresh_features() const;
};

}  // namespace gtpgw::cluster
