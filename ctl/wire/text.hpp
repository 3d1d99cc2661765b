// Values as people type them, and people's text made safe to show. Parsers throw Error, quoting the text.
#pragma once

#include <cstdint>
#include <limits>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace gtpgw::wire {

/// Decimal (leading zeros do not make it octal) or 0x hex.
std::uint64_t parse_unsigned(std::string_view text, std::uint64_t least, std::uint64_t most);

template <typename T, T Most = std::numeric_limits<T>::max(), T Least = 0>
T parse_number(std::string_view text) {
    return static_cast<T>(parse_unsigned(text, Least, Most));
}

/// Bits a second: a number, perhaps with k, M or G and then with bit, bit/s or bps.
std::uint64_t parse_bit_rate(std::string_view text);
/// What parse_bit_rate() reads back exactly.
std::string bit_rate_text(std::uint64_t bits_per_second);

/// true, yes, on or 1; false, no, off or 0.
bool parse_boolean(std::string_view text);

/// Pairs of hex digits, with an optional 0x in front and spaces or colons between.
std::vector<std::uint8_t> parse_hex(std::string_view text);
std::string to_hex(std::span<const std::uint8_t> bytes, std::string_view separator = {});

/// Without white space, no-break spaces and byte order marks at either end.
std::string_view trim(std::string_view text);
/// Removes the first item from a list separated by white space, commas, semicolons or bars. Empty at the list's end.
std::string_view take_item(std::string_view& list);
/// Compares without regard to letter case, spaces, hyphens and underscores.
bool same_word(std::string_view left, std::string_view right);

/// Changes only the letters of ASCII.
std::string lower_case(std::string_view text);

/// Whether it could be the name of a host or an interface, as opposed to an address with a mistake in it.
bool is_host_name(std::string_view text);

/// With control characters and bytes that are not UTF-8 written as \xNN, so that a terminal shows and never obeys it.
std::string printable(std::string_view text);
/// Printable, in quotes and cut to a length that suits a message.
std::string quote(std::string_view text);
/// The text as one word of a shell command.
std::string shell_word(std::string_view text);

}  // namespace gtpgw::wire
