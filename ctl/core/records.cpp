#include "ctl/core/records.hpp"

#include <protozero/pbf_reader.hpp>
#include <protozero/pbf_writer.hpp>

#include <utility>

#include "ctl/wire/fail.hpp"

namespace gtpgw::core {
namespace {

using protozero::pbf_reader;
using protozero::pbf_wire_type;
using protozero::pbf_writer;
using Tag = protozero::pbf_tag_type;
using SettingPair = std::pair<std::string, std::string>;

// Each message lists its fields once, for writing and reading alike. The numbers are the store's format: add new ones,
// and never change or reuse one.

template <typename Value, typename Type>
concept Is = std::same_as<std::remove_const_t<Value>, Type>;

void fields(Is<Endpoint> auto& endpoint, auto&& field) {
    field(1, endpoint.address);
    field(2, endpoint.teid);
}

void fields(Is<Tunnel> auto& tunnel, auto&& field) {
    field(1, tunnel.local);
    field(2, tunnel.peer);
    field(3, tunnel.source);
    field(4, tunnel.qfi);
    field(5, tunnel.dscp);
    field(6, tunnel.interface_type);
    field(7, tunnel.strict_peer);
    field(8, tunnel.relay);
    field(9, tunnel.sequence);
    field(10, tunnel.gtp_version);
    field(11, tunnel.tid);
}

void fields(Is<Session> auto& session, auto&& field) {
    field(1, session.network);
    field(2, session.imsi);
    field(3, session.ue);
    field(4, session.routes);
    field(5, session.tunnels);
    field(6, session.control_teid);
    field(7, session.owner);
    field(8, session.owner_data);
    field(9, session.rules);
}

void fields(Is<Network> auto& network, auto&& field) {
    field(1, network.name);
    field(2, network.core);
    field(3, network.device);
    field(4, network.vlan);
    field(5, network.table);
    field(6, network.pools);
    field(7, network.gateways);
    field(8, network.dns);
    field(9, network.serving);
    field(10, network.ue_to_ue);
}

void fields(Is<Reservation> auto& reservation, auto&& field) {
    field(1, reservation.network);
    field(2, reservation.imsi);
    field(3, reservation.ue);
}

void fields(Is<StoredAttachment> auto& stored, auto&& field) {
    field(1, stored.active);
    field(2, stored.attachment.access);
    field(3, stored.attachment.core);
    field(4, stored.attachment.device);
    field(5, stored.attachment.locals);
    field(6, stored.attachment.mode);
    field(7, stored.attachment.max_sessions);
    field(8, stored.attachment.max_paths);
    field(9, stored.attachment.share);
}

void fields(Is<NumberRecord> auto& number, auto&& field) {
    field(1, number.value);
    field(2, number.time);
}

void fields(Is<SettingPair> auto& setting, auto&& field) {
    field(1, setting.first);
    field(2, setting.second);
}

void fields(Is<SettingsRecord> auto& settings, auto&& field) {
    field(1, settings);
}

template <typename Value>
concept Varint = std::is_integral_v<Value> || std::is_enum_v<Value>;

struct FieldWriter {
    pbf_writer& out;

    void operator()(Tag tag, const std::string& text) const { out.add_string(tag, text); }
    void operator()(Tag tag, const IpAddress& address) const { add_bytes(tag, address.bytes()); }
    void operator()(Tag tag, const IpPrefix& prefix) const {
        std::array<std::uint8_t, 17> bytes{prefix.length};
        const auto address = prefix.address.bytes();
        std::copy(address.begin(), address.end(), &bytes[1]);
        add_bytes(tag, std::span(bytes).first(1 + address.size()));
    }
    void operator()(Tag tag, const SettingsRecord& settings) const {
        for (const auto& setting : settings) (*this)(tag, SettingPair(setting));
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
            out.add_uint64(tag, static_cast<std::uint64_t>(value));
        } else {
            pbf_writer nested(out, tag);
            fields(value, FieldWriter{nested});
        }
    }

    void add_bytes(Tag tag, std::span<const std::uint8_t> bytes) const {
        out.add_bytes(tag, reinterpret_cast<const char*>(bytes.data()), bytes.size());
    }
};

struct FieldReader {
    pbf_reader in;

    void read_message(auto& message) {
        while (in.next()) {
            const Tag found = in.tag();
            bool known = false;
            fields(message, [&](Tag tag, auto& value) {
                if (tag != found) return;
                known = true;
                this->read(value);
            });
            if (!known) in.skip();
        }
    }

    void read(std::string& text) { text = std::string(view()); }
    void read(IpAddress& address) { address = IpAddress::from_bytes(bytes()); }
    void read(IpPrefix& prefix) {
        const auto all = bytes();
        if (all.empty()) fail(ErrorCode::invalid, "a prefix is empty");
        prefix = {IpAddress::from_bytes(all.subspan(1)), all[0]};
        if (prefix.length > prefix.address.bit_count()) fail(ErrorCode::invalid, "a prefix is too long");
    }
    void read(SettingsRecord& settings) {
        SettingPair setting;
        read(setting);
        settings.insert(std::move(setting));
    }
    template <typename Value>
    void read(std::optional<Value>& value) {
        read(value.emplace());
    }
    template <typename Value>
    void read(std::vector<Value>& values) {
        read(values.emplace_back());
    }
    template <typename Value>
    void read(Value& value) {
        if constexpr (Varint<Value>) {
            expect(pbf_wire_type::varint);
            value = static_cast<Value>(in.get_uint64());
        } else {
            FieldReader{pbf_reader(view())}.read_message(value);
        }
    }

    void expect(pbf_wire_type type) const {
        if (in.wire_type() != type) fail(ErrorCode::invalid, "field {} has the wrong type", in.tag());
    }
    protozero::data_view view() {
        expect(pbf_wire_type::length_delimited);
        return in.get_view();
    }
    std::span<const std::uint8_t> bytes() {
        const auto all = view();
        return {reinterpret_cast<const std::uint8_t*>(all.data()), all.size()};
    }
};

}  // namespace

template <typename Record>
void encode(const Record& record, std::string& body) {
    pbf_writer out(body);
    fields(record, FieldWriter{out});
}

template <typename Record>
Record decoded(std::string_view body) {
    Record record;
    try {
        FieldReader{pbf_reader(body.data(), body.size())}.read_message(record);
    } catch (const protozero::exception& error) {
        fail_damaged(error.what());
    } catch (const Error& error) {
        fail_damaged(error.what());
    }
    return record;
}

template void encode(const Session&, std::string&);
template void encode(const Network&, std::string&);
template void encode(const Reservation&, std::string&);
template void encode(const StoredAttachment&, std::string&);
template void encode(const NumberRecord&, std::string&);
template void encode(const SettingsRecord&, std::string&);
template Session decoded(std::string_view);
template Network decoded(std::string_view);
template Reservation decoded(std::string_view);
template StoredAttachment decoded(std::string_view);
template NumberRecord decoded(std::string_view);
template SettingsRecord decoded(std::string_view);

void fail_damaged(std::string_view cause) {
    fail(ErrorCode::system, "a stored record is damaged ({}); put back a copy of the store, or move it away", cause);
}

std::optional<StoredAttachment> load_attachment(const Store& store) {
    const auto body = store.get(Kind::meta, kAttachmentKey);
    if (!body) return std::nullopt;
    return decoded<StoredAttachment>(*body);
}

void save_attachment(Store& store, const StoredAttachment& stored) {
    store.put(Kind::meta, kAttachmentKey, encoded(stored));
}

}  // namespace gtpgw::core
