// Values to JSON text, without a document in between, which would make a list of all sessions several times slower.
#pragma once

#include <algorithm>

#include "ctl/lib/client/json.hpp"
#include "ctl/lib/client/json_members.hpp"

namespace gtpgw::client {

class JsonWriter {
public:
    /// The name is one of ours, which needs no escaping.
    void operator()(std::string_view name, const auto& value) {
        separate();
        text_.append(1, '"').append(name).append("\":");
        write(value);
    }
    void option(std::string_view name, const auto& value) {
        if (value) (*this)(name, *value);
    }
    void derived(const auto& add_members) { add_members(*this); }

    template <typename T>
    void write(const T& value) {
        if constexpr (std::same_as<T, bool>) {
            text_ += value ? "true" : "false";
        } else if constexpr (std::integral<T>) {
            const fmt::format_int digits(+value);
            text_.append(digits.data(), digits.size());
        } else if constexpr (std::is_enum_v<T>) {
            write(wire::name_of(value));
        } else {
            text_ += '{';
            members(*this, value);
            text_ += '}';
        }
    }
    /// The library does all escaping.
    void write(const std::string& text) {
        const auto is_plain = [](char c) { return c >= ' ' && c <= '~' && c != '"' && c != '\\'; };
        if (std::ranges::all_of(text, is_plain)) {
            text_.append(1, '"').append(text).append(1, '"');
        } else {
            text_ += json_text(Json(text));
        }
    }
    void write(const Timestamp& time) { write(wire::time_text(time)); }
    void write(const IpAddress& address) { write(address.to_string()); }
    void write(const IpPrefix& prefix) { write(prefix.to_string()); }
    void write(const MacAddress& address) { write(wire::to_hex(address, ":")); }
    void write(const Tunnel& tunnel) { write(FlatTunnel::of(tunnel)); }
    void write(const Event& event) {
        OrderedJson object{{"event", event.name}, {"time", wire::time_text(event.time)}};
        for (const auto& field : event.fields)
            std::visit([&](const auto& value) { object[field.first] = value; }, field.second);
        text_ += json_text(object);
    }
    template <typename T>
    void write(const std::optional<T>& value) {
        if (value) return write(*value);
        text_ += "null";
    }
    template <typename T>
    void write(const std::vector<T>& items) {
        text_ += '[';
        for (const T& item : items) {
            separate();
            write(item);
        }
        text_ += ']';
    }
    template <typename T>
    void write(const std::map<std::string, T>& items) {
        text_ += json_text(Json(items));
    }

    std::string take() { return std::move(text_); }

private:
    void separate() {
        if (text_.back() != '{' && text_.back() != '[') text_ += ',';
    }

    std::string text_;
};

}  // namespace gtpgw::client
