// The memory that the packets of all idle sessions share.
#pragma once

#include <functional>
#include <set>

#include <gtpgw/layout.h>

#include "ctl/rules/rules.hpp"
#include "ctl/slow_path/held_counts.hpp"

namespace gtpgw::rules {

struct BufferedPacket {
    RuleId rule = 0;
    SessionId first_session = 0;  ///< The one that it came for. In a chain, another holds it.
    gtpgw_reinjection origin{};   ///< As in its punt.
    std::string frame;
};

class BufferPool {
public:
    /// For all sessions together, each packet with kPacketOverhead bytes added.
    static constexpr std::size_t kMostBytes = std::size_t{64} << 20U;
    static constexpr std::size_t kPacketOverhead = 96;

    /// Keeps `counts` equal to what each session holds.
    explicit BufferPool(slow_path::HeldCounts& counts) : counts_(counts) {}

    /// Oldest first.
    [[nodiscard]] std::span<const BufferedPacket> packets(SessionId session) const;
    void add(SessionId session, BufferedPacket packet);
    /// Offers each of the session's packets in order, and removes those that `takes`.
    void remove_if(SessionId session, const std::function<bool(const BufferedPacket&)>& takes);
    /// If the pool holds too much, removes the newest packet of the session that holds most.
    std::optional<BufferedPacket> evict();

private:
    struct Queue {
        std::vector<BufferedPacket> packets;
        std::size_t bytes = 0;
    };

    /// Call it after each change of the queue's packets. It erases an empty queue.
    void note_size(SessionId session, Queue& queue, std::size_t bytes);

    slow_path::HeldCounts& counts_;
    std::unordered_map<SessionId, Queue> queues_;
    std::set<std::pair<std::size_t, SessionId>> by_bytes_;
    std::size_t bytes_ = 0;
};

}  // namespace gtpgw::rules
