#include "ctl/daemon/features.hpp"

#include "ctl/cluster/feature.hpp"
#include "ctl/pfcp/feature.hpp"

namespace gtpgw::daemon {

std::vector<std::unique_ptr<core::Feature>> make_features(const FeatureContext& context) {
    std::vector<std::unique_ptr<core::Feature>> features;
    Plane& plane = context.plane;
    // First, so that the others start out knowing the duty.
    features.push_back(cluster::make_feature({
        .loop = context.loop,
        .host = context.host,
        .instance = context.instance,
        .gateway = plane.gateway,
        .tap = cluster::Tap::of(context.store),
        .instance_name = context.workspace.instance(),
        .attachment = plane.attachment,
        .follow_host = [&plane] { plane.follow_host(); },
        .guard = std::bind_front(&Routing::guard_cluster, &plane.routing),
    }));
    features.push_back(make_port_setting(context));
    auto& rules = dynamic_cast<rules::RuleService&>(*features.emplace_back(make_rule_engine(context)));
    auto& usage = dynamic_cast<usage::Service&>(*features.emplace_back(make_usage_keeper(context, rules)));
    features.push_back(make_advertiser(context));
    features.push_back(make_end_markers(context));
    features.push_back(make_monitoring(context));
    features.push_back(make_spreading(context));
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
