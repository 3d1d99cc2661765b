// The loaded programs and their pinned maps.
#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <span>
#include <string>

#include <gtpgw/layout.h>
#include <gtpgw/status.hpp>

#include "ctl/tables/forwarding.hpp"
#include "ctl/tables/map_tables.hpp"
#include "loader/hooks.hpp"
#include "loader/program.hpp"

namespace gtpgw::tables {

class Datapath {
public:
    using PuntHandler = std::function<void(const gtpgw_punt& punt, std::span<const std::uint8_t> frame)>;

    /// Adopts the pinned maps or makes them, and loads the program. Destroying it leaves pins and hooks as they are.
    explicit Datapath(const loader::DatapathOptions& options);
    ~Datapath();
    Datapath(const Datapath&) = delete;
    Datapath& operator=(const Datapath&) = delete;

    MapTables& tables();
    Forwarding& forwarding();
    loader::Hooks& hooks();
    /// For the settings that a feature writes itself, and for the programs' clocks.
    [[nodiscard]] gtpgw_state& state() const;
    /// The time that gtpgw_learnt.until is held against.
    [[nodiscard]] std::uint32_t seconds_now() const;

    [[nodiscard]] Statistics statistics() const;
    /// Counts what the controller did with a packet, beside what the program counts.
    void count(gtpgw_drop reason, std::size_t packets = 1);
    void count(gtpgw_tally tally);

    /// Readable while punts wait.
    [[nodiscard]] int punt_fd() const;
    /// Hands over at most `limit` of the waiting punts.
    void drain_punts(std::size_t limit, const PuntHandler& handler);

    /// Has the tc program take an untagged frame as `how` says. On return it has been sent or dropped, and counted.
    gtpgw_injection_end inject(const gtpgw_reinjection& how, std::span<const std::uint8_t> frame);
    /// Says what would become of a frame, which is neither sent nor counted.
    gtpgw_trial try_out(gtpgw_reinjection how, std::span<const std::uint8_t> frame);
    /// Has the program count and free the fragments and tickets that have waited too long, and compares clocks.
    void sweep();
    /// Whether the program answers for the GTPv0 port.
    void serve_gtp0(bool serves);
    /// See spread_over().
    void spread(std::uint32_t first_cpu, std::uint32_t cpus);

    /// Calls `done` from reclaim() once no packet that is in the program now is still there.
    void after_grace(std::function<void()> done);
    /// One of the program's maps, by its name.
    [[nodiscard]] loader::MapRef map(const char* name) const;

    /// Readable when reclaim() may have work.
    [[nodiscard]] int reclaim_fd() const;
    /// Frees the slots of erased entries that no packet can be using any more.
    void reclaim();

private:
    struct Parts;
    std::unique_ptr<Parts> parts_;
};

}  // namespace gtpgw::tables
