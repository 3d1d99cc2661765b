// The arrays of compiled rules, which grow a chunk at a time.
#pragma once

#include <memory>
#include <vector>

#include "loader/map.hpp"

namespace gtpgw::loader {

/// An array map of array maps, mapped into this process. Chunks start as zeros, and stay for as long as the map.
class Chunks {
public:
    /// Adopts the chunks that exist.
    Chunks(MapRef outer, std::size_t element_size, std::uint32_t chunk_size);

    /// Makes the chunk if need be, which waits for running programs. Throws `exhausted` beyond the last.
    void* element(std::uint32_t index);
    /// Null if the chunk does not exist.
    [[nodiscard]] void* find(std::uint32_t index) const;
    /// No chunk exists from this index on.
    [[nodiscard]] std::uint32_t end() const { return static_cast<std::uint32_t>(mappings_.size()) * chunk_size_; }

private:
    void map_chunk(std::uint32_t number, int fd);

    MapRef outer_;
    std::size_t element_size_;
    std::uint32_t chunk_size_;
    std::vector<std::unique_ptr<Mapping>> mappings_;
};

template <typename Element>
class ChunkedArray {
public:
    ChunkedArray(MapRef outer, std::uint32_t chunk_size) : chunks_(std::move(outer), sizeof(Element), chunk_size) {}

    Element& make(std::uint32_t index) { return *static_cast<Element*>(chunks_.element(index)); }
    /// For an element that has been made.
    Element& operator[](std::uint32_t index) const { return *static_cast<Element*>(chunks_.find(index)); }

    void for_each(const auto& visit) const {
        for (std::uint32_t index = 0; index < chunks_.end(); ++index) {
            if (void* element = chunks_.find(index)) visit(index, *static_cast<Element*>(element));
        }
    }

private:
    Chunks chunks_;
};

/// Hands out the indices from `first` on.
class IndexPool {
public:
    explicit IndexPool(std::uint32_t first) : first_(first), next_(first) {}

    /// `is_free` tells of indices that an earlier process may have used.
    std::uint32_t take(const auto& is_free) {
        if (!returned_.empty()) {
            const std::uint32_t index = returned_.back();
            returned_.pop_back();
            return index;
        }
        while (!is_free(next_)) ++next_;
        return next_++;
    }
    void give_back(std::uint32_t index) {
        if (index >= first_ && index < next_) returned_.push_back(index);
    }

private:
    std::uint32_t first_;
    std::uint32_t next_;
    std::vector<std::uint32_t> returned_;
};

}  // namespace gtpgw::loader
