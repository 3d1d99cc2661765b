#pragma once

#include "ctl/cluster/feed.hpp"
#include "ctl/cluster/role.hpp"

namespace gtpgw::cluster {

/// Holds acknowledgements back until the standby has the change. The standby that the pair's record names may take
/// over at any moment, so nothing is acknowledged without it until etcd has agreed to strike it out.
class Confirmation {
public:
    Confirmation(PairContext& pair, Feed& feed);
    ~Confirmation();
    Confirmation(const Confirmation&) = delete;
    Confirmation& operator=(const Confirmation&) = delete;

    /// Releases what is confirmed.
    void advance();
    /// Enters a standby that has caught up into the record, and strikes out one that is overdue.
    void step();

    [[nodiscard]] bool is_owed() const { return feed_.sequence() > confirmed_; }
    /// Whether neither the standby nor etcd has answered for so long that the standby may have taken over.
    [[nodiscard]] bool is_stuck() const;
    [[nodiscard]] ReplicationStatus status() const;

    static constexpr const char* kStuck =
        "this gateway reaches neither its standby nor etcd, so it may have been replaced; it forwards, but takes no "
        "change until it reaches one of them";

private:
    [[nodiscard]] std::string listed() const;
    [[nodiscard]] Clock::duration patience() const;
    void answer(std::uint64_t sequence, const std::optional<Error>& failure);

    PairContext& pair_;
    Feed& feed_;
    std::deque<std::pair<std::uint64_t, store::Waiter>> waiters_;
    std::uint64_t confirmed_ = 0;  ///< Commits up to this one may be acknowledged.
    std::uint64_t copied_ = 0;     ///< The last that a standby is known to have.
    std::optional<Clock::time_point> waiting_since_;
    /// Whom we asked etcd to enter. That may yet happen for as long as the record has this revision.
    std::string entering_;
    Revision entering_at_ = 0;
};

}  // namespace gtpgw::cluster
