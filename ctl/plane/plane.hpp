// An attached gateway: the data path, the core, and the parts that connect them to the host.
#pragma once

#include "ctl/host/interfaces.hpp"
#include "ctl/host/routing.hpp"
#include "ctl/plane/workspace.hpp"
#include "ctl/slow_path/held_counts.hpp"
#include "ctl/slow_path/reinjector.hpp"
#include "ctl/slow_path/signalling.hpp"
#include "ctl/state/feature.hpp"

namespace gtpgw::plane {

class Plane {
public:
    /// Loads the program. The maps are not touched before restore(), nor any interface before follow_host().
    Plane(net::Loop& loop, net::Host& host, store::Transaction& transaction, const Workspace& workspace,
          Attachment chosen);
    /// A feature may use those before it, so they go in reverse order.
    ~Plane() {
        while (!features.all.empty()) features.all.pop_back();
    }
    Plane(const Plane&) = delete;
    Plane& operator=(const Plane&) = delete;

    /// Brings the maps into line with the store.
    void restore();
    /// Brings hooks, ports and sockets into line with the gateway and the host, which also happens by itself when the
    /// host's links change.
    void follow_host();

    /// `handler` gets the punts of this reason from now on.
    void on_punt(gtpgw_punt_reason reason, tables::Datapath::PuntHandler handler);

    const Attachment attachment;
    tables::Datapath datapath;
    state::Gateway gateway;
    host::Routing routing;
    host::Interfaces interfaces;
    slow_path::HeldCounts held_counts;
    slow_path::Reinjector reinjector;
    slow_path::Signalling signalling;
    state::Features features;

private:
    void finish_punts();

    net::Host& host_;
    std::map<std::uint16_t, tables::Datapath::PuntHandler> punt_handlers_;
    std::vector<net::Loop::Handle> watches_;
};

}  // namespace gtpgw::plane
