#pragma once

#include <algorithm>
#include <chrono>

namespace gtpgw::net {

/// Allows so many events a second, in bursts of so many milliseconds' worth.
template <unsigned PerSecond, unsigned BurstMilliseconds = 250>
class RateLimit {
public:
    bool allows(std::chrono::steady_clock::time_point now = std::chrono::steady_clock::now()) {
        if (due_ >= now + std::chrono::milliseconds(BurstMilliseconds)) return false;
        due_ = std::max(due_, now) + std::chrono::nanoseconds(std::chrono::seconds(1)) / PerSecond;
        return true;
    }

private:
    std::chrono::steady_clock::time_point due_;
};

}  // namespace gtpgw::net
