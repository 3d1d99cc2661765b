// The arrays of 64-byte cells, which grow a chunk at a time, and who has which cells.
#pragma once

#include <absl/container/btree_map.h>
#include <absl/container/btree_set.h>

#include <memory>
#include <vector>

#include <gtpgw/rules_layout.h>

#include "loader/map.hpp"

namespace gtpgw::tables {

/// An array map of array maps, mapped into this process. Chunks start as zeros, and stay for as long as the map.
class Cells {
public:
    /// Adopts the chunks that exist.
    explicit Cells(loader::MapRef outer);

    /// Makes the chunk if need be, which waits for running programs. Throws `exhausted` beyond the last.
    gtpgw_cell& make(std::uint32_t index);
    /// For a cell that has been made.
    gtpgw_cell& operator[](std::uint32_t index) const {
        return static_cast<gtpgw_cell*>(chunks_[index / GTPGW_CHUNK_CELLS]->data())[index % GTPGW_CHUNK_CELLS];
    }

    /// Visits the cells of the chunks that exist, as (index, cell).
    void for_each(const auto& visit) const {
        for (std::uint32_t index = 0; index < chunks_.size() * GTPGW_CHUNK_CELLS; ++index) {
            if (chunks_[index / GTPGW_CHUNK_CELLS]) visit(index, (*this)[index]);
        }
    }

private:
    void map_chunk(std::uint32_t number, int fd);

    loader::MapRef outer_;
    std::vector<std::unique_ptr<loader::Mapping>> chunks_;
};

/// Hands out runs of cells from `first` on: the shortest free run that is long enough.
class FreeCells {
public:
    explicit FreeCells(std::uint32_t first);

    std::uint32_t take(std::uint32_t size);
    /// Takes these very cells, which an earlier process has used.
    void claim(std::uint32_t first, std::uint32_t size);
    void give_back(std::uint32_t first, std::uint32_t size);

private:
    void add(std::uint32_t first, std::uint32_t size);
    void remove(std::uint32_t first, std::uint32_t size);

    absl::btree_map<std::uint32_t, std::uint32_t> sizes_;  ///< By the first cell.
    absl::btree_set<std::pair<std::uint32_t, std::uint32_t>> by_size_;
};

}  // namespace gtpgw::tables
