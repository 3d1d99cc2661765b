// Ends the old tunnel when a session moves to another peer. A session's owner, if it has one, decides that itself.
#include <algorithm>

#include "ctl/plane/features.hpp"

namespace gtpgw::plane {
namespace {

class EndMarkers final : public state::Feature, core::Observer {
public:
    explicit EndMarkers(const FeatureContext& context) : context_(context) {
        context_.plane.gateway.add_observer(*this);
    }
    ~EndMarkers() override { context_.plane.gateway.remove_observer(*this); }
    EndMarkers(const EndMarkers&) = delete;
    EndMarkers& operator=(const EndMarkers&) = delete;

private:
    void on_session_changed(const Session* before, const Session* after) override {
        if (before == nullptr || after == nullptr || !after->owner.empty()) return;
        for (Tunnel old : before->tunnels) {
            if (!old.peer || std::ranges::count(after->tunnels, old.peer, &Tunnel::peer) != 0) continue;
            // The whole tunnel ends, and not one QoS flow in it.
            old.qfi.reset();
            // A move that is undone must leave the old tunnel open.
            context_.instance.after_commit([this, alive = std::weak_ptr(alive_), old](const Error* failure) {
                if (failure == nullptr && !alive.expired()) context_.plane.signalling.send_end_marker(old);
            });
        }
    }

    FeatureContext context_;
    std::shared_ptr<bool> alive_ = std::make_shared<bool>();
};

}  // namespace

std::unique_ptr<state::Feature> make_end_markers(const FeatureContext& context) {
    return std::make_unique<EndMarkers>(context);
}

}  // namespace gtpgw::plane
