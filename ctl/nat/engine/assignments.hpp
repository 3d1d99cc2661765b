// Which session has which port blocks.
#pragma once

#include <deque>

#include "ctl/nat/engine/block_table.hpp"
#include "ctl/nat/port_allocator.hpp"
#include "ctl/state/gateway.hpp"

namespace gtpgw::nat {

/// Whether the session can send IPv4 to its network.
bool sends_ipv4(const Session& session);
/// Whether a change leaves the session its blocks, whose records name the subscriber and whose mappings may lead to any
/// of its routes.
bool keeps_blocks(const Session& before, const Session& after);

/// Its changes go into the maps and the open transaction. They log no undo steps: call restore() after a rollback.
class Assignments {
public:
    using BySession = std::map<SessionId, std::vector<BlockIndex>>;

    Assignments(state::Gateway& gateway, BlockTable& table) : gateway_(gateway), table_(table) {}

    /// Reads the store's blocks, and puts them into the maps. It writes nothing to the store.
    void restore();
    /// Ends the blocks that the plan or their sessions no longer allow, and finds the sessions that have none. The
    /// methods that give and end blocks need this to have run since restore().
    void adopt(Plan plan);

    /// Takes the session's blocks out of the maps at once. end_withdrawn() sees to the rest.
    void withdraw(SessionId session);
    void end_withdrawn();
    /// The session has to get a block, or no longer has to.
    void enqueue(core::NetworkId network, SessionId session) { waiting_[network].insert(session); }
    void dequeue(SessionId session);
    /// Gives each waiting session its first block, for as long as there are any.
    void serve_waiting();
    /// Gives the session more blocks while over half of its ports are in use, or ends a last one that it no longer
    /// needs.
    void fit_to_use(SessionId session);

    [[nodiscard]] const BySession& all() const { return held_; }
    [[nodiscard]] const std::map<core::NetworkId, std::set<SessionId>>& waiting() const { return waiting_; }

private:
    [[nodiscard]] bool is_allowed(const StoredBlock& stored, const Session* session) const;
    [[nodiscard]] Timestamp now() const;
    [[nodiscard]] bool has_free_index() const;
    BlockIndex take_index();
    void give(StoredBlock stored, const PublicBlock& place);
    void end(BlockIndex index);

    state::Gateway& gateway_;
    BlockTable& table_;
    PortAllocator ports_;
    BySession held_;
    std::map<core::NetworkId, std::set<SessionId>> waiting_;
    std::vector<std::pair<BlockIndex, PublicBlock>> withdrawn_;
    /// Each with the time from which it may be used again, when no packet can still be writing a mapping there.
    std::deque<std::pair<BlockIndex, std::chrono::steady_clock::time_point>> free_indexes_;
    BlockIndex next_index_ = 0;
};

}  // namespace gtpgw::nat
