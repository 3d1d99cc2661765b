// Switching the program's tracing on, and reading what it reports.
#pragma once

#include <chrono>
#include <functional>

#include <gtpgw/monitor_layout.h>

#include "loader/pinned_maps.hpp"
#include "loader/ring.hpp"

namespace gtpgw::loader {

/// A packet must meet all that is given.
struct TraceFilter {
    std::optional<Teid> teid;
    std::optional<IpPrefix> ue;
    std::optional<IpAddress> peer;
    std::optional<std::uint16_t> network;
    /// Asked again a few times a second, because sessions come and go. Only the first GTPGW_TRACED_SESSIONS count.
    std::function<std::vector<SessionId>()> sessions;
    bool drops = false;
};

struct TracedFrame {
    std::uint32_t ifindex = 0;
    std::uint32_t length = 0;
    std::span<const std::uint8_t> bytes;  ///< The first GTPGW_TRACE_SNAP of them.
};

struct TracedPacket {
    std::chrono::system_clock::time_point time;
    gtpgw_trace_verdict verdict = GTPGW_TRACE_SENT;
    std::string_view reason;  ///< Of a drop.
    SessionId session = 0;
    TracedFrame in;
    std::optional<TracedFrame> out;
};

/// Needs no controller. The program traces for as long as read() is called at least once in every kLease.
class Tracer {
public:
    using Handler = std::function<void(const TracedPacket&)>;
    static constexpr std::chrono::seconds kLease{2};

    /// Throws `conflict` if the instance is being traced already.
    Tracer(std::filesystem::path pin_dir, const TraceFilter& filter);
    ~Tracer();
    Tracer(const Tracer&) = delete;
    Tracer& operator=(const Tracer&) = delete;

    /// Waits a fraction of a second at most, or until a signal comes, and hands over up to `limit` packets. It follows
    /// an upgrade to the new maps.
    void read(std::size_t limit, const Handler& handler);
    /// The packets that matched, and came faster than they were read.
    [[nodiscard]] std::uint64_t lost() const;
    /// How often the lease ran out, because read() was not called. What came meanwhile is not counted as lost.
    [[nodiscard]] std::uint64_t lapses() const { return lapses_; }

private:
    class Tap;

    void follow_pins();

    std::filesystem::path pin_dir_;
    TraceFilter filter_;
    std::unique_ptr<Tap> tap_;
    std::uint64_t lost_earlier_ = 0;
    std::uint64_t lapses_ = 0;
    std::chrono::steady_clock::time_point last_checked_;
    std::chrono::steady_clock::time_point last_present_;
};

}  // namespace gtpgw::loader
