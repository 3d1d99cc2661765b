#include "ctl/network/pool_blocks.hpp"

#include "ctl/core/prefix_map.hpp"
#include "ctl/store/cluster_keys.hpp"

namespace gtpgw::network {

PoolBlocks::PoolBlocks(store::Transaction& store, std::uint16_t network)
    : store_(store),
      first_key_(store::kPoolBlockKeys + network * store::kPoolBlockKeysPerNetwork),
      next_key_(first_key_) {}

void PoolBlocks::restore() {
    keys_.clear();
    store_.scan(store::Kind::cluster, first_key_, [&](std::uint64_t key, std::string_view body) {
        if (key - first_key_ >= store::kPoolBlockKeysPerNetwork) return false;
        keys_.emplace(IpPrefix::parse(body), key);
        next_key_ = key + 1;
        return true;
    });
}

void PoolBlocks::hold(const IpPrefix& block) {
    if (keys_.contains(block)) return;
    store_.put(store::Kind::cluster, next_key_, block.to_string());
    store_.remember(keys_);
    keys_.emplace(block, next_key_++);
}

void PoolBlocks::drop(const IpPrefix& block) {
    const auto found = keys_.find(block);
    if (found == keys_.end()) return;
    store_.erase(store::Kind::cluster, found->second);
    store_.remember(keys_);
    keys_.erase(found);
}

bool PoolBlocks::covers(const IpPrefix& prefix) const {
    const auto* block = core::find_overlap(keys_, prefix);
    return block != nullptr && block->first.contains(prefix);
}

}  // namespace gtpgw::network
