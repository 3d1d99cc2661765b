#include "ctl/daemon/features.hpp"

#include "ctl/daemon/monitoring.hpp"
#include "ctl/daemon/rules/rule_engine.hpp"
#include "ctl/pfcp/feature.hpp"

namespace gtpgw::daemon {

std::vector<std::unique_ptr<core::Feature>> make_features(const FeatureContext& context) {
    std::vector<std::unique_ptr<core::Feature>> features;
    features.push_back(make_cluster(context));  // First, so that the others start out knowing the duty.
    features.push_back(make_port_setting(context));
    features.push_back(make_rule_engine(context));
    features.push_back(make_advertiser(context));
    features.push_back(make_end_markers(context));
    features.push_back(make_fragmenter(context));
    features.push_back(make_monitoring(context));
    features.push_back(make_spreading(context));
    Plane& plane = context.plane;
    features.push_back(pfcp::make_feature({
        .loop = context.loop,
        .instance = context.instance,
        .gateway = plane.gateway,
        .send_end_marker = [&plane](const Tunnel& old) { plane.signalling.send_end_marker(old); },
        .guard = [&plane](auto addresses) { plane.datapath.forwarding().set_guarded("pfcp", addresses); },
    }));
    return features;
}

}  // namespace gtpgw::daemon
