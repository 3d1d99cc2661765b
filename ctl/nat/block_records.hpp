// The store's records of port blocks: those that sessions have, and the log of those that they had.
#pragma once

#include <gtpgw/nat.hpp>

#include "ctl/core/tables.hpp"
#include "ctl/store/store.hpp"

namespace gtpgw::nat {

/// Says where a block's mappings lie, and is its record's key.
using BlockIndex = std::uint32_t;

/// A block, with what it takes to put it into the maps.
struct StoredBlock {
    NatBlock block;
    core::NetworkId network = 0;
    std::uint32_t ordinal = 0;  ///< A session's blocks count up from 0.
    std::uint64_t stamp = 0;    ///< Random, to tell this assignment from all others with the same index.
    bool has_routes = false;    ///< The session may send from other IPv4 addresses than the UE's own.

    [[nodiscard]] std::uint32_t size() const { return block.last_port - block.first_port + 1U; }
};

[[nodiscard]] StoredBlock decode_block(std::string_view body);
[[nodiscard]] std::optional<StoredBlock> load_block(const store::Store& store, BlockIndex index);
void save_block(store::Store& store, BlockIndex index, const StoredBlock& stored);

/// Moves a block's record to the log. Once that has `limit` records, the oldest make way.
void end_block(store::Store& store, BlockIndex index, Timestamp until, std::uint64_t limit);
/// When the newest block that has left the log had ended. Nothing if the log has lost none.
[[nodiscard]] std::optional<Timestamp> log_forgets_until(const store::Store& store);

/// A place in the series of all blocks: first those that sessions have, and then the log.
using Cursor = std::uint64_t;
inline constexpr Cursor kStartOfLog = Cursor{1} << 32U;

/// Visits the blocks from `first` on, until `visit` returns false. A block that ends between two calls moves ahead of
/// the cursor, so none is missed.
void scan_blocks(const store::Store& store, Cursor first, const std::function<bool(Cursor, NatBlock&&)>& visit);

}  // namespace gtpgw::nat
