// Copies of the mappings in the store, which is how they reach the other gateway of a pair.
#pragma once

#include "ctl/nat/block_records.hpp"
#include "ctl/nat/engine/mapping_table.hpp"

namespace gtpgw::nat {

enum class Mappings : std::uint8_t { established_tcp, all };

/// Writes the block's live mappings of this kind, unless the store has just those. Timers are left out, so a
/// connection causes one write when it opens and one when it closes.
void store_mappings(store::Store& store, BlockIndex index, const BlockMappings& block, Mappings which);
/// Puts a record's mappings on their ports, with their timers at the start. A port that is in use is left alone.
void load_mappings(std::string_view body, const BlockMappings& block);

}  // namespace gtpgw::nat
