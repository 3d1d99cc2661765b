// JSON documents to values, with errors that say which member is wrong and why.
#pragma once

#include <algorithm>
#include <nlohmann/json.hpp>

#include "ctl/lib/client/json.hpp"
#include "ctl/lib/client/json_members.hpp"
#include "ctl/lib/client/session_columns.hpp"
#include "ctl/wire/names.hpp"

namespace gtpgw::client {

/// Reads one JSON value. A member that is missing keeps its default.
class JsonReader {
public:
    JsonReader(const Json& json, UnknownMembers unknown) : json_(json), unknown_(unknown) {}

    template <typename T>
    void operator()(std::string_view name, T& value) {
        if (unknown_ == UnknownMembers::refuse) known_.push_back(name);
        if (const Json* member = find_member(json_, name)) {
            within(name, [&] { JsonReader(*member, unknown_).read(value); });
        }
    }
    template <typename T>
    void option(std::string_view name, std::optional<T>& value) {
        T given{};
        (*this)(name, given);
        if (find_member(json_, name) != nullptr) value.emplace(std::move(given));
    }
    void derived(const auto& /*add_members*/) {}

    template <typename T>
    void read(T& value) {
        if constexpr (std::integral<T>) {
            expect(json_.is_number(), "a number");
            constexpr auto kMost = static_cast<std::uint64_t>(std::numeric_limits<T>::max());
            const bool fits = json_.is_number_unsigned() && json_.get<std::uint64_t>() <= kMost;
            value = fits ? json_.get<T>() : static_cast<T>(wire::parse_unsigned(json_.dump(), 0, kMost));
        } else if constexpr (std::is_enum_v<T>) {
            value = wire::parse_name<T>(string());
        } else {
            expect(json_.is_object(), "an object");
            members(*this, value);
            if (unknown_ == UnknownMembers::refuse) refuse_unknown_members();
        }
    }
    void read(bool& flag) {
        expect(json_.is_boolean(), "true or false");
        flag = json_.get<bool>();
    }
    void read(std::string& text) { text = string(); }
    void read(Timestamp& time) { time = std::chrono::floor<Timestamp::duration>(wire::parse_time(string())); }
    void read(IpAddress& address) { address = IpAddress::parse(string()); }
    void read(IpPrefix& prefix) { prefix = IpPrefix::parse(string()); }
    void read(MacAddress& address) {
        const auto bytes = wire::parse_hex(string());
        expect(bytes.size() == address.size(), "a MAC address");
        std::ranges::copy(bytes, address.begin());
    }
    void read(Tunnel& tunnel) {
        FlatTunnel flat;
        read(flat);
        tunnel = flat.tunnel();
    }
    void read(Event::Value& value) {
        if (json_.is_number_unsigned()) {
            value = json_.get<std::uint64_t>();
        } else {
            value = scalar_text(json_);
        }
    }
    void read(Event& event) {
        std::string time;
        (*this)("event", event.name);
        (*this)("time", time);
        event.time = wire::parse_time(time);
        read(event.fields);
        event.fields.erase("event");
        event.fields.erase("time");
    }
    /// Through the same parsers as the command line and CSV, so that all three take the same spellings.
    void read(SessionOptions& options) {
        expect(json_.is_object(), "an object");
        std::vector<const SessionField*> given;
        for (auto member = json_.begin(); member != json_.end(); ++member) {
            if (find_session_field(member.key()) == nullptr && is_remark_field(member.key())) continue;
            const SessionField& field = session_field(member.key());
            if (std::ranges::count(given, &field) != 0) fail(ErrorCode::invalid, "{} is given twice", field.json_name);
            given.push_back(&field);
            within(field.json_name, [&] { JsonReader(*member, unknown_).read_field(field, options); });
        }
    }
    template <typename T>
    void read(std::optional<T>& value) {
        value.reset();
        if (!json_.is_null()) read(value.emplace());
    }
    template <typename T>
    void read(std::vector<T>& items) {
        expect(json_.is_array(), "an array");
        items.clear();
        for (const Json& item : json_) JsonReader(item, unknown_).read(items.emplace_back());
    }
    template <typename T>
    void read(std::map<std::string, T>& items) {
        expect(json_.is_object(), "an object");
        for (auto member = json_.begin(); member != json_.end(); ++member) {
            JsonReader(*member, unknown_).read(items[member.key()]);
        }
    }

private:
    static void within(std::string_view name, const auto& read_member) {
        try {
            read_member();
        } catch (const Error& error) {
            fail(error.code(), "{}: {}", name, error.what());
        }
    }

    static std::string scalar_text(const Json& json) {
        return json.is_string() ? json.get<std::string>() : json.dump();
    }

    void expect(bool holds, std::string_view what) const {
        if (!holds) fail(ErrorCode::invalid, "expected {}, not {}", what, wire::quote(json_.dump()));
    }

    [[nodiscard]] const std::string& string() const {
        expect(json_.is_string(), "a string");
        return json_.get_ref<const std::string&>();
    }

    void read_field(const SessionField& field, SessionOptions& options) const {
        if (json_.is_null()) {
            if (field.shape == wire::Shape::removable) field.parse(options, "none");
        } else if (json_.is_array() && field.shape == wire::Shape::list) {
            std::string list;
            for (const Json& item : json_) list.append(scalar_text(item)).append(1, ' ');
            field.parse(options, json_.empty() ? "none" : list);
        } else {
            expect(json_.is_primitive(), "a single value");
            const std::string text = scalar_text(json_);
            if (!wire::trim(text).empty()) field.parse(options, wire::trim(text));  // Blank, like an empty cell.
        }
    }

    void refuse_unknown_members() const {
        for (auto member = json_.begin(); member != json_.end(); ++member) {
            if (std::ranges::count(known_, member.key()) == 0) {
                fail(ErrorCode::invalid, "{} is not one of: {}", wire::quote(member.key()), fmt::join(known_, ", "));
            }
        }
    }

    const Json& json_;
    UnknownMembers unknown_;
    std::vector<std::string_view> known_;
};

}  // namespace gtpgw::client
