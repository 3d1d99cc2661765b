// The spellings of the public enumerations, on the command line, in files and in JSON.
#pragma once

#include <fmt/format.h>

#include <array>
#include <chrono>
#include <string_view>

#include <gtpgw/client.hpp>

#include "ctl/wire/fail.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::wire {

using Spelling = std::string_view;

constexpr std::array<Spelling, 4> spellings(XdpMode /*tag*/) {
    return {"auto", "native", "generic", "tc"};
}
constexpr std::array<Spelling, 3> spellings(SessionType /*tag*/) {
    return {"ipv4", "ipv6", "ipv4v6"};
}
constexpr std::array<Spelling, 3> spellings(PathState /*tag*/) {
    return {"unknown", "up", "down"};
}
constexpr std::array<Spelling, 2> spellings(FileFormat /*tag*/) {
    return {"csv", "jsonl"};
}

template <typename Enum>
std::string name_of(Enum value) {
    return std::string(spellings(value).at(static_cast<std::size_t>(value)));
}

template <typename Enum>
Enum parse_name(std::string_view text) {
    constexpr auto kNames = spellings(Enum{});
    for (std::size_t i = 0; i < kNames.size(); ++i) {
        if (same_word(kNames[i], text)) return static_cast<Enum>(i);
    }
    fail(ErrorCode::invalid, "{} is not one of: {}", quote(text), fmt::join(kNames, ", "));
}

/// The word that empties a list or removes an optional value.
inline bool is_none(std::string_view text) {
    return same_word(text, "none");
}

/// The items of a list such as "a b", "a,b" or "none".
template <typename Parse>
auto parse_list(std::string_view text, Parse parse) {
    std::vector<decltype(parse(text))> items;
    if (is_none(text)) return items;
    for (auto item = take_item(text); !item.empty(); item = take_item(text)) items.push_back(parse(item));
    if (items.empty()) fail(ErrorCode::invalid, "the list is blank; write 'none' for an empty one");
    return items;
}

/// Text in JSON and CSV too, because many of their readers round a number of 64 bits.
inline std::string tid_text(std::uint64_t tid) {
    return fmt::format("{:#018x}", tid);
}

/// RFC 3339, in UTC, to the microsecond.
std::string time_text(std::chrono::system_clock::time_point time);
std::chrono::system_clock::time_point parse_time(const std::string& text);

}  // namespace gtpgw::wire
