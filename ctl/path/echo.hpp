#pragma once

#include <chrono>

#include <gtpgw/status.hpp>

#include "ctl/settings/settings.hpp"

namespace gtpgw::path {

/// One path's keepalive (TS 29.281 clauses 7.2.1 and 11). It keeps past times, not deadlines, so that a changed setting
/// takes effect at once. `Timing` has the echo_* fields of Settings, which the base-station library does not link.
class Echo {
public:
    using Time = std::chrono::steady_clock::time_point;

    Echo(Time opened, std::uint16_t sequence) : first_sent_(opened), sequence_(sequence) {}

    [[nodiscard]] PathState state() const { return state_; }
    [[nodiscard]] std::uint16_t sequence() const { return sequence_; }

    /// When step() should be called.
    template <typename Timing = settings::Settings>
    [[nodiscard]] Time due(const Timing& settings) const {
        return attempts_ == 0 ? first_sent_ + settings.echo_interval : last_sent_ + settings.echo_timeout;
    }

    /// Returns true if a request is to be sent, and false if the last attempt went unanswered.
    template <typename Timing = settings::Settings>
    bool step(Time now, const Timing& settings) {
        if (attempts_ >= settings.echo_retries) {
            settle(PathState::down);
            return false;
        }
        if (attempts_++ == 0) {
            ++sequence_;
            first_sent_ = now;
        }
        last_sent_ = now;
        return true;
    }

    void answer(std::uint16_t sequence) {
        if (attempts_ != 0 && sequence == sequence_) settle(PathState::up);
    }

    /// Ends the wait for an answer.
    void settle(PathState state) {
        state_ = state;
        attempts_ = 0;
    }

private:
    Time first_sent_;
    Time last_sent_;
    std::uint32_t attempts_ = 0;  ///< Of the request that waits for its answer.
    std::uint16_t sequence_;
    PathState state_ = PathState::unknown;
};

}  // namespace gtpgw::path
