#pragma once

#include <map>

#include <gtpgw/address.hpp>

#include "ctl/store/transaction.hpp"

namespace gtpgw::network {

/// The parts of one network's pools that the cluster has given to this gateway.
class PoolBlocks {
public:
    /// The store's key for each block.
    using Keys = std::map<IpPrefix, std::uint64_t>;

    PoolBlocks(store::Transaction& store, std::uint16_t network);

    void restore();
    void hold(const IpPrefix& block);
    void drop(const IpPrefix& block);
    [[nodiscard]] const Keys& all() const { return keys_; }
    /// Whether one block has all of it.
    [[nodiscard]] bool covers(const IpPrefix& prefix) const;

private:
    store::Transaction& store_;
    std::uint64_t first_key_;
    std::uint64_t next_key_;
    Keys keys_;
};

}  // namespace gtpgw::network
