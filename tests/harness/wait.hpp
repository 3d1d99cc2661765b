// Waiting for conditions.
#pragma once

#include <algorithm>
#include <chrono>
#include <thread>

namespace gtpgw::test {

using Duration = std::chrono::milliseconds;

/// How long to wait for what should come at once. Only a failing test waits this long, so it is generous.
inline constexpr Duration patience{10'000};

/// A limit of `patience` or more, times GTPGW_SLOWNESS. Shorter ones are there to run out, and stay as they are.
[[nodiscard]] Duration stretched(Duration limit);

class Deadline {
public:
    explicit Deadline(Duration limit) : end_(std::chrono::steady_clock::now() + stretched(limit)) {}

    [[nodiscard]] Duration left() const {
        return std::max(Duration(0), std::chrono::ceil<Duration>(end_ - std::chrono::steady_clock::now()));
    }
    [[nodiscard]] bool passed() const { return left() == Duration(0); }

private:
    std::chrono::steady_clock::time_point end_;
};

/// Whether the condition came true in time. It is asked at growing intervals.
template <typename Condition>
[[nodiscard]] bool eventually(Condition&& condition, Duration limit = patience) {
    const Deadline deadline(limit);
    for (Duration pause(2); !condition(); pause = std::min(pause * 2, Duration(100))) {
        if (deadline.passed()) return false;
        std::this_thread::sleep_for(pause);
    }
    return true;
}

/// Whether the descriptor became readable in time.
[[nodiscard]] bool readable(int fd, const Deadline& deadline);
[[nodiscard]] inline bool readable(int fd, Duration limit) {
    return readable(fd, Deadline(limit));
}

}  // namespace gtpgw::test
