// The packets of idle sessions: holding them, and sending them on in order.
#pragma once

#include <set>

#include "ctl/daemon/plane.hpp"
#include "loader/rule_table.hpp"

namespace gtpgw::daemon {

/// The program counts what it hands over for each rule, and goes on handing over, even after the rule forwards again,
/// until the count is back at zero. So no packet overtakes one that waits, here or in the ring.
class RuleBuffers {
public:
    using Notifier = std::function<void(SessionId, rules::RuleId)>;

    /// For all sessions together, each packet with kPacketOverhead bytes added.
    static constexpr std::size_t kMostBytes = std::size_t{64} << 20U;
    static constexpr std::size_t kPacketOverhead = 64;

    RuleBuffers(net::Loop& loop, Plane& plane, loader::RuleTable& table, Notifier notifier);

    void take(const gtpgw_punt& punt, std::span<const std::uint8_t> frame);
    /// The session's rules have changed, or it has gone.
    void review(SessionId session);
    void discard(SessionId session);
    [[nodiscard]] std::size_t packets(SessionId session) const;

private:
    using Clock = std::chrono::steady_clock;

    struct Packet {
        rules::RuleId rule = 0;
        gtpgw_refeed origin{};  ///< As in the punt. It has no key for a G-PDU, which has its outer headers.
        std::vector<std::uint8_t> bytes;
    };
    struct Buffer {
        std::vector<Packet> packets;
        std::optional<rules::RuleId> notified;
        std::optional<Clock::time_point> releasing_since;
    };

    void schedule(SessionId session);
    void release_some();
    /// Returns how many packets left.
    std::size_t release(SessionId session);
    /// Returns whether the session's rules have no more to release.
    bool stop_holding(SessionId session, const rules::Ledger& ledger, bool by_force);
    [[nodiscard]] bool send(SessionId session, const Packet& packet, const rules::Ledger::Queue* queue);
    void strike_off(const Packet& packet, const rules::Ledger::Queue* queue);

    net::Loop& loop_;
    Plane& plane_;
    loader::RuleTable& table_;
    Notifier notifier_;
    std::unordered_map<SessionId, Buffer> buffers_;
    std::size_t bytes_ = 0;
    std::set<SessionId> due_;
    net::Loop::Handle turn_;
};

}  // namespace gtpgw::daemon
