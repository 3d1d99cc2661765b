// The things that a cluster divides into blocks, seen alike. A block is known by its key in etcd.
#pragma once

#include "ctl/cluster/context.hpp"
#include "ctl/cluster/etcd.hpp"

namespace gtpgw::cluster {

/// Roaming TEIDs, or one family's addresses in one network. It is valid until the gateway's networks change.
class DividedRange {
public:
    virtual ~DividedRange() = default;

    /// For messages.
    [[nodiscard]] virtual std::string name() const = 0;
    /// The blocks that there are, numbered from 0.
    [[nodiscard]] virtual std::uint64_t block_count() const = 0;
    [[nodiscard]] virtual std::string block_at(std::uint64_t index) const = 0;
    /// Whether a held block is one of those. It is not after the pools, or the cluster itself, have changed.
    [[nodiscard]] virtual bool offers(const std::string& block) const = 0;

    [[nodiscard]] virtual std::vector<std::string> held() const = 0;
    /// How many more blocks it needs; negative if it can do without one.
    [[nodiscard]] virtual std::int64_t shortage() const = 0;
    [[nodiscard]] virtual bool is_idle(const std::string& block) const = 0;
    /// These two write to the store.
    virtual void hold(const std::string& block) = 0;
    virtual void drop(const std::string& block) = 0;
};

using DividedRanges = std::vector<std::unique_ptr<DividedRange>>;

/// `format` is the cluster's entry that gives the sizes of blocks.
DividedRanges divided_ranges(const Context& context, const Entry& format);
/// The key of the block that holds a roaming TEID.
std::string teid_block_key(Teid teid, const Entry& format);

}  // namespace gtpgw::cluster
