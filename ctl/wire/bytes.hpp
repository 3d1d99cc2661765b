// Numbers in network byte order, and bytes as characters.
#pragma once

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

namespace gtpgw::wire {

/// From at most eight bytes.
inline std::uint64_t read_big_endian(std::span<const std::uint8_t> bytes) {
    std::uint64_t value = 0;
    for (const std::uint8_t byte : bytes) value = value << 8U | byte;
    return value;
}

inline void write_big_endian(std::span<std::uint8_t> place, std::uint64_t value) {
    for (auto byte = place.rbegin(); byte != place.rend(); ++byte, value >>= 8U)
        *byte = static_cast<std::uint8_t>(value);
}

inline void append_big_endian(std::vector<std::uint8_t>& bytes, std::uint64_t value, std::size_t size) {
    bytes.resize(bytes.size() + size);
    write_big_endian(std::span(bytes).last(size), value);
}

inline void append_bytes(std::vector<std::uint8_t>& bytes, std::span<const std::uint8_t> more) {
    bytes.insert(bytes.end(), more.begin(), more.end());
}

inline std::string_view chars_of(std::span<const std::uint8_t> bytes) {
    return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

inline std::span<const std::uint8_t> bytes_of(std::string_view chars) {
    return {reinterpret_cast<const std::uint8_t*>(chars.data()), chars.size()};
}

}  // namespace gtpgw::wire
