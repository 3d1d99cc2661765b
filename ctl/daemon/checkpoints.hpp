// Copies of the counters in the store, for when the pins are lost. docs/operations.md gives the records' format.
#pragma once

#include "ctl/daemon/committer.hpp"
#include "ctl/daemon/plane.hpp"

namespace gtpgw::daemon {

/// Raises the counters to their last checkpoint. Those that have lived on in the pins stay as they are.
void restore_counters(const core::Store& store, loader::Datapath& datapath);

/// Goes round the sessions once in each `counters.checkpoint`, in slices that are spread over that time.
class Checkpoints {
public:
    Checkpoints(net::Loop& loop, core::Store& store, Committer& committer, Plane& plane);

    void store_all();

private:
    [[nodiscard]] bool is_due() const;
    void tick();
    /// Stores the next sessions. Returns false, at the end of a round, if no others follow.
    bool store_slice();
    /// Stores the first block of sessions from next_block_ on, and returns how many it has.
    std::size_t store_block();
    void put_if_changed(std::uint64_t key, const std::string& body);

    core::Store& store_;
    Committer& committer_;
    Plane& plane_;
    std::uint64_t next_block_ = 0;
    std::uint64_t stored_in_round_ = 0;
    std::chrono::steady_clock::time_point round_start_ = std::chrono::steady_clock::now();
    net::Loop::Handle timer_;
};

}  // namespace gtpgw::daemon
