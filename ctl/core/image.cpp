#include "ctl/core/image.hpp"

#include <algorithm>
#include <cstring>

namespace gtpgw::core {
namespace {

template <typename Value>
bool same_bytes(const Value& one, const Value& other) {
    return std::memcmp(&one, &other, sizeof one) == 0;
}

const gtpgw_entry* counterpart(const Image& image, const gtpgw_entry& entry) {
    const auto found = std::ranges::find_if(image.entries, [&](const gtpgw_entry& other) {
        return other.id == entry.id && other.scope == entry.scope && other.kind == entry.kind;
    });
    return found == image.entries.end() ? nullptr : &*found;
}

std::optional<gtpgw_key> successor_of(const gtpgw_entry& entry, const Image& survivors) {
    const auto found = std::ranges::find(survivors.entries, is_uplink(entry), is_uplink);
    if (found == survivors.entries.end()) return std::nullopt;
    return key_of(*found);
}

/// Entries go first, because a prefix leads to one. `passed` counts the entries and prefixes that are dealt with.
void write_differences(Tables& tables, const Image& before, const Image& after, std::size_t& passed) {
    for (const gtpgw_entry& entry : after.entries) {
        const gtpgw_entry* old = counterpart(before, entry);
        if (old == nullptr || !same_bytes(*old, entry)) tables.put(entry);
        ++passed;
    }
    for (const auto& [key, value] : after.prefixes) {
        const auto old = before.prefixes.find(key);
        if (old == before.prefixes.end() || !same_bytes(old->second, value)) {
            tables.put_prefix(key.first, key.second, value);
        }
        ++passed;
    }
}

Image first_part(Image image, std::size_t count) {
    image.entries.resize(std::min(count, image.entries.size()));
    const auto prefixes = static_cast<std::ptrdiff_t>(count - image.entries.size());
    image.prefixes.erase(std::next(image.prefixes.begin(), prefixes), image.prefixes.end());
    return image;
}

}  // namespace

void put_image(Tables& tables, const Image& image) {
    std::size_t passed = 0;
    write_differences(tables, {}, image, passed);
}

void write_changes(Tables& tables, const Image& before, const Image& after) {
    std::size_t passed = 0;
    try {
        write_differences(tables, before, after, passed);
    } catch (...) {
        const Image written = first_part(after, passed);
        write_differences(tables, written, before, passed);
        erase_leftovers(tables, written, before);
        throw;
    }
}

void erase_leftovers(Tables& tables, const Image& before, const Image& after) {
    for (const auto& [key, value] : before.prefixes) {
        if (!after.prefixes.contains(key)) tables.erase_prefix(key.first, key.second);
    }
    for (const gtpgw_entry& entry : before.entries) {
        if (counterpart(after, entry) == nullptr) tables.erase(key_of(entry), successor_of(entry, after));
    }
}

}  // namespace gtpgw::core
