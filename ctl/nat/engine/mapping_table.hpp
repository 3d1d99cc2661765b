// The memory in which the program keeps the blocks' mappings.
#pragma once

#include <gtpgw/nat_layout.h>

#include <map>

#include "loader/map.hpp"

namespace gtpgw::nat {

/// The present time, as mappings count it.
std::uint32_t current_tick();

/// One block's part of that memory. The program writes it at the same time.
struct BlockMappings {
    gtpgw_nat_block_header& header;
    std::span<__u64> mappings;
    std::span<__be32> hosts;

    [[nodiscard]] std::uint32_t count_live() const;
    void clear() const;
};

/// It grows by chunks as blocks are given out, and never shrinks.
class MappingTable {
public:
    explicit MappingTable(loader::MapRef outer) : outer_(std::move(outer)) {}

    /// How many blocks of this size it can hold.
    [[nodiscard]] static std::uint32_t capacity(std::uint32_t block_size);
    /// Adopts the block's chunk from an earlier controller, or else makes it.
    BlockMappings at(std::uint32_t index, std::uint32_t block_size);

private:
    gtpgw_nat_chunk& chunk(std::uint32_t number);

    loader::MapRef outer_;
    std::map<std::uint32_t, loader::MappedArray<gtpgw_nat_chunk>> chunks_;
};

}  // namespace gtpgw::nat
