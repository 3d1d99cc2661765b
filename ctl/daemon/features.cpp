#include "ctl/daemon/features.hpp"

#include "ctl/cluster/feature.hpp"
#include "ctl/monitor/feature.hpp"
#include "ctl/pfcp/feature.hpp"
#include "ctl/plane/features.hpp"
#include "ctl/rules/engine/rule_engine.hpp"
#include "ctl/usage/keeper/usage_keeper.hpp"

namespace gtpgw::daemon {

std::vector<std::unique_ptr<state::Feature>> make_features(const plane::FeatureContext& context) {
    std::vector<std::unique_ptr<state::Feature>> features;
    plane::Plane& plane = context.plane;
    // First, so that the others start out knowing the HA state.
    features.push_back(cluster::make_feature({
        .loop = context.loop,
        .host = context.host,
        .instance = context.instance,
        .gateway = plane.gateway,
        .replication = state::Replication::of(context.store),
        .instance_name = context.workspace.instance(),
        .attachment = plane.attachment,
        .follow_host = [&plane] { plane.follow_host(); },
        .guard = std::bind_front(&host::Routing::guard_cluster, &plane.routing),
    }));
    features.push_back(plane::make_port_setting(context));
    auto& rules = dynamic_cast<rules::RuleService&>(*features.emplace_back(rules::make_rule_engine(context)));
    auto& usage = dynamic_cast<usage::Service&>(*features.emplace_back(usage::make_usage_keeper(context, rules)));
    features.push_back(plane::make_advertiser(context));
    features.push_back(plane::make_end_markers(context));
    features.push_back(monitor::make_monitoring(context));
    features.push_back(plane::make_spreading(context));
    features.push_back(pfcp::make_feature({
        .loop = context.loop,
        .instance = context.instance,
        .gateway = plane.gateway,
        .rules = rules,
        .usage = usage,
        .send_end_marker = [&plane](const Tunnel& old) { plane.signalling.send_end_marker(old); },
        .guard = [&plane](auto addresses) { plane.routing.guard(GTPGW_GUARD_PFCP, addresses); },
    }));
    return features;
}

}  // namespace gtpgw::daemon
