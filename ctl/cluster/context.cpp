#include "ctl/cluster/context.hpp"

#include <spdlog/spdlog.h>

namespace gtpgw::cluster {

void Context::refresh_features() const {
    const auto attempt = [](const auto& step) {
        try {
            step();
        } catch (const std::exception& failure) {
            spdlog::error("{}", failure.what());
        }
    };
    is_refreshing = true;
    attempt(follow_host);
    for (const auto& feature : instance.features()) attempt([&] { feature->apply_settings(); });
    is_refreshing = false;
}

}  // namespace gtpgw::cluster
