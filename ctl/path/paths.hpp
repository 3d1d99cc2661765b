#pragma once

#include <unordered_map>

#include "ctl/core/context.hpp"
#include "ctl/path/echo.hpp"
#include "ctl/path/path_info.hpp"

namespace gtpgw::path {

/// The paths, each alive for as long as it has a tunnel.
class Paths {
public:
    /// Paths that open together fall due together, and the answers to one burst must fit a socket's buffer.
    static constexpr std::size_t kMostEchoesAtOnce = 256;

    explicit Paths(const core::Context& context) : context_(context) {}

    /// A path that is acquired again between these two keeps its echo state.
    void begin_restore();
    void end_restore();

    void acquire(const IpAddress& local, const IpAddress& peer, std::uint8_t gtp_version);
    void release(const IpAddress& local, const IpAddress& peer, std::uint8_t gtp_version);
    [[nodiscard]] core::PathId id(const IpAddress& local, const IpAddress& peer) const {
        return paths_.at({local, peer}).id;
    }

    [[nodiscard]] std::size_t size() const { return paths_.size(); }
    /// In the order of their addresses.
    [[nodiscard]] std::vector<PathInfo> all() const;

    std::vector<EchoRequest> due_echoes();
    void echo_answered(const IpAddress& local, const IpAddress& peer, std::uint16_t sequence);

private:
    struct Ends {
        IpAddress local;
        IpAddress peer;

        auto operator<=>(const Ends&) const = default;
    };
    struct HashEnds {
        std::size_t operator()(const Ends& ends) const {
            return std::hash<IpAddress>()(ends.local) * 0x9e3779b1U + std::hash<IpAddress>()(ends.peer);
        }
    };
    struct Path {
        Echo echo;
        core::PathId id = 0;
        std::uint32_t tunnels = 0;
        std::uint32_t gtp0_tunnels = 0;
    };
    using Map = std::unordered_map<Ends, Path, HashEnds>;

    void announce(const Map::value_type& path, PathState previous) const;

    const core::Context& context_;
    Map paths_;
};

}  // namespace gtpgw::path
