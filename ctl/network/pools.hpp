#pragma once

#include "ctl/core/tables.hpp"
#include "ctl/core/units.hpp"
#include "ctl/network/pool_blocks.hpp"
#include "ctl/store/release_queue.hpp"

namespace gtpgw::network {

/// Chooses from one network's pools of one family: fresh units lowest first, then released ones oldest first.
/// A unit is fresh if it is neither in use nor in the queue, so the queue is all that has to be stored.
class Pools {
public:
    /// When this many released units wait, they go before fresh ones, so that churn cannot grow the queue for ever.
    static constexpr std::size_t kMostWaiting = 65'536;

    /// Gives a prefix in use that overlaps the unit, if there is one.
    using Obstacle = std::function<std::optional<IpPrefix>(const IpPrefix& unit)>;

    Pools(store::Transaction& store, core::NetworkId network, Family family, Obstacle obstacle);

    /// Reads the queue from the store. Everything in use must be known to the obstacle by now.
    void restore(const Network& network, const PoolBlocks* share);
    /// Takes the network's pools, or those parts of them that are in `share`, and forgets released units outside.
    void change(const Network& network, const PoolBlocks* share);

    /// How many units are free, counting no further than `limit`.
    [[nodiscard]] std::size_t spare(std::size_t limit) const;
    /// The unit to hand out next. It stays so until taken() is called.
    [[nodiscard]] std::optional<IpPrefix> next();

    /// These three take any prefix of the family, in a pool or not, after the obstacle has learnt of the change.
    void taken(const IpPrefix& prefix);
    void released(const IpPrefix& prefix);
    /// It is free, as if it had never been handed out.
    void make_fresh(const IpPrefix& prefix);

private:
    struct Range {
        core::Unit first;
        core::Unit last;
        core::Unit gateway;
        core::Unit cursor;  ///< Nothing below it is fresh.

        [[nodiscard]] bool offers(core::Unit unit) const { return unit >= first && unit <= last && unit != gateway; }
    };

    void set_ranges(const Network& network, const PoolBlocks* share);
    void add_range(Range range, const std::map<core::Unit, Range>& earlier);
    [[nodiscard]] const Range* range_of(core::Unit unit) const;
    /// Moves the cursor to a fresh unit. Returns false if there is none.
    bool advance(Range& range) const;

    store::Transaction& store_;
    Family family_;
    Obstacle obstacle_;
    std::vector<Range> ranges_;
    store::ReleaseQueue queue_;  ///< Holds only units that are free and on offer.
};

}  // namespace gtpgw::network
