// The setting udp.port.
#include "ctl/daemon/features.hpp"

namespace gtpgw::daemon {
namespace {

class PortSetting final : public core::Feature {
public:
    explicit PortSetting(Plane& plane) : plane_(plane) {}

    /// With a port that is taken in the store, no later controller could start.
    void check_settings(const core::Settings& wanted) override {
        if (wanted.port == plane_.gateway.settings().port) return;
        for (const IpAddress& local : plane_.gateway.locals()) net::UdpSocket trial(local, wanted.port);
    }

    void apply_settings() override { plane_.signalling.update(); }

private:
    Plane& plane_;
};

}  // namespace

std::unique_ptr<core::Feature> make_port_setting(const FeatureContext& context) {
    return std::make_unique<PortSetting>(context.plane);
}

}  // namespace gtpgw::daemon
