#include "ctl/daemon/features.hpp"

#include "ctl/cluster/feature.hpp"
#include "ctl/ipfix/exporter.hpp"
#include "ctl/monitor/feature.hpp"
#include "ctl/nat/engine/nat_engine.hpp"
#include "ctl/pfcp/feature.hpp"
#include "ctl/plane/features.hpp"
#include "ctl/rules/engine/rule_engine.hpp"
#include "ctl/usage/keeper/usage_keeper.hpp"

namespace gtpgw::daemon {

void add_features(const plane::FeatureContext& context) {
    plane::Plane& plane = context.plane;
    auto& features = plane.features.all;
    // First, so that the others start out knowing the HA state.
    features.push_back(cluster::make_feature({
        .loop = context.loop,
        .host = context.host,
        .gateway = plane.gateway,
        .transaction = plane.gateway.transaction,
        .features = plane.features,
        .instance_name = context.workspace.instance(),
        .attachment = plane.attachment,
        .follow_host = [&plane] { plane.follow_host(); },
        .guard = std::bind_front(&host::Routing::guard_cluster, &plane.routing),
    }));
    features.push_back(plane::make_port_setting(context));
    features.push_back(rules::make_rule_engine(context));
    features.push_back(usage::make_usage_keeper(context, *plane.features.rules));
    features.push_back(nat::make_nat_engine(context));
    features.push_back(ipfix::make_exporter(context));
    features.push_back(plane::make_qos_settings(context));
    features.push_back(plane::make_advertiser(context));
    features.push_back(plane::make_end_markers(context));
    features.push_back(monitor::make_monitoring(context));
    features.push_back(plane::make_spreading(context));
    features.push_back(plane::make_route_publisher(context));
    features.push_back(pfcp::make_feature({
        .loop = context.loop,
        .host = context.host,
        .gateway = plane.gateway,
        .rules = *plane.features.rules,
        .usage = *plane.features.usage,
        .send_end_marker = [&plane](const Tunnel& old) { plane.signalling.send_end_marker(old); },
        .guard = [&plane](auto addresses) { plane.routing.guard(GTPGW_GUARD_PFCP, addresses); },
    }));
}

}  // namespace gtpgw::daemon
