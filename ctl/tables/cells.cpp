#include "ctl/tables/cells.hpp"

#include <linux/bpf.h>

#include "ctl/wire/fail.hpp"

namespace gtpgw::tables {

Cells::Cells(loader::MapRef outer) : outer_(std::move(outer)) {
    for (std::uint32_t number = 0; number < GTPGW_CHUNKS; ++number) {
        if (const Descriptor chunk = loader::open_inner_map(outer_, number)) map_chunk(number, chunk.get());
    }
}

void Cells::map_chunk(std::uint32_t number, int fd) {
    auto mapping =
        std::make_unique<loader::Mapping>(loader::MapRef{fd, outer_.name}, sizeof(gtpgw_cell) * GTPGW_CHUNK_CELLS);
    if (number >= chunks_.size()) chunks_.resize(number + 1);
    chunks_[number] = std::move(mapping);
}

gtpgw_cell& Cells::make(std::uint32_t index) {
    const std::uint32_t number = index / GTPGW_CHUNK_CELLS;
    if (number < chunks_.size() && chunks_[number]) return (*this)[index];
    if (number >= GTPGW_CHUNKS) {
        fail(ErrorCode::exhausted, "the BPF map '{}' is full; use fewer rules, meters or counters", outer_.name);
    }

    const loader::InnerShape shape{BPF_MAP_TYPE_ARRAY, BPF_F_MMAPABLE, sizeof index, sizeof(gtpgw_cell),
                                   GTPGW_CHUNK_CELLS};
    map_chunk(number, loader::add_inner_map(outer_, number, shape).get());
    return (*this)[index];
}

FreeCells::FreeCells(std::uint32_t first) {
    add(first, GTPGW_RULES_CELL - first);  // The map is full long before this is.
}

void FreeCells::add(std::uint32_t first, std::uint32_t size) {
    if (size == 0) return;
    sizes_.emplace(first, size);
    by_size_.emplace(size, first);
}

void FreeCells::remove(std::uint32_t first, std::uint32_t size) {
    sizes_.erase(first);
    by_size_.erase({size, first});
}

std::uint32_t FreeCells::take(std::uint32_t size) {
    const std::uint32_t first = by_size_.lower_bound({size, 0})->second;
    claim(first, size);
    return first;
}

void FreeCells::claim(std::uint32_t first, std::uint32_t size) {
    const auto [start, length] = *std::prev(sizes_.upper_bound(first));
    remove(start, length);
    add(start, first - start);
    add(first + size, start + length - (first + size));
}

void FreeCells::give_back(std::uint32_t first, std::uint32_t size) {
    if (const auto next = sizes_.find(first + size); next != sizes_.end()) {
        size += next->second;
        remove(next->first, next->second);
    }
    if (const auto next = sizes_.lower_bound(first); next != sizes_.begin()) {
        const auto [start, length] = *std::prev(next);
        if (start + length == first) {
            remove(start, length);
            first = start;
            size += length;
        }
    }
    add(first, size);
}

}  // namespace gtpgw::tables
