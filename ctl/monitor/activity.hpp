// Finding the busiest sessions, by passes over the counters of all entries.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <functional>
#include <span>
#include <vector>

#include <gtpgw/layout.h>
#include <gtpgw/monitor.hpp>

namespace gtpgw::monitor {

/// A pass is made in steps of bounded work. It yields what each session carried since the pass before.
class Activity {
public:
    static constexpr std::size_t kSlotsPerStep = 16'384;

    using Filter = std::function<bool(SessionId)>;

    /// The tables change while they are read, and must outlive this. With a filter, it ranks only what that takes.
    Activity(std::span<const gtpgw_entry> uplink, std::span<const gtpgw_entry> downlink, Filter filter = {});

    /// Returns true if it has finished a pass. The next call starts another.
    bool step();
    /// Of the last pass, with ids and traffic only. The first pass finds no activity.
    [[nodiscard]] const std::vector<BusySession>& busiest() const { return busiest_; }
    [[nodiscard]] std::uint64_t active_sessions() const { return active_; }

private:
    /// A slot as the last pass saw it. Packets wrap round, which their difference survives.
    struct Mark {
        SessionId session = 0;
        std::uint32_t packets = 0;
        std::uint64_t bytes = 0;
    };
    struct Carried {
        Traffic uplink;
        Traffic downlink;
    };
    using Sums = absl::flat_hash_map<SessionId, Carried>;

    void read_slots();
    bool select();

    std::span<const gtpgw_entry> uplink_;
    std::span<const gtpgw_entry> downlink_;
    Filter filter_;
    std::vector<Mark> marks_;  ///< Of the uplink's slots, and then the downlink's.
    std::size_t next_slot_ = 0;
    Sums sums_;
    Sums::const_iterator next_sum_;
    std::vector<BusySession> leaders_;  ///< A heap with the least busy on top.
    std::uint64_t selected_ = 0;
    std::vector<BusySession> busiest_;
    std::uint64_t active_ = 0;
};

}  // namespace gtpgw::monitor
