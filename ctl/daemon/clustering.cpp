#include "ctl/cluster/feature.hpp"
#include "ctl/daemon/features.hpp"

namespace gtpgw::daemon {

std::unique_ptr<core::Feature> make_cluster(const FeatureContext& context) {
    return cluster::make_feature({.loop = context.loop,
                                  .host = context.host,
                                  .instance = context.instance,
                                  .gateway = context.plane.gateway,
                                  .tap = cluster::Tap::of(context.store),
                                  .instance_name = context.workspace.instance(),
                                  .attachment = context.plane.attachment,
                                  .follow_host = [&plane = context.plane] { plane.follow_host(); }});
}

}  // namespace gtpgw::daemon
