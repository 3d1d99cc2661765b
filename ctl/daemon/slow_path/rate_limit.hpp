#pragma once

#include <algorithm>
#include <chrono>

namespace gtpgw::daemon {

/// Allows so many events a second, in bursts of a quarter of that.
class RateLimit {
public:
    explicit RateLimit(unsigned per_second)
        : interval_(std::chrono::nanoseconds(std::chrono::seconds(1)) / per_second) {}

    bool allows() {
        const auto now = std::chrono::steady_clock::now();
        if (due_ > now + std::chrono::milliseconds(250)) return false;
        due_ = std::max(due_, now) + interval_;
        return true;
    }

private:
    std::chrono::nanoseconds interval_;
    std::chrono::steady_clock::time_point due_;
};

}  // namespace gtpgw::daemon
