// Work that goes on beside a test.
#pragma once

#include <atomic>
#include <functional>
#include <future>
#include <string>

#include "tests/harness/wait.hpp"

namespace gtpgw::test {

/// A number from the environment, for a longer run than CI's.
inline unsigned knob(const char* variable, unsigned otherwise) {
    const char* text = getenv(variable);
    return text != nullptr ? std::stoul(text) : otherwise;
}

/// Repeats a step on a thread of its own. finish() passes on what the step has thrown.
class Background {
public:
    explicit Background(std::function<void()> step)
        : done_(std::async(std::launch::async, [this, step = std::move(step)] {
              while (!stopping_) step();
          })) {}
    ~Background() { stopping_ = true; }
    Background(const Background&) = delete;
    Background& operator=(const Background&) = delete;

    [[nodiscard]] bool has_failed() const { return done_.wait_for(Duration(0)) == std::future_status::ready; }
    void finish() {
        stopping_ = true;
        done_.get();
    }

private:
    std::atomic<bool> stopping_ = false;
    std::future<void> done_;
};

inline void require(bool condition, const std::string& complaint) {
    if (!condition) throw std::runtime_error(complaint);
}

}  // namespace gtpgw::test
