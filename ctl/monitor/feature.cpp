// The feature that serves metrics, ranks sessions and counts failed redirects.
#include <spdlog/spdlog.h>

#include "ctl/monitor/explain.hpp"
#include "ctl/monitor/exposition.hpp"
#include "ctl/monitor/feature.hpp"
#include "ctl/monitor/gateway_metrics.hpp"
#include "ctl/monitor/loss_counter.hpp"
#include "ctl/monitor/ranker.hpp"
#include "ctl/monitor/scrape_server.hpp"
#include "ctl/monitor/service.hpp"
#include "ctl/wire/fail.hpp"
#include "loader/redirect_watch.hpp"

namespace gtpgw::monitor {
namespace {

constexpr std::chrono::seconds kListenRetry{2};
constexpr std::chrono::seconds kLossInterval{1};

class MonitoringFeature final : public state::Feature, public Monitoring, private core::Observer {
public:
    explicit MonitoringFeature(const plane::FeatureContext& context)
        : context_(context),
          ranker_(context.loop, context.plane.datapath, context.plane.gateway),
          state_(context.plane.datapath.map("state")),
          links_watch_(context.host.on_links_changed([this] { review_ports_soon(); })),
          first_turn_(context.loop.after({}, [this] { is_running_ = true; })) {
        context.plane.features.monitoring = this;
    }

    void start() override {
        watch_redirects();
        review_ports_soon();
    }
    /// A standby has no ports.
    void on_role_changed() override { review_ports_soon(); }

    void check_settings(const settings::Settings& wanted) override {
        const auto& address = wanted.metrics_listen;
        // The configuration file that a controller starts with is applied before its loop runs, and is not refused.
        if (!is_running_ || !address || address == context_.plane.gateway.settings().metrics_listen) return;
        // A trial on our own port would collide with ourselves.
        if (!server_ || server_->port() != address->port) (void)serve(*address);
    }

    void apply_settings() override {
        const auto& address = context_.plane.gateway.settings().metrics_listen;
        if (address == address_) return;
        address_ = address;
        server_.reset();
        retry_.reset();
        if (address_) listen(/*is_first_attempt=*/true);
    }

    void on_detach() override {
        loss_timer_.reset();
        losses_.reset();
        loader::LinkReadings::unpin(pin_dir());
        loader::RedirectWatch::unpin(pin_dir());
    }

    Ranking busiest_sessions(std::uint32_t limit, const SessionSelector& selector) override {
        return ranker_.busiest(limit, selector);
    }

    Explanation explain(SessionId session, const Probe& probe) override {
        return monitor::explain(context_, session, probe);
    }

    std::string metrics() override {
        Exposition exposition;
        add_gateway_metrics(exposition, context_.instance);
        add_process_metrics(exposition);
        return exposition.text();
    }

    [[nodiscard]] Attachment attachment() const override { return context_.plane.attachment; }

private:
    [[nodiscard]] std::filesystem::path pin_dir() const { return context_.workspace.directories().pins(); }

    std::unique_ptr<ScrapeServer> serve(const settings::MetricsAddress& address) {
        return std::make_unique<ScrapeServer>(context_.loop, address.address, address.port,
                                              ScrapeServer::Pages{{"/metrics", [this] { return metrics(); }},
                                                                  {"/livez", [] { return "ok\n"; }},
                                                                  {"/readyz", [this] { return readiness(); }}});
    }

    /// A gateway that drains or stands by is ready, since it does what it should.
    [[nodiscard]] std::string readiness() const {
        const Status status = context_.instance.status();
        const state::Gateway& gateway = context_.plane.gateway;
        for (const InterfaceStatus& interface : status.interfaces) {
            if (!interface.attached) fail(ErrorCode::unavailable, "{} does not carry the program", interface.name);
        }
        if (!gateway.settings().pfcp_listen.empty() && !status.pfcp && gateway.ha_state() != state::HaState::standby)
            fail(ErrorCode::unavailable, "PFCP does not listen; see `gtpctl status`");
        return "ok\n";
    }

    /// Another instance, or the controller that this one replaces, may hold the port. That must not stop forwarding.
    void listen(bool is_first_attempt) {
        try {
            server_ = serve(*address_);
            spdlog::info("metrics are at http://{}/metrics", address_->to_string());
        } catch (const Error& failure) {
            if (is_first_attempt) spdlog::warn("{}; trying again every {} s", failure.what(), kListenRetry.count());
            retry_ = context_.loop.after(kListenRetry, [this] { listen(false); });
        }
    }

    [[nodiscard]] std::set<std::uint32_t> hooked_interfaces() const {
        std::set<std::uint32_t> indexes;
        for (const gtpgw_port& port : loader::ports_in(state_.values().front())) indexes.insert(port.fields.ifindex);
        return indexes;
    }

    void watch_redirects() {
        const loader::MapRef stats = context_.plane.datapath.map("stats");
        try {
            losses_.emplace(context_.host, stats, pin_dir());
            loss_timer_ = context_.loop.every(kLossInterval, [this] { count_losses(); });
            redirects_.emplace(stats, hooked_interfaces(), pin_dir());
        } catch (const Error& failure) {
            spdlog::warn("not all failed redirects will be counted: {}", failure.what());
        }
    }

    void count_losses() {
        if (!losses_) return;
        for (const auto& [ifindex, loss] : losses_->count(hooked_interfaces(), state_.values().front().inlet)) {
            if (redirects_) redirects_->note_loss(ifindex, loss);
        }
    }

    /// The ports are written later in the turn that announces the change.
    void review_ports_soon() {
        review_ = context_.loop.after({}, [this] {
            if (redirects_) redirects_->set_receivers(hooked_interfaces());
            count_losses();  // A new port is counted from its first reading on.
        });
    }

    void on_networks_changed() override { review_ports_soon(); }
    void on_restored() override { review_ports_soon(); }

    plane::FeatureContext context_;
    Ranker ranker_;
    loader::MappedArray<gtpgw_state> state_;
    bool is_running_ = false;
    std::optional<loader::RedirectWatch> redirects_;
    std::optional<LossCounter> losses_;
    std::optional<settings::MetricsAddress> address_;
    std::unique_ptr<ScrapeServer> server_;
    net::Loop::Handle retry_;
    net::Loop::Handle loss_timer_;
    net::Loop::Handle review_;
    net::Loop::Handle links_watch_;
    net::Loop::Handle first_turn_;
    core::Subscription subscription_{context_.plane.gateway.context, *this};
};

}  // namespace

std::unique_ptr<state::Feature> make_monitoring(const plane::FeatureContext& context) {
    return std::make_unique<MonitoringFeature>(context);
}

}  // namespace gtpgw::monitor
