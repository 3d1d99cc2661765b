#include "ctl/path/paths.hpp"

#include <algorithm>

namespace gtpgw::path {

void Paths::begin_restore() {
    for (auto& [ends, path] : paths_) path.tunnels = 0;
}

void Paths::end_restore() {
    std::vector<core::PathId> closed;
    std::erase_if(paths_, [&](const Map::value_type& path) {
        if (path.second.tunnels == 0) closed.push_back(path.second.id);
        return path.second.tunnels == 0;
    });
    for (const core::PathId path : closed) context_.notify(&core::Observer::on_path_closed, path);
}

void Paths::acquire(const IpAddress& local, const IpAddress& peer, std::uint8_t gtp_version) {
    const std::uint32_t gtp0_tunnels = gtp_version == 0 ? 1 : 0;
    auto found = paths_.find({local, peer});
    if (found != paths_.end() && found->second.tunnels != 0) {
        ++found->second.tunnels;
        found->second.gtp0_tunnels += gtp0_tunnels;
        return;
    }
    const core::PathId opened = context_.tables.open_path(local, peer);
    if (found == paths_.end()) {
        const Echo echo(context_.surroundings.steady_clock(),
                        static_cast<std::uint16_t>(context_.surroundings.random()));
        found = paths_.emplace(Ends{local, peer}, Path{echo}).first;
    }
    found->second.id = opened;
    found->second.tunnels = 1;
    found->second.gtp0_tunnels = gtp0_tunnels;
    context_.notify(&core::Observer::on_path_opened, opened, local, peer);
}

void Paths::release(const IpAddress& local, const IpAddress& peer, std::uint8_t gtp_version) {
    Path& path = paths_.at({local, peer});
    if (gtp_version == 0) --path.gtp0_tunnels;
    if (--path.tunnels != 0) return;
    const core::PathId closed = path.id;
    paths_.erase({local, peer});
    context_.tables.close_path(closed);
    context_.notify(&core::Observer::on_path_closed, closed);
}

std::vector<PathInfo> Paths::all() const {
    std::vector<PathInfo> list;
    list.reserve(paths_.size());
    for (const auto& [ends, path] : paths_) {
        list.push_back({path.id, ends.local, ends.peer, path.echo.state(), path.tunnels});
    }
    std::ranges::sort(list, {}, [](const PathInfo& path) { return Ends{path.local, path.peer}; });
    return list;
}

std::vector<EchoRequest> Paths::due_echoes() {
    const settings::Settings& settings = context_.settings;
    const Echo::Time now = context_.surroundings.steady_clock();
    std::vector<Map::value_type*> due;
    for (auto& path : paths_) {
        // A group has no one member that could answer for it.
        if (settings.echo_interval.count() == 0 || path.first.peer.is_multicast()) {
            path.second.echo.settle(PathState::unknown);
        } else if (path.second.echo.due(settings) <= now) {
            due.push_back(&path);
        }
    }
    if (due.size() > kMostEchoesAtOnce) {
        std::ranges::nth_element(due, due.begin() + kMostEchoesAtOnce, {},
                                 [&](const auto* path) { return path->second.echo.due(settings); });
        due.resize(kMostEchoesAtOnce);
    }

    std::vector<EchoRequest> requests;
    for (auto* path : due) {
        Echo& echo = path->second.echo;
        const PathState previous = echo.state();
        const std::uint8_t version = path->second.gtp0_tunnels == path->second.tunnels ? 0 : 1;
        if (echo.step(now, settings)) {
            requests.push_back({path->first.local, path->first.peer, echo.sequence(), version});
        }
        announce(*path, previous);
    }
    return requests;
}

void Paths::echo_answered(const IpAddress& local, const IpAddress& peer, std::uint16_t sequence) {
    const auto found = paths_.find({local, peer});
    if (found == paths_.end()) return;
    const PathState previous = found->second.echo.state();
    // The Linux gtp driver answers every GTPv1 request with sequence number 0.
    found->second.echo.answer(sequence == 0 ? found->second.echo.sequence() : sequence);
    announce(*found, previous);
}

void Paths::announce(const Map::value_type& path, PathState previous) const {
    const PathState state = path.second.echo.state();
    if (state == previous) return;
    context_.publish({.name = state == PathState::up ? "path_up" : "path_down",
                      .fields = {{"local", path.first.local.to_string()}, {"peer", path.first.peer.to_string()}}});
}

}  // namespace gtpgw::path
