// Ends the old tunnel when a session moves to another peer. A session's owner, if it has one, decides that itself.
#include <algorithm>

#include "ctl/plane/features.hpp"

namespace gtpgw::plane {
namespace {

class EndMarkers final : public state::Feature, core::Observer {
public:
    explicit EndMarkers(Plane& plane) : plane_(plane) {}

private:
    void on_session_changed(const Session* before, const Session* after) override {
        if (before == nullptr || after == nullptr || !after->owner.empty() || !plane_.gateway.transaction.is_followed())
            return;
        for (Tunnel old : before->tunnels) {
            if (!old.peer || std::ranges::count(after->tunnels, old.peer, &Tunnel::peer) != 0) continue;
            // The whole tunnel ends, and not one QoS flow in it.
            old.qfi.reset();
            // A move that is undone must leave the old tunnel open.
            plane_.gateway.transaction.after_commit([this, alive = std::weak_ptr(alive_), old](const Error* failure) {
                if (failure == nullptr && !alive.expired()) plane_.signalling.send_end_marker(old);
            });
        }
    }

    Plane& plane_;
    std::shared_ptr<bool> alive_ = std::make_shared<bool>();
    core::Subscription subscription_{plane_.gateway.context, *this};
};

}  // namespace

std::unique_ptr<state::Feature> make_end_markers(const FeatureContext& context) {
    return std::make_unique<EndMarkers>(context.plane);
}

}  // namespace gtpgw::plane
