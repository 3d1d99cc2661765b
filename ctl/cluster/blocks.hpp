#pragma once

#include <set>

#include "ctl/cluster/divided_range.hpp"
#include "ctl/cluster/membership.hpp"

namespace gtpgw::cluster {

/// Claims blocks ahead of need, and gives back those that are not needed. A block is in etcd before it is in the
/// store, and out of the store (the standby's too) before it is out of etcd, so a crash can only leave one unused.
class Blocks {
public:
    Blocks(const Context& context, Etcd& etcd, const Identity& identity, const Membership& membership);
    ~Blocks();
    Blocks(const Blocks&) = delete;
    Blocks& operator=(const Blocks&) = delete;

    /// Starts at most one transaction.
    void step();
    /// Whether the gateway has all that it wants, or can get.
    [[nodiscard]] bool has_enough_blocks() const;
    [[nodiscard]] std::vector<std::string> troubles() const;

private:
    // Each of these returns whether it had something to do.
    bool audit(const DividedRanges& ranges);
    bool free_strays(const std::string& owner, const std::set<std::string>& held);
    bool claim(const DividedRange& range);
    bool trim(DividedRange& range);

    [[nodiscard]] DividedRanges ranges() const;
    [[nodiscard]] std::set<std::string> vacant(const DividedRange& range, std::size_t most) const;
    [[nodiscard]] Transaction claim_of(const std::set<std::string>& blocks) const;
    void take(const std::string& range_name, const std::set<std::string>& blocks);
    void drop(DividedRange& range, const std::vector<std::string>& blocks);
    void change(const std::function<void()>& operation);
    void finish(bool succeeded);

    const Context& context_;
    Etcd& etcd_;
    const Identity& identity_;
    const Membership& membership_;
    Clock::time_point next_step_;  ///< Never, while it is busy.
    Clock::time_point next_trim_;
    std::uint64_t audited_ = 0;  ///< The version of etcd's copy that agreed with the store.
    std::uint64_t lost_blocks_ = 0;
};

}  // namespace gtpgw::cluster
