// What the fuzz targets share. A target fails by a sanitizer's report, by require(), or by any exception but Error.
#pragma once

#include <cstdint>
#include <cstdlib>
#include <iostream>
#include <optional>
#include <span>
#include <string_view>

#include <gtpgw/error.hpp>

#include "ctl/wire/bytes.hpp"

namespace gtpgw::fuzz {

using Input = std::span<const std::uint8_t>;

/// Each target defines this.
void run(Input input);

inline void require(bool holds, std::string_view what) {
    if (holds) return;
    std::cerr << "this does not hold: " << what << '\n';
    std::abort();
}

/// Whether `part` lies within `whole`.
inline bool is_within(Input part, Input whole) {
    return part.empty() || (part.data() >= whole.data() && part.data() + part.size() <= whole.data() + whole.size());
}

/// What `parse` returns, or nothing if it refuses its input.
template <typename Parse>
auto unless_refused(Parse parse) -> std::optional<decltype(parse())> {
    try {
        return parse();
    } catch (const Error& error) {
        require(*error.what() != '\0', "a refusal says why");
        return std::nullopt;
    }
}

}  // namespace gtpgw::fuzz

// NOLINTNEXTLINE(misc-definitions-in-headers,readability-identifier-naming): a target is one source file.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    gtpgw::fuzz::run({data, size});
    return 0;
}
