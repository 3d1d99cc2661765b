#include "ctl/lib/ran/paths.hpp"

namespace gtpgw::ran {
namespace {

constexpr std::chrono::milliseconds kShortestReviewPause{20};
constexpr std::chrono::milliseconds kLongestReviewPause{2000};

}  // namespace

void Paths::configure(const Settings& settings) {
    settings_.echo_interval = settings.echo.interval;
    settings_.echo_timeout = settings.echo.timeout;
    settings_.echo_retries = settings.echo.attempts;
    settings_.port = settings.destination_port;
    if (!paths_.empty()) due_ = network_.now();
}

Path& Paths::acquire(const Key& key, bool echo) {
    auto found = paths_.find(key);
    if (found == paths_.end()) {
        const Time now = network_.now();
        const path::Echo keepalive(now, static_cast<std::uint16_t>(network_.random()));
        found = paths_.emplace(key, Path{.route = {key.first, key.second}, .echo = keepalive}).first;
        review(found->second, now);
    }
    Path& path = found->second;
    ++path.tunnels;
    if (echo) ++path.echoing_tunnels;
    due_ = std::min(due_, due_of(path));
    return path;
}

void Paths::release(Path& path, bool echo) {
    if (echo) --path.echoing_tunnels;
    if (--path.tunnels == 0) paths_.erase({path.route.local, path.route.peer});
}

bool Paths::echoes(const Path& path) const {
    return path.echoing_tunnels != 0 && settings_.echo_interval.count() != 0;
}

Time Paths::due_of(const Path& path) const {
    return echoes(path) ? std::min(path.next_review, path.echo.due(settings_)) : path.next_review;
}

void Paths::review(Path& path, Time now) {
    const bool is_settled = network_.review(path.route, settings_.port);
    path.mtu = path.learnt.mtu(path.route.mtu, now);
    path.review_pause = is_settled ? std::chrono::milliseconds(0)
                                   : std::clamp(path.review_pause * 2, kShortestReviewPause, kLongestReviewPause);
    // Settled paths are reviewed together, so that an idle base station seldom wakes.
    path.next_review =
        now + (is_settled ? kLongestReviewPause - now.time_since_epoch() % kLongestReviewPause : path.review_pause);
}

bool Paths::step_echo(Path& path, Time now) {
    if (!echoes(path)) {
        path.echo.settle(PathState::unknown);
        return false;
    }
    if (path.echo.due(settings_) > now) return false;
    const PathState before = path.echo.state();
    if (path.echo.step(now, settings_) && network_.has_room())
        network_.send(path.route, {.port = settings_.port}, wire::echo_request(path.echo.sequence()));
    return before != PathState::down && path.echo.state() == PathState::down;
}

std::vector<Paths::Key> Paths::service(Time now) {
    std::vector<Key> failed;
    if (now < due_) return failed;
    due_ = Time::max();
    for (auto& [key, path] : paths_) {
        if (path.next_review <= now) review(path, now);
        if (step_echo(path, now)) failed.push_back(key);
        due_ = std::min(due_, due_of(path));
    }
    return failed;
}

bool Paths::take_echo_response(const Key& key, std::uint16_t sequence) {
    const auto found = paths_.find(key);
    if (found == paths_.end()) return false;
    Path& path = found->second;
    const PathState before = path.echo.state();
    path.echo.answer(sequence);
    due_ = std::min(due_, due_of(path));
    return before == PathState::down && path.echo.state() == PathState::up;
}

void Paths::take_mtu_report(const Key& key, std::uint32_t mtu) {
    const auto found = paths_.find(key);
    if (found == paths_.end()) return;
    Path& path = found->second;
    const Time now = network_.now();
    if (path.learnt.report(mtu, key.second.family(), path.route.mtu, now))
        path.mtu = path.learnt.mtu(path.route.mtu, now);
}

}  // namespace gtpgw::ran
