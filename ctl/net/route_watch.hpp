// Decides when to ask the kernel about routes again.
#pragma once

#include <chrono>

#include "ctl/net/loop.hpp"
#include "ctl/net/netlink.hpp"

namespace gtpgw::net {

/// Starts a pass soon after anything that bears on routing has changed. It does not look at what the announcements say,
/// so those that an overrun loses do not matter, and it rests between passes, so that a flood takes little time.
class RouteWatch {
public:
    /// A pass calls `begin`, and then `step` once in each turn of the loop until it returns false.
    RouteWatch(Loop& loop, Loop::Callback begin, std::function<bool()> step);

    /// For a change that routing netlink does not announce.
    void trigger();

private:
    using Clock = std::chrono::steady_clock;

    void start_pass();
    void work(const std::function<bool()>& part);
    void rest(Clock::duration longest);

    Loop& loop_;
    Loop::Callback begin_;
    std::function<bool()> step_;
    NetlinkListener listener_;
    bool triggered_ = false;
    bool follows_change_ = false;
    Clock::duration spent_{};
    Clock::time_point quiet_until_;
    Loop::Handle watch_;  ///< Set only while resting with no change pending.
    Loop::Handle timer_;
};

}  // namespace gtpgw::net
