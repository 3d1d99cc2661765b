// A hash that, unlike std::hash, is the same in every build. What is stored or named by it outlasts a release.
#pragma once

#include "ctl/wire/bytes.hpp"

namespace gtpgw::wire {

/// FNV-1a.
inline std::uint64_t digest_of(std::span<const std::uint8_t> bytes, std::uint64_t digest = 0xcbf2'9ce4'8422'2325) {
    for (const std::uint8_t byte : bytes) digest = (digest ^ byte) * 0x100'0000'01b3;
    return digest;
}

/// Its low bits, which FNV mixes poorly, depend on the high ones too.
inline std::uint64_t name_hash(std::string_view text) {
    const std::uint64_t digest = digest_of(bytes_of(text));
    return digest ^ (digest >> 32U);
}

}  // namespace gtpgw::wire
