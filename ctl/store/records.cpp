#include "ctl/store/records.hpp"

#include "ctl/store/record_fields.hpp"

namespace gtpgw::store {

void fields(Is<Tunnel> auto& tunnel, auto&& field) {
    field(1, tunnel.local);
    field(2, tunnel.peer);
    field(3, tunnel.source);
    field(4, tunnel.qfi);
    field(5, sparse(tunnel.dscp));
    field(6, tunnel.interface_type);
    field(7, sparse(tunnel.strict_peer));
    field(8, sparse(tunnel.relay));
    field(9, sparse(tunnel.sequence));
    field(10, tunnel.gtp_version);
    field(11, sparse(tunnel.tid));
}

void fields(Is<Session> auto& session, auto&& field) {
    field(1, session.network);
    field(2, sparse(session.imsi));
    field(3, session.ue);
    field(4, session.routes);
    field(5, session.tunnels);
    field(6, session.control_teid);
    field(7, sparse(session.owner));
    field(8, sparse(session.owner_data));
    field(9, sparse(session.rules));
    field(10, session.started);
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
    field(11, network.local);
    field(12, network.host_ports);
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
