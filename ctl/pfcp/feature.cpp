#include "ctl/pfcp/feature.hpp"

#include "ctl/pfcp/node.hpp"

namespace gtpgw::pfcp {
namespace {

class PfcpFeature final : public core::Feature, public Health {
public:
    explicit PfcpFeature(Services services) : services_(std::move(services)) {}

    void check_settings(const core::Settings& wanted) override {
        if (wanted.pfcp_listen && !listens_on(wanted.pfcp_listen)) net::UdpSocket trial(*wanted.pfcp_listen, kPort);
    }

    void apply_settings() override {
        const bool is_standby = services_.gateway.duty() == core::Duty::standby;
        const auto address = is_standby ? std::nullopt : services_.gateway.settings().pfcp_listen;
        if (node_ && !listens_on(address)) {
            node_.reset();
            services_.guard({});
        }
        if (address && !node_) node_ = std::make_unique<Node>(services_, *address);
        if (node_) node_->apply_settings();
    }

    [[nodiscard]] std::vector<std::string> warnings() const override {
        return node_ ? node_->warnings() : std::vector<std::string>();
    }

private:
    [[nodiscard]] bool listens_on(const std::optional<IpAddress>& address) const {
        return node_ && node_->address() == address;
    }

    Services services_;
    std::unique_ptr<Node> node_;
};

}  // namespace

std::unique_ptr<core::Feature> make_feature(Services services) {
    return std::make_unique<PfcpFeature>(std::move(services));
}

}  // namespace gtpgw::pfcp
