// The loaded XDP program and its pinned maps.
#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <span>
#include <string>

#include <gtpgw/layout.h>
#include <gtpgw/status.hpp>

#include "ctl/core/tables.hpp"
#include "loader/forwarding.hpp"
#include "loader/program.hpp"

namespace gtpgw::loader {

class Hooks;

class Datapath {
public:
    using PuntHandler = std::function<void(const gtpgw_punt& punt, std::span<const std::uint8_t> frame)>;

    /// Adopts the pinned maps or makes them, and loads the program. Destroying it leaves pins and hooks as they are.
    explicit Datapath(const DatapathOptions& options);
    ~Datapath();
    Datapath(const Datapath&) = delete;
    Datapath& operator=(const Datapath&) = delete;

    core::Tables& tables();
    Forwarding& forwarding();
    Hooks& hooks();

    [[nodiscard]] Statistics statistics() const;
    /// Counts what the controller did with a packet, beside what the program counts.
    void count(gtpgw_drop reason);
    void count(gtpgw_tally tally);

    /// Readable while punts wait.
    [[nodiscard]] int punt_fd() const;
    /// Hands over at most `limit` of the waiting punts.
    void drain_punts(std::size_t limit, const PuntHandler& handler);

    struct RunResult {
        std::uint32_t ifindex = 0;  ///< Where the frame, as it is now, must leave; 0 if there is nothing to send.
        bool passed = false;
    };
    /// Runs an untagged frame through the program as `how` says.
    RunResult run(const gtpgw_refeed& how, std::vector<std::uint8_t>& frame);
    /// Whether the program answers for the GTPv0 port.
    void serve_gtp0(bool serves);
    /// See spread_over().
    void spread(std::uint32_t first_cpu, std::uint32_t cpus);

    /// Calls `done` from reclaim() once no packet that is in the program now is still there.
    void after_grace(std::function<void()> done);
    /// The same, but not before drain_punts() has handed over what those packets and earlier ones left in the ring.
    void after_punts(std::function<void()> done);
    /// One of the program's maps, by its name.
    [[nodiscard]] MapRef map(const char* name) const;

    /// Readable when reclaim() may have work.
    [[nodiscard]] int reclaim_fd() const;
    /// Frees the slots of erased entries that no packet can be using any more.
    void reclaim();

private:
    struct Parts;
    std::unique_ptr<Parts> parts_;
};

}  // namespace gtpgw::loader
