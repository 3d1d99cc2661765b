#include "ctl/store/records.hpp"

#include "ctl/store/record_fields.hpp"
#include "ctl/wire/network_fields.hpp"
#include "ctl/wire/session_fields.hpp"

namespace gtpgw::store {

namespace {

template <typename Record>
void fields_from(const auto& table, Record& record, auto& field) {
    wire::for_each_row(table, [&]<typename Row>(const Row& row) {
        if constexpr (wire::StoredIn<Row, Record>) {
            auto& member = record.*Row::kMember;
            row.details.sparse ? field(row.tag, sparse(member)) : field(row.tag, member);
        }
    });
}

}  // namespace

void fields(Is<Tunnel> auto& tunnel, auto&& field) {
    fields_from(wire::kSessionFields, tunnel, field);
}

void fields(Is<Session> auto& session, auto&& field) {
    fields_from(wire::kSessionFields, session, field);
}

void fields(Is<Network> auto& network, auto&& field) {
    fields_from(wire::kNetworkFields, network, field);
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

void fields(Is<SettingsRecord> auto& settings, auto&& field) {
    field(1, settings);
}

template <typename Record>
void encode(const Record& record, std::string& body) {
    write_fields(record, body);
}

template <typename Record>
Record decoded(std::string_view body) {
    return read_fields<Record>(body);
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

}  // namespace gtpgw::store
