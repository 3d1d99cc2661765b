// An instance's pinned maps as a tool sees them, whether or not its controller runs.
#pragma once

#include <chrono>
#include <filesystem>
#include <map>

#include <gtpgw/layout.h>
#include <gtpgw/descriptor.hpp>
#include <gtpgw/status.hpp>

#include "loader/map.hpp"

namespace gtpgw::loader {

class PinnedMaps {
public:
    /// Throws `unavailable` if there are no pins, and `conflict` if they have another layout version.
    explicit PinnedMaps(std::filesystem::path directory);

    /// Valid for as long as this object. Throws `unavailable` if there is no such pin.
    [[nodiscard]] MapRef map(const std::string& name) const;
    [[nodiscard]] bool has(const std::string& name) const;
    [[nodiscard]] gtpgw_state& state() const { return state_->values().front(); }
    [[nodiscard]] Statistics statistics() const;
    /// False once an upgrade or a purge has replaced or removed a map that was opened.
    [[nodiscard]] bool is_current() const;

private:
    struct Opened {
        Descriptor fd;
        std::uint32_t id = 0;
        std::uint32_t max_entries = 0;
    };

    [[nodiscard]] Opened open(const std::string& name) const;

    std::filesystem::path directory_;
    mutable std::map<std::string, Opened> opened_;
    std::optional<MappedArray<gtpgw_state>> state_;
};

/// The ports that have a role, without the marks of sealed links.
std::vector<gtpgw_port> ports_in(const gtpgw_state& state);

/// The clock of bpf_ktime_get_ns(), in nanoseconds.
std::uint64_t program_time();
/// How far the wall clock is ahead of that.
std::chrono::nanoseconds wall_clock_offset();
/// When the kernel's count of jiffies last had these low 32 bits. Nothing for 0, or before the maps' first sweep.
std::optional<Timestamp> time_of_jiffies(const gtpgw_state& state, std::uint32_t jiffies);

}  // namespace gtpgw::loader
