// Stored records in Protocol Buffers' wire format, from one list of fields for writing and reading alike.
//
// A message is a type with an overload `fields(Is<Type> auto&, auto&& field)`, in its own namespace or in this one,
// that calls field(NUMBER, MEMBER) for each member. The numbers are the store's format: add new ones, and never change
// or reuse one.
#pragma once

#include <protozero/pbf_reader.hpp>
#include <protozero/pbf_writer.hpp>

#include <algorithm>
#include <map>
#include <utility>

#include "ctl/store/records.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/is.hpp"

namespace gtpgw::store {

using Tag = protozero::pbf_tag_type;

void fields(Is<Endpoint> auto& endpoint, auto&& field) {
    field(1, endpoint.address);
    field(2, endpoint.teid);
}

/// An entry of a map.
template <typename Pair>
    requires requires { typename Pair::first_type; }
void fields(Pair& entry, auto&& field) {
    field(1, entry.first);
    field(2, entry.second);
}

/// A member that starts as zero or empty, and is not written while it is. A smaller record is stored sooner.
template <typename Value>
struct Sparse {
    Value& value;
};
template <typename Value>
Sparse<Value> sparse(Value& value) {
    return {value};
}

template <typename Value>
concept Varint = std::is_integral_v<Value> || std::is_enum_v<Value>;

/// Appends fields to `out`.
struct FieldWriter {
    std::string& out;

    void operator()(Tag tag, const std::string& text) const { add_bytes(tag, text); }
    void operator()(Tag tag, const Timestamp& time) const { (*this)(tag, time.time_since_epoch().count()); }
    void operator()(Tag tag, const IpAddress& address) const { add_bytes(tag, address.bytes()); }
    void operator()(Tag tag, const MacAddress& address) const { add_bytes(tag, address); }
    void operator()(Tag tag, const IpPrefix& prefix) const {
        std::array<std::uint8_t, 17> bytes{prefix.length};
        const auto address = prefix.address.bytes();
        std::copy(address.begin(), address.end(), &bytes[1]);
        add_bytes(tag, std::span(bytes).first(1 + address.size()));
    }
    template <typename Key, typename Value>
    void operator()(Tag tag, const std::map<Key, Value>& values) const {
        for (const auto& entry : values) (*this)(tag, entry);
    }
    template <typename Value>
    void operator()(Tag tag, Sparse<Value> member) const {
        if (member.value != Value{}) (*this)(tag, member.value);
    }
    template <typename Value>
    void operator()(Tag tag, const std::optional<Value>& value) const {
        if (value) (*this)(tag, *value);
    }
    template <typename Value>
    void operator()(Tag tag, const std::vector<Value>& values) const {
        for (const Value& value : values) (*this)(tag, value);
    }
    template <typename Value>
    void operator()(Tag tag, const Value& value) const {
        if constexpr (Varint<Value>) {
            protozero::pbf_writer(out).add_uint64(tag, static_cast<std::uint64_t>(value));
        } else {
            const std::size_t before = out.size();
            add_message(tag, value);
            // protozero leaves an empty message out, but an item of a list has to keep its place.
            if (out.size() == before) add_bytes(tag, std::string_view(""));
        }
    }

    void add_message(Tag tag, const auto& message) const {
        protozero::pbf_writer parent(out);
        const protozero::pbf_writer nested(parent, tag);  // At its end, it fills in the length of what was appended.
        fields(message, *this);
    }
    void add_bytes(Tag tag, const auto& bytes) const {
        protozero::pbf_writer(out).add_bytes(tag, reinterpret_cast<const char*>(bytes.data()), bytes.size());
    }
};

struct FieldReader {
    protozero::pbf_reader in;

    void read_message(auto& message) {
        while (in.next()) {
            const Tag found = in.tag();
            bool known = false;
            fields(message, [&](Tag tag, auto&& value) {
                if (tag != found) return;
                known = true;
                this->read(value);
            });
            if (!known) in.skip();
        }
    }

    void read(std::string& text) { text = std::string(view()); }
    void read(Timestamp& time) {
        Timestamp::rep milliseconds = 0;
        read(milliseconds);
        time = Timestamp(Timestamp::duration(milliseconds));
    }
    void read(IpAddress& address) { address = IpAddress::from_bytes(bytes()); }
    void read(MacAddress& address) {
        const auto all = bytes();
        if (all.size() != address.size()) fail(ErrorCode::invalid, "a MAC address has {} bytes", all.size());
        std::ranges::copy(all, address.begin());
    }
    void read(IpPrefix& prefix) {
        const auto all = bytes();
        if (all.empty()) fail(ErrorCode::invalid, "a prefix is empty");
        prefix = {IpAddress::from_bytes(all.subspan(1)), all[0]};
        if (prefix.length > prefix.address.bit_count()) fail(ErrorCode::invalid, "a prefix is too long");
    }
    template <typename Key, typename Value>
    void read(std::map<Key, Value>& values) {
        std::pair<Key, Value> entry;
        read(entry);
        values.insert(std::move(entry));
    }
    template <typename Value>
    void read(Sparse<Value>& member) {
        read(member.value);
    }
    template <typename Value>
    void read(std::optional<Value>& value) {
        read(value.emplace());
    }
    template <typename Value>
    void read(std::vector<Value>& values) {
        // Most lists are this short, and growing them one by one would be a fifth of the time of reading a record.
        constexpr std::size_t kUsualLength = 4;
        if (values.empty()) values.reserve(kUsualLength);
        read(values.emplace_back());
    }
    template <typename Value>
    void read(Value& value) {
        if constexpr (Varint<Value>) {
            expect(protozero::pbf_wire_type::varint);
            value = static_cast<Value>(in.get_uint64());
        } else {
            FieldReader{protozero::pbf_reader(view())}.read_message(value);
        }
    }

    void expect(protozero::pbf_wire_type type) const {
        if (in.wire_type() != type) fail(ErrorCode::invalid, "field {} has the wrong type", in.tag());
    }
    protozero::data_view view() {
        expect(protozero::pbf_wire_type::length_delimited);
        return in.get_view();
    }
    std::span<const std::uint8_t> bytes() {
        const auto all = view();
        return {reinterpret_cast<const std::uint8_t*>(all.data()), all.size()};
    }
};

/// Appends to `body`.
void write_fields(const auto& record, std::string& body) {
    fields(record, FieldWriter{body});
}

std::string body_of(const auto& record) {
    std::string body;
    write_fields(record, body);
    return body;
}

/// Skips fields that it does not know. Throws `system` if the body is damaged.
template <typename Record>
Record read_fields(std::string_view body) {
    Record record;
    try {
        FieldReader{protozero::pbf_reader(body.data(), body.size())}.read_message(record);
    } catch (const protozero::exception& error) {
        fail_damaged(error.what());
    } catch (const Error& error) {
        fail_damaged(error.what());
    }
    return record;
}

}  // namespace gtpgw::store
