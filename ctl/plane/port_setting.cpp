// The setting udp.port.
#include "ctl/plane/features.hpp"

namespace gtpgw::plane {
namespace {

class PortSetting final : public state::Feature {
public:
    explicit PortSetting(Plane& plane) : plane_(plane) {}

    /// With a port that is taken in the store, no later controller could start.
    void check_settings(const settings::Settings& wanted) override {
        if (wanted.port == plane_.gateway.settings().port) return;
        for (const IpAddress& local : plane_.gateway.locals.listed()) net::UdpSocket trial(local, wanted.port);
    }

    void apply_settings() override { plane_.signalling.update(); }

private:
    Plane& plane_;
};

}  // namespace

std::unique_ptr<state::Feature> make_port_setting(const FeatureContext& context) {
    return std::make_unique<PortSetting>(context.plane);
}

}  // namespace gtpgw::plane
