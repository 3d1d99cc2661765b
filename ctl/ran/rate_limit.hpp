#pragma once

#include "ctl/ran/network.hpp"

namespace gtpgw::ran {

/// Bounds the messages that others' packets can provoke.
class RateLimit {
public:
    static constexpr std::uint32_t kPerSecond = 200;

    bool allows(Time now) {
        if (now >= until_) {
            until_ = now + std::chrono::seconds(1);
            count_ = 0;
        }
        if (count_ == kPerSecond) return false;
        ++count_;
        return true;
    }

private:
    Time until_;
    std::uint32_t count_ = 0;
};

}  // namespace gtpgw::ran
