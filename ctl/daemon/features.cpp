#include "ctl/daemon/features.hpp"

namespace gtpgw::daemon {

std::vector<std::unique_ptr<core::Feature>> make_features(const FeatureContext& context) {
    std::vector<std::unique_ptr<core::Feature>> features;
    features.push_back(make_advertiser(context));
    features.push_back(make_end_markers(context));
    features.push_back(make_fragmenter(context));
    features.push_back(make_spreading(context));
    return features;
}

}  // namespace gtpgw::daemon
