// What ICMP errors have taught about one path's MTU (RFC 1191, RFC 8201).
#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>

#include <gtpgw/address.hpp>

namespace gtpgw::path {

class LearntMtu {
public:
    using Time = std::chrono::steady_clock::time_point;

    /// RFC 1191 6.3, RFC 8201 5.3.
    static constexpr std::chrono::seconds kLifetime{600};

    /// No report takes a path below this, so a forged one cannot make it useless.
    static constexpr std::uint32_t floor_of(Family family) { return family == Family::ipv4 ? 576 : 1280; }

    /// Takes the MTU of an error whose quote has been checked, and returns whether that lowered the path's.
    bool report(std::uint32_t reported, Family family, std::uint32_t route_mtu, Time now,
                std::chrono::nanoseconds lifetime = kLifetime) {
        const std::uint32_t lowered = std::max(reported, floor_of(family));
        if (lowered >= mtu(route_mtu, now)) return false;
        learnt_ = lowered;
        until_ = now + lifetime;
        return true;
    }

    [[nodiscard]] std::uint32_t mtu(std::uint32_t route_mtu, Time now) const {
        return holds(now) ? std::min(learnt_, route_mtu) : route_mtu;
    }
    [[nodiscard]] bool holds(Time now) const { return learnt_ != 0 && now < until_; }

private:
    std::uint32_t learnt_ = 0;
    Time until_;
};

}  // namespace gtpgw::path
