// The controller: one instance as its clients see it, attached or not.
#pragma once

#include "ctl/api/server.hpp"
#include "ctl/config/configuration.hpp"
#include "ctl/daemon/lifecycle.hpp"

namespace gtpgw::daemon {

class Controller final : public state::Instance, private core::Observer {
public:
    /// Listens on the control socket, or on `listener` if an earlier controller has left one. An on-demand controller
    /// stops the loop unless an attach succeeds soon.
    Controller(net::Loop& loop, const plane::Workspace& workspace, bool on_demand, Descriptor listener);

    /// Attaches as the store says, unless the instance was detached or never attached.
    void resume();
    /// Applies all of the file, or throws. One without [attach] may have to wait for attach().
    void configure(config::Configuration file);
    /// The same, but a failure is logged, raised as an event and shown in the status.
    bool reload(const std::filesystem::path& file);
    void checkpoint() { lifecycle_.checkpoint(); }

    void hand_over(const std::filesystem::path& executable) override;
    void resize(std::optional<std::uint32_t> max_sessions, std::optional<std::uint32_t> max_paths) override;
    /// Not empty if the loop has stopped for a handover.
    [[nodiscard]] const std::filesystem::path& successor() const { return successor_; }
    Descriptor release_listener() { return server_.release_listener(); }

    state::Gateway& gateway() override { return plane().gateway; }
    const state::Features& features() override { return plane().features; }
    store::Transaction& transaction() override { return transaction_; }
    void attach(const Attachment& attachment) override;
    void detach(bool purge) override;

    void check_settings(const settings::Settings& wanted) override { features().check_settings(wanted); }
    NetworkStatus add_network(const Network& network) override;
    NetworkStatus change_network(const Network& network) override;
    void remove_network(std::string_view name) override;
    std::vector<NetworkStatus> networks() override;

    Status status() override;
    Statistics statistics() override { return plane().datapath.statistics(); }
    std::vector<PathStatus> paths() override;
    void subscribe(std::function<void(const Event&)> listener) override { listeners_.push_back(std::move(listener)); }

private:
    void on_event(const Event& event) override;
    void on_settings_changed() override;

    plane::Plane& plane();
    [[nodiscard]] bool is_attached() const { return lifecycle_.plane() != nullptr; }
    void attach_checked(const Attachment& attachment);
    void change_networks(const Network* checked, const std::function<void()>& change);
    NetworkStatus status_of(std::string_view network);
    void start_features();
    void apply_settings();
    void end_after(std::chrono::milliseconds delay);

    net::Loop& loop_;
    const plane::Workspace& workspace_;
    bool on_demand_;
    net::Host host_;
    store::Transaction transaction_;
    std::vector<std::function<void(const Event&)>> listeners_;
    net::Loop::Handle ending_;
    std::optional<config::Configuration> waiting_config_;
    std::string config_failure_;
    std::filesystem::path successor_;
    api::Server server_;
    Lifecycle lifecycle_;
};

}  // namespace gtpgw::daemon
