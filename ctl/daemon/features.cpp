#include "ctl/daemon/features.hpp"

namespace gtpgw::daemon {

std::vector<std::unique_ptr<core::Feature>> make_features([[maybe_unused]] const FeatureContext& context) {
    std::vector<std::unique_ptr<core::Feature>> features;
    return features;
}

}  // namespace gtpgw::daemon
