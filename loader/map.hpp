// Typed access to single BPF maps.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

namespace gtpgw::loader {

/// A map that the caller keeps open.
struct MapRef {
    int fd = -1;
    std::string name;
    std::uint32_t max_entries = 0;
};

/// An array map's memory, mapped into this process.
class Mapping {
public:
    Mapping(const MapRef& map, std::size_t bytes);
    ~Mapping();
    Mapping(const Mapping&) = delete;
    Mapping& operator=(const Mapping&) = delete;

    [[nodiscard]] void* data() const { return data_; }

private:
    void* data_;
    std::size_t bytes_;
};

template <typename Value>
class MappedArray {
public:
    explicit MappedArray(const MapRef& map)
        : mapping_(map, sizeof(Value) * map.max_entries),
          values_(static_cast<Value*>(mapping_.data()), map.max_entries) {}

    [[nodiscard]] std::span<Value> values() const { return values_; }

private:
    Mapping mapping_;
    std::span<Value> values_;
};

bool map_lookup(const MapRef& map, const void* key, void* value);
void map_update(const MapRef& map, const void* key, const void* value);
void map_erase(const MapRef& map, const void* key);
bool map_next_key(const MapRef& map, const void* key, void* next);

/// A hash map or a trie.
template <typename Key, typename Value>
class KeyedMap {
public:
    explicit KeyedMap(MapRef map) : map_(std::move(map)) {}

    [[nodiscard]] std::optional<Value> find(const Key& key) const {
        Value value{};
        return map_lookup(map_, &key, &value) ? std::optional(value) : std::nullopt;
    }
    /// Throws `exhausted` when the map is full.
    void put(const Key& key, const Value& value) { map_update(map_, &key, &value); }
    void erase(const Key& key) { map_erase(map_, &key); }

    [[nodiscard]] std::vector<Key> keys() const {
        std::vector<Key> all;
        for (Key next{}; map_next_key(map_, all.empty() ? nullptr : &all.back(), &next);) all.push_back(next);
        return all;
    }

private:
    MapRef map_;
};

}  // namespace gtpgw::loader
