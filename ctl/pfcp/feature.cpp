#include "ctl/pfcp/feature.hpp"

#include "ctl/pfcp/final_usage.hpp"
#include "ctl/pfcp/node.hpp"

namespace gtpgw::pfcp {
namespace {

class PfcpFeature final : public state::Feature, private usage::Owner {
public:
    explicit PfcpFeature(Services services) : services_(std::move(services)) { services_.usage.set_owner(this); }
    ~PfcpFeature() override { services_.usage.set_owner(nullptr); }
    PfcpFeature(const PfcpFeature&) = delete;
    PfcpFeature& operator=(const PfcpFeature&) = delete;

    void check_settings(const settings::Settings& wanted) override {
        if (wanted.pfcp_listen && !listens_on(wanted.pfcp_listen)) net::UdpSocket trial(*wanted.pfcp_listen, kPort);
    }

    void apply_settings() override {
        const bool is_standby = services_.gateway.ha_state() == state::HaState::standby;
        const auto address = is_standby ? std::nullopt : services_.gateway.settings().pfcp_listen;
        if (node_ && !listens_on(address)) {
            node_.reset();
            services_.guard({});
        }
        if (address && !node_) node_ = std::make_unique<Node>(services_, *address);
        if (node_) node_->apply_settings();
    }

    void on_role_changed() override { apply_settings(); }

    [[nodiscard]] std::vector<std::string> warnings() override {
        return node_ ? node_->warnings() : std::vector<std::string>();
    }

private:
    void take_final_usage(const Session& session, const usage::SessionUsage& usage, core::EndCause cause,
                          UsageRecord& record) override {
        if (!is_pfcp_owner(session.owner)) return;
        OwnedSession owned{session, decode_state(session.owner_data)};
        const std::vector<UsageReport> reports = take_last_reports(owned.state, {usage.counters, Link::wall_time()});
        const bool is_told = node_ && cause != core::EndCause::forgotten && node_->report_end(owned, reports);
        // Where no URR has ever counted, nobody has any of the session's usage.
        const bool has_counted = owned.state.last_counter != 0;
        if (has_counted) fill_record(owned.state, is_told ? std::span<const UsageReport>() : reports, record);
        name_ue(owned.state, record);
    }

    [[nodiscard]] bool listens_on(const std::optional<IpAddress>& address) const {
        return node_ && node_->address() == address;
    }

    Services services_;
    std::unique_ptr<Node> node_;
};

}  // namespace

std::unique_ptr<state::Feature> make_feature(Services services) {
    return std::make_unique<PfcpFeature>(std::move(services));
}

}  // namespace gtpgw::pfcp
