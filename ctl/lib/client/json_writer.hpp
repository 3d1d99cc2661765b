// Values to JSON text. It builds no document in between, which would cost most of the time of a long list.
#pragma once

#include <algorithm>
#include <charconv>
#include <nlohmann/json.hpp>
#include <utility>

#include "ctl/lib/client/json.hpp"
#include "ctl/lib/client/json_members.hpp"
#include "ctl/lib/client/names.hpp"

namespace gtpgw::client {

/// The characters that are escaped with a letter, and those letters.
inline constexpr std::string_view kEscapedCharacters = "\n\r\t\"\\";
inline constexpr std::string_view kEscapeLetters = "nrt\"\\";

/// How many characters at the front stand for themselves in a JSON string in ASCII.
inline std::size_t plain_size(std::string_view text) {
    const auto is_plain = [](char c) { return c >= ' ' && c <= '~' && c != '"' && c != '\\'; };
    return static_cast<std::size_t>(std::ranges::find_if_not(text, is_plain) - text.begin());
}

class JsonWriter {
public:
    /// A member's name is a literal that needs no escaping.
    template <std::size_t Size, typename T>
    void operator()(const char (&name)[Size], const T& value) {  // NOLINT(*-c-arrays)
        separate();
        put('"');
        put({name, Size - 1});
        put("\":");
        write(value);
    }
    template <typename T>
    void option(const auto& name, const std::optional<T>& value) {
        if (value) (*this)(name, *value);
    }
    void derived(const auto& add_members) { add_members(*this); }

    template <typename T>
    void write(const T& value) {
        if constexpr (std::same_as<T, bool>) {
            value ? put("true") : put("false");
        } else if constexpr (std::integral<T>) {
            constexpr std::size_t kMostDigits = 20;
            char* const digits = room_for(kMostDigits);
            size_ += static_cast<std::size_t>(std::to_chars(digits, digits + kMostDigits, +value).ptr - digits);
        } else if constexpr (std::is_enum_v<T>) {
            write_string(name_of(value));
        } else {
            put('{');
            members(*this, value);
            put('}');
        }
    }
    void write(const std::string& text) { write_string(text); }
    void write(const Timestamp& time) { write_string(time_text(time)); }
    void write(const IpAddress& address) { write_string(address.to_string()); }
    void write(const IpPrefix& prefix) { write_string(prefix.to_string()); }
    void write(const MacAddress& address) { write_string(wire::to_hex(address, ":")); }
    void write(const Tunnel& tunnel) { write(FlatTunnel::of(tunnel)); }
    void write(const Event::Value& value) {
        std::visit([this](const auto& alternative) { write(alternative); }, value);
    }
    void write(const Event& event) {
        put('{');
        (*this)("event", event.name);
        (*this)("time", time_text(event.time));
        write_entries(event.fields);
        put('}');
    }
    template <typename T>
    void write(const std::optional<T>& value) {
        if (value) {
            write(*value);
        } else {
            put("null");
        }
    }
    template <typename T>
    void write(const std::vector<T>& items) {
        put('[');
        for (const T& item : items) {
            separate();
            write(item);
        }
        put(']');
    }
    template <typename T>
    void write(const std::map<std::string, T>& items) {
        put('{');
        write_entries(items);
        put('}');
    }

    std::string take() {
        text_.resize(std::exchange(size_, 0));
        return std::move(text_);
    }

private:
    /// std::string's own append is a call into the library, for each of a session's two hundred little pieces.
    char* room_for(std::size_t size) {
        if (text_.size() - size_ < size) grow(size);
        return &text_[size_];
    }
    [[gnu::noinline]] void grow(std::size_t size) { text_.resize(2 * size_ + size); }
    void put(char c) {
        *room_for(1) = c;
        ++size_;
    }
    [[gnu::always_inline]] void put(std::string_view piece) {
        piece.copy(room_for(piece.size()), piece.size());
        size_ += piece.size();
    }

    void separate() {
        if (text_[size_ - 1] != '{' && text_[size_ - 1] != '[') put(',');
    }

    void write_entries(const auto& map) {
        for (const auto& [name, value] : map) {
            separate();
            write_string(name);
            put(':');
            write(value);
        }
    }

    void write_string(std::string_view text) {
        put('"');
        for (;;) {
            const std::size_t plain = plain_size(text);
            put(text.substr(0, plain));
            text.remove_prefix(plain);
            if (text.empty()) return put('"');
            const std::size_t escape = kEscapedCharacters.find(text.front());
            if (escape == std::string_view::npos) break;
            put('\\');
            put(kEscapeLetters[escape]);
            text.remove_prefix(1);
        }
        const std::string rest = json_text(Json(text));
        put(std::string_view(rest).substr(1));
    }

    std::string text_;
    std::size_t size_ = 0;  ///< So much of text_ is written.
};

}  // namespace gtpgw::client
