#include "ctl/wire/text.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <cmath>
#include <locale>

#include "ctl/wire/fail.hpp"

namespace gtpgw::wire {
namespace {

constexpr std::array<std::string_view, 3> kWideBlanks = {"\u00a0", "\u200b", "\ufeff"};

bool is_white_space(char c) {
    return c == ' ' || (c >= '\t' && c <= '\r');
}

bool is_list_separator(char c) {
    return is_white_space(c) || c == ',' || c == ';' || c == '|';
}

char to_lower_ascii(char c) {
    return c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
}

bool strip_hex_prefix(std::string_view& text) {
    if (!text.starts_with("0x") && !text.starts_with("0X")) return false;
    text.remove_prefix(2);
    return true;
}

/// The size of the UTF-8 character at the front; 0 for a control character or malformed bytes (RFC 3629 section 4).
std::size_t visible_character_size(std::string_view text) {
    const auto lead = static_cast<unsigned char>(text.front());
    if (lead < 0x80) return lead >= 0x20 && lead != 0x7f ? 1 : 0;
    const auto size = static_cast<std::size_t>(std::countl_one(lead));
    if (size < 2 || size > 4 || size > text.size()) return 0;
    char32_t code = lead & (0x7fU >> size);
    for (const char c : text.substr(1, size - 1)) {
        const auto byte = static_cast<unsigned char>(c);
        if (byte >> 6 != 2) return 0;
        code = code << 6 | (byte & 0x3fU);
    }
    constexpr std::array<char32_t, 5> kLeast = {0, 0, 0xa0, 0x800, 0x10000};  // U+0080 to U+009F are controls.
    const bool surrogate = code >= 0xd800 && code <= 0xdfff;
    const bool reorders_text = (code >= 0x2028 && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);
    return code >= kLeast[size] && code <= 0x10ffff && !surrogate && !reorders_text ? size : 0;
}

}  // namespace

std::uint64_t parse_unsigned(std::string_view text, std::uint64_t least, std::uint64_t most) {
    std::string_view digits = text;
    const int base = strip_hex_prefix(digits) ? 16 : 10;
    std::uint64_t value = 0;
    const auto [end, error] = std::from_chars(digits.begin(), digits.end(), value, base);
    // Spreadsheets and data frames write 9 as 9.0 or 9.00. 9.000 may mean nine thousand, and is refused.
    const std::string_view rest(end, digits.end());
    const bool whole = rest.empty() || (base == 10 && (rest == ".0" || rest == ".00"));
    if (error != std::errc() || !whole || value < least || value > most) {
        fail(ErrorCode::invalid, "{} is not a whole number from {} to {}; write plain decimal digits or 0x hex",
             quote(text), least, most);
    }
    return value;
}

std::uint64_t parse_bit_rate(std::string_view text) {
    constexpr std::pair<std::string_view, double> kFactors[]{{"", 1}, {"k", 1e3}, {"m", 1e6}, {"g", 1e9}};
    double number = 0;
    const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
    // Elsewhere a capital B stands for bytes.
    const std::string_view unit = trim({end, text.end()});
    for (const auto& [prefix, factor] : kFactors) {
        for (const std::string_view bits : {"", "bit", "bit/s", "bps"}) {
            const bool fits = unit.ends_with(bits) && lower_case(unit.substr(0, unit.size() - bits.size())) == prefix;
            if (error == std::errc() && fits && number * factor >= 1e3 && number * factor <= 1e13)
                return std::llround(number * factor);
        }
    }
    fail(ErrorCode::invalid, "{} is not a bit rate from 1k to 10000G, such as 500k, 20M or 1.5G", quote(text));
}

std::string bit_rate_text(std::uint64_t bits_per_second) {
    std::size_t thousands = 0;
    for (; thousands < 3 && bits_per_second != 0 && bits_per_second % 1000 == 0; ++thousands) bits_per_second /= 1000;
    return fmt::format("{}{}", bits_per_second, std::array{"", "k", "M", "G"}.at(thousands));
}

std::string lower_case(std::string_view text) {
    std::string lower(text);
    for (char& letter : lower) letter = std::tolower(letter, std::locale::classic());
    return lower;
}

bool parse_boolean(std::string_view text) {
    const auto is_text = [&](std::string_view word) { return same_word(word, text); };
    if (text == "1" || std::ranges::any_of(std::array{"true", "yes", "on"}, is_text)) return true;
    if (text == "0" || std::ranges::any_of(std::array{"false", "no", "off"}, is_text)) return false;
    fail(ErrorCode::invalid, "{} is neither true nor false", quote(text));
}

std::vector<std::uint8_t> parse_hex(std::string_view text) {
    std::string_view rest = trim(text);
    strip_hex_prefix(rest);
    std::vector<std::uint8_t> bytes;
    while (!rest.empty()) {
        if (is_white_space(rest.front()) || rest.front() == ':') {
            rest.remove_prefix(1);
            continue;
        }
        const std::string_view pair = rest.substr(0, 2);
        if (pair.size() != 2 || std::from_chars(pair.begin(), pair.end(), bytes.emplace_back(), 16).ptr != pair.end()) {
            fail(ErrorCode::invalid, "{} is not hex: {} should be two hex digits", quote(text), quote(pair));
        }
        rest.remove_prefix(2);
    }
    return bytes;
}

std::string to_hex(std::span<const std::uint8_t> bytes, std::string_view separator) {
    constexpr std::string_view kDigits = "0123456789abcdef";
    std::string text;
    for (const std::uint8_t byte : bytes) {
        if (!text.empty()) text += separator;
        text += kDigits[byte >> 4];
        text += kDigits[byte & 0xf];
    }
    return text;
}

std::string_view trim(std::string_view text) {
    for (std::size_t before = 0; before != text.size();) {
        before = text.size();
        while (!text.empty() && is_white_space(text.front())) text.remove_prefix(1);
        while (!text.empty() && is_white_space(text.back())) text.remove_suffix(1);
        if (text.empty() || ((text.front() | text.back()) & 0x80) == 0) break;
        for (const std::string_view blank : kWideBlanks) {
            if (text.starts_with(blank)) text.remove_prefix(blank.size());
            if (text.ends_with(blank)) text.remove_suffix(blank.size());
        }
    }
    return text;
}

std::string_view take_item(std::string_view& list) {
    const auto* const first = std::ranges::find_if_not(list, is_list_separator);
    const auto* const last = std::find_if(first, list.end(), is_list_separator);
    list = {last, list.end()};
    return {first, last};
}

bool same_word(std::string_view left, std::string_view right) {
    const auto take_letter = [](std::string_view& word) {
        while (!word.empty()) {
            const char c = word.front();
            word.remove_prefix(1);
            if (c != ' ' && c != '-' && c != '_') return int{static_cast<unsigned char>(to_lower_ascii(c))};
        }
        return -1;
    };
    for (;;) {
        const int letter = take_letter(left);
        if (letter != take_letter(right)) return false;
        if (letter < 0) return true;
    }
}

bool is_host_name(std::string_view text) {
    const auto is_allowed = [](unsigned char c) { return std::isalnum(c) != 0 || c == '-' || c == '_' || c == '.'; };
    const auto is_letter = [](unsigned char c) { return std::isalpha(c) != 0; };
    return text.size() <= 253 && std::ranges::all_of(text, is_allowed) && std::ranges::any_of(text, is_letter);
}

std::string printable(std::string_view text) {
    std::string shown;
    while (!text.empty()) {
        const std::size_t size = visible_character_size(text);
        if (size == 0) {
            shown += fmt::format("\\x{:02x}", static_cast<unsigned char>(text.front()));
        } else {
            shown += text.substr(0, size);
        }
        text.remove_prefix(std::max<std::size_t>(size, 1));
    }
    return shown;
}

std::string quote(std::string_view text) {
    constexpr std::size_t kLongest = 80;
    return fmt::format("'{}{}'", printable(text.substr(0, kLongest)), text.size() > kLongest ? "..." : "");
}

std::string shell_word(std::string_view text) {
    const auto is_plain = [](unsigned char c) {
        return std::isalnum(c) != 0 || std::string_view("_-.:/=@+,").find(static_cast<char>(c)) != std::string::npos;
    };
    if (!text.empty() && std::ranges::all_of(text, is_plain)) return std::string(text);
    std::string word = "'";
    for (const char c : text) word += c == '\'' ? std::string("'\\''") : std::string(1, c);
    return word + "'";
}

}  // namespace gtpgw::wire
