#include "ctl/pfcp/feature.hpp"

#include <spdlog/spdlog.h>

#include "ctl/pfcp/final_usage.hpp"
#include "ctl/pfcp/node.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::pfcp {
namespace {

constexpr std::chrono::seconds kListenAgainAfter{2};

class PfcpFeature final : public state::Feature, private usage::Owner {
public:
    explicit PfcpFeature(Services services) : services_(std::move(services)) { services_.usage.set_owner(this); }
    ~PfcpFeature() override { services_.usage.set_owner(nullptr); }
    PfcpFeature(const PfcpFeature&) = delete;
    PfcpFeature& operator=(const PfcpFeature&) = delete;

    void check_settings(const settings::Settings& wanted) override {
        const settings::Settings& now = services_.gateway.settings();
        if (wanted.pfcp_drain != now.pfcp_drain && services_.gateway.ha_state() == state::HaState::standby)
            fail(ErrorCode::unavailable,
                 "this gateway is a standby, which serves no control plane; drain the active one");
        if (wanted.pfcp_listen == now.pfcp_listen) return;
        for (const IpAddress& address : wanted.pfcp_listen.given) {
            // A trial would collide with our own socket if either listened on all addresses.
            const bool overlaps =
                node_ && (node_->address() == address || node_->address().is_unspecified() || address.is_unspecified());
            if (!overlaps) net::UdpSocket trial(address, kPort);
        }
    }

    void apply_settings() override {
        book_.apply_settings();
        const bool is_standby = services_.gateway.ha_state() == state::HaState::standby;
        const auto address = is_standby ? std::nullopt : book_.addresses().listen;
        if (node_ && node_->address() != address) {
            node_.reset();
            services_.guard({});
        }
        retry_.reset();
        if (address && !node_) listen();
        if (!address || node_) failure_.clear();
        if (node_) node_->apply_settings();
    }

    void on_role_changed() override { apply_settings(); }

    void describe(Status& status) override {
        if (node_) node_->describe(status);
        if (!failure_.empty()) status.warnings.push_back("PFCP does not listen: " + failure_);
        std::ranges::move(book_.warnings(), std::back_inserter(status.warnings));
    }

private:
    void take_final_usage(const Session& session, const usage::SessionUsage& usage, core::EndCause cause,
                          UsageRecord& record) override {
        if (!is_pfcp_owner(session.owner)) return;
        OwnedSession owned{session, decode_state(session.owner_data)};
        const std::vector<UsageReport> reports =
            take_last_reports(owned.state, {usage.counters, Link::wall_time(), services_.rules.activity(session.id)});
        const bool is_told = node_ && cause != core::EndCause::forgotten && node_->report_end(owned, reports);
        // Where no URR has ever counted, nobody has any of the session's usage.
        const bool has_counted = owned.state.last_counter != 0;
        if (has_counted) fill_record(owned.state, is_told ? std::span<const UsageReport>() : reports, record);
        name_ue(owned.state, record);
    }

    /// The user plane that this one replaces may still hold the port.
    void listen() {
        try {
            node_ = std::make_unique<Node>(services_, book_.addresses());
        } catch (const Error& error) {
            if (failure_ != error.what()) spdlog::error("PFCP does not listen: {}", error.what());
            failure_ = error.what();
            retry_ = services_.loop.after(kListenAgainAfter, [this] { apply_settings(); });
        }
    }

    Services services_;
    AddressBook book_{services_.loop, services_.gateway, [this] { apply_settings(); }};
    std::unique_ptr<Node> node_;
    std::string failure_;
    net::Loop::Handle retry_;
};

}  // namespace

std::unique_ptr<state::Feature> make_feature(Services services) {
    return std::make_unique<PfcpFeature>(std::move(services));
}

}  // namespace gtpgw::pfcp
