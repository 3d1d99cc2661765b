// Values to JSON text. It builds no document in between, which would cost most of the time of a long list.
#pragma once

#include <algorithm>
#include <nlohmann/json.hpp>

#include "ctl/client/json.hpp"
#include "ctl/client/json_members.hpp"
#include "ctl/client/names.hpp"

namespace gtpgw::client {

class JsonWriter {
public:
    template <typename T>
    void operator()(std::string_view name, const T& value) {
        separate();
        write_string(name);
        text_ += ':';
        write(value);
    }
    template <typename T>
    void option(std::string_view name, const std::optional<T>& value) {
        if (value) (*this)(name, *value);
    }
    void derived(const auto& add_members) { add_members(*this); }

    template <typename T>
    void write(const T& value) {
        if constexpr (std::same_as<T, bool>) {
            text_ += value ? "true" : "false";
        } else if constexpr (std::integral<T>) {
            text_ += std::to_string(value);
        } else if constexpr (std::is_enum_v<T>) {
            write_string(name_of(value));
        } else {
            text_ += '{';
            members(*this, value);
            text_ += '}';
        }
    }
    void write(const std::string& text) { write_string(text); }
    void write(const IpAddress& address) { write_string(address.to_string()); }
    void write(const IpPrefix& prefix) { write_string(prefix.to_string()); }
    void write(const MacAddress& address) { write_string(wire::to_hex(address, ":")); }
    void write(const Tunnel& tunnel) { write(FlatTunnel::of(tunnel)); }
    void write(const Event::Value& value) {
        std::visit([this](const auto& alternative) { write(alternative); }, value);
    }
    void write(const Event& event) {
        text_ += '{';
        (*this)("event", event.name);
        (*this)("time", time_text(event.time));
        for (const auto& [name, value] : event.fields) (*this)(name, value);
        text_ += '}';
    }
    template <typename T>
    void write(const std::optional<T>& value) {
        if (value) {
            write(*value);
        } else {
            text_ += "null";
        }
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
        text_ += '{';
        for (const auto& [name, value] : items) (*this)(name, value);
        text_ += '}';
    }

    std::string take() { return std::move(text_); }

private:
    void separate() {
        if (text_.back() != '{' && text_.back() != '[') text_ += ',';
    }

    void write_string(std::string_view text) {
        if (std::ranges::all_of(text, [](char c) { return c >= ' ' && c <= '~' && c != '"' && c != '\\'; })) {
            text_.append(1, '"').append(text).append(1, '"');
        } else {
            text_ += Json(text).dump(-1, ' ', /*ensure_ascii=*/true, Json::error_handler_t::replace);
        }
    }

    std::string text_;
};

}  // namespace gtpgw::client
