// The controller: one instance from its start to its end, attached or not.
#pragma once

#include "ctl/api/server.hpp"
#include "ctl/core/instance.hpp"
#include "ctl/daemon/committer.hpp"
#include "ctl/daemon/plane.hpp"

namespace gtpgw::daemon {

class Controller final : public core::Instance, private core::Observer {
public:
    /// Listens on the control socket. An on-demand controller stops the loop unless an attach succeeds soon.
    Controller(net::Loop& loop, const Workspace& workspace, bool on_demand);
    ~Controller() override;
    Controller(const Controller&) = delete;
    Controller& operator=(const Controller&) = delete;

    /// Attaches as the store says, unless the instance was detached or never attached.
    void resume();

    core::Gateway& gateway() override { return plane().gateway; }
    void after_commit(Committer::Waiter done) override { committer_.after_commit(std::move(done)); }
    void transact(const std::function<void()>& changes) override { committer_.transact(changes); }
    void attach(const Attachment& attachment) override;
    void detach(bool purge) override;

    NetworkStatus add_network(const Network& network) override;
    NetworkStatus change_network(const Network& network) override;
    void remove_network(std::string_view name) override;
    std::vector<NetworkStatus> networks() override;

    Status status() override;
    Statistics statistics() override { return plane().datapath.statistics(); }
    std::vector<PathStatus> paths() override;
    void subscribe(std::function<void(const Event&)> listener) override { listeners_.push_back(std::move(listener)); }
    std::span<const std::unique_ptr<core::Feature>> features() override {
        return plane_ ? std::span(plane_->features) : std::span<const std::unique_ptr<core::Feature>>();
    }

private:
    void on_event(const Event& event) override;
    void on_settings_changed() override;

    Plane& plane();
    core::Store& store();
    void start_plane(const Attachment& attachment);
    void stop_plane();
    void replace_plane(const Attachment& attachment);
    void change_networks(const Network* checked, const std::function<void()>& change);
    NetworkStatus status_of(std::string_view network);
    void apply_settings();
    void end_after(std::chrono::milliseconds delay);

    net::Loop& loop_;
    const Workspace& workspace_;
    bool on_demand_;
    net::Host host_;
    std::unique_ptr<core::Store> store_;
    std::unique_ptr<Plane> plane_;
    Committer committer_;
    std::vector<std::function<void(const Event&)>> listeners_;
    net::Loop::Handle ending_;
    api::Server server_;
};

}  // namespace gtpgw::daemon
