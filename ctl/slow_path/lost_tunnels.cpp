#include "ctl/slow_path/lost_tunnels.hpp"

#include <utility>

namespace gtpgw::slow_path {
namespace {

constexpr std::size_t kMostWaiting = 16'384;
constexpr unsigned kSessionsPerSlice = 2'000;
constexpr std::chrono::milliseconds kPauseBetweenSlices{2};
constexpr std::chrono::milliseconds kPauseBetweenPasses{20};

}  // namespace

// One that finds no room is not lost for good: the next G-PDU in that tunnel brings another.
void LostTunnels::report(const Endpoint& peer) {
    if (waiting_.size() < kMostWaiting && !sought_.contains(peer)) waiting_.insert(peer);
    if (!turn_) turn_ = loop_.after({}, [this] { search(); });
}

void LostTunnels::search() {
    turn_.reset();
    if (sought_.empty()) {
        sought_ = std::exchange(waiting_, {});
        next_ = 0;
    }
    if (sought_.empty()) return;

    std::vector<Event> events;
    unsigned seen = 0;
    gateway_.sessions.scan(next_, [&](Session&& session) {
        for (const Tunnel& tunnel : session.tunnels) {
            if (!tunnel.peer || !sought_.contains(*tunnel.peer)) continue;
            events.push_back({"error_indication",
                              {{"session", session.id},
                               {"peer", tunnel.peer->address.to_string()},
                               {"peer_teid", tunnel.peer->teid}}});
        }
        next_ = session.id + 1;
        return ++seen < kSessionsPerSlice;
    });
    if (seen < kSessionsPerSlice || next_ == 0) sought_.clear();
    turn_ = loop_.after(sought_.empty() ? kPauseBetweenPasses : kPauseBetweenSlices, [this] { search(); });
    for (Event& event : events) gateway_.context.publish(std::move(event));
}

}  // namespace gtpgw::slow_path
