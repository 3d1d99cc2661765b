// The paths of a base station: keepalive and MTU, by the gateway's rules.
#pragma once

#include <map>
#include <vector>

#include <gtpgw/ran/options.hpp>

#include "ctl/lib/ran/network.hpp"
#include "ctl/path/echo.hpp"
#include "ctl/path/learnt_mtu.hpp"

namespace gtpgw::ran {

struct Path {
    Route route;
    path::Echo echo;
    path::LearntMtu learnt;
    std::uint32_t mtu = 0;
    std::uint32_t tunnels = 0;
    std::uint32_t echoing_tunnels = 0;
    Time next_review;
    std::chrono::milliseconds review_pause{0};
};

class Paths {
public:
    using Key = std::pair<LocalId, IpAddress>;

    explicit Paths(Network& network) : network_(network) {}

    void configure(const Settings& settings);

    [[nodiscard]] const std::map<Key, Path>& all() const { return paths_; }
    Path& acquire(const Key& key, bool echo);
    void release(Path& path, bool echo);

    /// No later than when service() has something to do.
    [[nodiscard]] Time due() const { return due_; }
    /// Sends Echo Requests and follows routes. Returns the paths that have just failed.
    std::vector<Key> service(Time now);
    /// Returns whether the path has just recovered.
    bool take_echo_response(const Key& key, std::uint16_t sequence);
    void take_mtu_report(const Key& key, std::uint32_t mtu);

private:
    struct Timing {
        std::chrono::milliseconds echo_interval{};
        std::chrono::milliseconds echo_timeout{};
        std::uint32_t echo_retries = 0;
        std::uint16_t port = 0;
    };

    [[nodiscard]] bool echoes(const Path& path) const;
    [[nodiscard]] Time due_of(const Path& path) const;
    void review(Path& path, Time now);
    bool step_echo(Path& path, Time now);

    Network& network_;
    Timing settings_;
    std::map<Key, Path> paths_;
    Time due_ = Time::max();
};

}  // namespace gtpgw::ran
