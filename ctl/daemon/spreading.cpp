// The setting spread.cpus.
#include <unistd.h>

#include "ctl/daemon/features.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::daemon {
namespace {

class Spreading final : public core::Feature {
public:
    explicit Spreading(Plane& plane) : plane_(plane) {}

    void check_settings(const core::Settings& wanted) override {
        const long online = sysconf(_SC_NPROCESSORS_ONLN);
        if (wanted.spread_cpus && wanted.spread_cpus->second >= online) {
            fail(ErrorCode::invalid, "spread.cpus names CPU {}, and this machine's last is {}",
                 wanted.spread_cpus->second, online - 1);
        }
    }

    void apply_settings() override {
        const core::Settings& settings = plane_.gateway.settings();
        check_settings(settings);
        const auto range = settings.spread_cpus;
        plane_.datapath.spread(range ? range->first : 0, range ? range->second - range->first + 1 : 0);
    }

private:
    Plane& plane_;
};

}  // namespace

std::unique_ptr<core::Feature> make_spreading(const FeatureContext& context) {
    return std::make_unique<Spreading>(context.plane);
}

}  // namespace gtpgw::daemon
