// Typed access to single BPF maps.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <unordered_set>
#include <vector>

#include <gtpgw/descriptor.hpp>

namespace gtpgw::loader {

/// A map that the caller keeps open.
struct MapRef {
    int fd = -1;
    std::string name;
    std::uint32_t max_entries = 0;
};

/// Of the maps in an array of maps. The type and the flags are the kernel's.
struct InnerShape {
    std::uint32_t type = 0;
    std::uint32_t flags = 0;
    std::uint32_t key_size = 0;
    std::uint32_t value_size = 0;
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

/// Makes a hash map hold exactly these elements, and leaves alone those that are right. Says whether any was not.
/// For a trie, list shorter prefixes first.
template <typename Key, typename Value>
bool mirror(KeyedMap<Key, Value>& map, const std::vector<std::pair<Key, Value>>& wanted) {
    const auto bytes_of = [](const auto& value) {
        return std::string_view(reinterpret_cast<const char*>(&value), sizeof value);
    };
    std::unordered_set<std::string_view> keys;
    for (const auto& element : wanted) keys.insert(bytes_of(element.first));
    bool has_changed = false;
    for (const Key& key : map.keys()) {
        if (keys.contains(bytes_of(key))) continue;
        map.erase(key);
        has_changed = true;
    }
    for (const auto& [key, value] : wanted) {
        if (const auto present = map.find(key); present && bytes_of(*present) == bytes_of(value)) continue;
        map.put(key, value);
        has_changed = true;
    }
    return has_changed;
}

/// Makes a map, and puts it into an array of maps. That waits for running programs.
Descriptor add_inner_map(const MapRef& outer, std::uint32_t index, const InnerShape& shape);
/// Empty if there is none at this index.
Descriptor open_inner_map(const MapRef& outer, std::uint32_t index);

}  // namespace gtpgw::loader
