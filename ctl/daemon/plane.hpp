// An attached gateway: the data path, the core, and the parts that connect them to the host.
#pragma once

#include "ctl/core/feature.hpp"
#include "ctl/daemon/host/interfaces.hpp"
#include "ctl/daemon/host/routing.hpp"
#include "ctl/daemon/slow_path/refeeder.hpp"
#include "ctl/daemon/slow_path/signalling.hpp"
#include "ctl/daemon/workspace.hpp"

namespace gtpgw::daemon {

class Plane {
public:
    /// Loads the program. The maps are not touched before restore(), nor any interface before follow_host().
    Plane(net::Loop& loop, net::Host& host, core::Store& store, const Workspace& workspace, Attachment chosen);
    /// A feature may use those before it, so they go in reverse order.
    ~Plane() {
        while (!features.empty()) features.pop_back();
    }
    Plane(const Plane&) = delete;
    Plane& operator=(const Plane&) = delete;

    /// Brings the maps into line with the store.
    void restore();
    /// Brings hooks, ports and sockets into line with the gateway and the host, which also happens by itself when the
    /// host's links change.
    void follow_host();

    /// `handler` gets the punts of this reason from now on.
    void on_punt(gtpgw_punt_reason reason, loader::Datapath::PuntHandler handler);

    const Attachment attachment;
    loader::Datapath datapath;
    core::Gateway gateway;
    Routing routing;
    Interfaces interfaces;
    HeldCounts held_counts;
    Refeeder refeeder;
    Signalling signalling;
    std::vector<std::unique_ptr<core::Feature>> features;

private:
    void finish_punts();

    net::Host& host_;
    std::map<std::uint16_t, loader::Datapath::PuntHandler> punt_handlers_;
    std::vector<net::Loop::Handle> watches_;
};

}  // namespace gtpgw::daemon
