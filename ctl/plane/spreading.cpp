// The setting spread.cpus.
#include <unistd.h>

#include "ctl/plane/features.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::plane {
namespace {

class Spreading final : public state::Feature {
public:
    explicit Spreading(Plane& plane) : plane_(plane) {}

    void check_settings(const settings::Settings& wanted) override {
        const long online = sysconf(_SC_NPROCESSORS_ONLN);
        if (wanted.spread_cpus && wanted.spread_cpus->second >= online) {
            fail(ErrorCode::invalid, "spread.cpus names CPU {}, and this machine's last is {}",
                 wanted.spread_cpus->second, online - 1);
        }
    }

    void apply_settings() override {
        const settings::Settings& settings = plane_.gateway.settings();
        check_settings(settings);
        const auto range = settings.spread_cpus;
        plane_.datapath.spread(range ? range->first : 0, range ? range->second - range->first + 1 : 0);
    }

private:
    Plane& plane_;
};

}  // namespace

std::unique_ptr<state::Feature> make_spreading(const FeatureContext& context) {
    return std::make_unique<Spreading>(context.plane);
}

}  // namespace gtpgw::plane
