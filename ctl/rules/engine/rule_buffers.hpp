// The packets of idle sessions: holding them, and sending them on in order.
#pragma once

#include "ctl/plane/plane.hpp"
#include "ctl/rules/engine/saved_buffers.hpp"
#include "ctl/tables/rule_table.hpp"

namespace gtpgw::rules {

/// The program counts what it hands over for each rule, and goes on handing over, even after the rule forwards again,
/// until the count is back at zero. So no packet overtakes one that waits, here or in the ring.
class RuleBuffers {
public:
    using Notifier = std::function<void(SessionId, RuleId)>;

    /// The packets are left in `file` at the end, and taken from it by the next start(). `on_drop_counted` hears
    /// when a counter of drops has moved.
    RuleBuffers(net::Loop& loop, plane::Plane& plane, tables::RuleTable& table, std::filesystem::path file,
                Notifier notifier, std::function<void(SessionId)> on_drop_counted);
    ~RuleBuffers();
    RuleBuffers(const RuleBuffers&) = delete;
    RuleBuffers& operator=(const RuleBuffers&) = delete;

    /// Takes over what the last controller has left, and counts what it has lost. Call it once the rules are restored.
    void start();
    void take(const gtpgw_punt& punt, std::span<const std::uint8_t> frame);
    /// The session has these rules now, or has gone.
    void review(SessionId session, const Rules& rules);
    void extend(SessionId session, const BufferExtension& extension);
    void discard(SessionId session);
    [[nodiscard]] std::size_t packets(SessionId session) const { return pool_.packets(session).size(); }

private:
    using Clock = std::chrono::steady_clock;
    using Queue = Ledger::Queue;

    struct Buffer : BufferTerms {
        bool is_inherited = false;  ///< The last controller's notice may never have reached anyone.
        std::optional<Clock::time_point> releasing_since;
    };

    void inherit(SavedBuffer saved);
    /// Has the program's count of the queue's packets include this one.
    void enrol(BufferedPacket& packet, const Queue* queue);
    void strike_off(const BufferedPacket& packet, const Queue* queue);
    /// Counts the packet as dropped, and strikes it off.
    void drop(const BufferedPacket& packet, gtpgw_drop reason);

    /// Starts the buffer's time, unless it is running.
    void open(SessionId session, Buffer& buffer);
    void notify(SessionId session, Buffer& buffer, const Queue& queue);
    void set_expiry(SessionId session, Buffer& buffer, std::uint64_t expiry);
    void publish_limit(SessionId session, const Buffer& buffer);
    /// Ends the buffer's terms, so that the next packet is a first one again.
    void close(SessionId session, Buffer& buffer);
    void drop_all(SessionId session, gtpgw_drop reason);
    void expire_some();

    void schedule(SessionId session);
    /// Schedules it a little later.
    void pause(SessionId session);
    void release_some();
    /// Returns how many packets left.
    std::size_t release(SessionId session);
    /// Returns whether the session's rules have no more to release.
    bool stop_holding(SessionId session, const Ledger& ledger, bool by_force);
    /// Returns whether the packet now waits for its neighbour.
    [[nodiscard]] bool send(const BufferedPacket& packet, const Queue* queue);

    net::Loop& loop_;
    plane::Plane& plane_;
    tables::RuleTable& table_;
    std::filesystem::path file_;
    Notifier notifier_;
    std::function<void(SessionId)> on_drop_counted_;
    BufferPool pool_;
    std::unordered_map<SessionId, Buffer> buffers_;
    std::set<std::pair<std::uint64_t, SessionId>> by_expiry_;
    std::set<SessionId> due_;
    std::set<SessionId> paused_;
    net::Loop::Handle turn_;
    net::Loop::Handle pause_;
    net::Loop::Handle expiry_tick_;  ///< Set by start().
};

}  // namespace gtpgw::rules
