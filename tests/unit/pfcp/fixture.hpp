// Requests written byte by byte after TS 29.244 clause 8, and one session to apply them to, with no gateway.
#pragma once

#include <gmock/gmock.h>

#include "ctl/pfcp/provision.hpp"
#include "ctl/pfcp/translate.hpp"

namespace gtpgw::pfcp::test {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

inline Bytes operator+(Bytes front, const Bytes& back) {
    front.insert(front.end(), back.begin(), back.end());
    return front;
}

inline Bytes octets(std::uint64_t number, std::size_t size) {
    Bytes bytes;
    while (size-- > 0) bytes.push_back(static_cast<std::uint8_t>(number >> (8 * size)));
    return bytes;
}

inline Bytes characters(std::string_view text) {
    return {text.begin(), text.end()};
}

inline Bytes ie(IeType type, const Bytes& value) {
    return octets(static_cast<std::uint16_t>(type), 2) + octets(value.size(), 2) + value;
}

inline Bytes ie(IeType type, std::uint64_t number, std::size_t size) {
    return ie(type, octets(number, size));
}

inline Bytes far_id(std::uint32_t id) {
    return ie(IeType::far_id, id, 4);
}

inline Bytes qer_id(std::uint32_t id) {
    return ie(IeType::qer_id, id, 4);
}

inline Bytes urr_id(std::uint32_t id) {
    return ie(IeType::urr_id, id, 4);
}

inline Bytes pdr_id(std::uint16_t id) {
    return ie(IeType::pdr_id, id, 2);
}

inline const IpAddress kLocal = IpAddress::parse("192.0.2.1");
inline const IpAddress kStation = IpAddress::parse("192.0.2.2");
inline const IpPrefix kUe = IpPrefix::parse("10.45.0.2/32");

inline const Bytes kUeAddress = ie(IeType::ue_ip_address, Bytes{0x02, 10, 45, 0, 2});
inline const Bytes kFromCore = ie(IeType::source_interface, 1, 1) + kUeAddress;
inline const Bytes kToCore = ie(IeType::destination_interface, 1, 1);

/// The PDI's IEs for a tunnel that ends at kLocal.
inline Bytes from_tunnel(Teid teid, Interface side = Interface::access) {
    return ie(IeType::source_interface, static_cast<std::uint8_t>(side), 1) +
           ie(IeType::fteid, Bytes{0x01} + octets(teid, 4) + Bytes{192, 0, 2, 1});
}

/// The forwarding parameters for a tunnel that ends at kStation.
inline Bytes to_tunnel(Teid teid, Interface side = Interface::access) {
    return ie(IeType::destination_interface, static_cast<std::uint8_t>(side), 1) +
           ie(IeType::outer_header_creation, Bytes{0x01, 0x00} + octets(teid, 4) + Bytes{192, 0, 2, 2});
}

inline Bytes sdf_filter(std::string_view flow) {
    return ie(IeType::sdf_filter, Bytes{0x01, 0x00} + octets(flow.size(), 2) + characters(flow));
}

inline Bytes create_pdr(std::uint16_t id, std::uint32_t precedence, const Bytes& pdi, const Bytes& more) {
    return ie(IeType::create_pdr, pdr_id(id) + ie(IeType::precedence, precedence, 4) + ie(IeType::pdi, pdi) + more);
}

inline Bytes create_far(std::uint32_t id, const Bytes& forwarding, std::uint8_t action = Far::kForward) {
    return ie(IeType::create_far,
              far_id(id) + ie(IeType::apply_action, action, 1) + ie(IeType::forwarding_parameters, forwarding));
}

inline Bytes update_far(std::uint32_t id, std::uint8_t action, const Bytes& forwarding = {}) {
    return ie(IeType::update_far,
              far_id(id) + ie(IeType::apply_action, action, 1) + ie(IeType::update_forwarding_parameters, forwarding));
}

inline Bytes create_qer(std::uint32_t id, const Bytes& more, std::uint8_t gates = 0) {
    return ie(IeType::create_qer, qer_id(id) + ie(IeType::gate_status, gates, 1) + more);
}

/// The first octet has the lowest bits.
inline Bytes reporting_triggers(std::uint32_t triggers) {
    return ie(IeType::reporting_triggers, octets(triggers, 1) + octets(triggers >> 8U, 1));
}

inline Bytes create_urr(std::uint32_t id, std::uint32_t triggers = 0, const Bytes& more = {},
                        std::uint8_t method = Urr::kVolume) {
    return ie(IeType::create_urr,
              urr_id(id) + ie(IeType::measurement_method, method, 1) + reporting_triggers(triggers) + more);
}

inline Bytes total_volume(IeType type, std::uint64_t bytes) {
    return ie(type, Bytes{0x01} + octets(bytes, 8));
}

/// Uplink PDR and FAR 1 from TEID 0x11, and downlink PDR and FAR 2 to TEID 0x22. Both PDRs get `references`.
inline Bytes usual_rules(const Bytes& references = {}) {
    return create_pdr(1, 255, from_tunnel(0x11) + kUeAddress, far_id(1) + references) +
           create_pdr(2, 255, kFromCore, far_id(2) + references) + create_far(1, kToCore) +
           create_far(2, to_tunnel(0x22));
}

class PfcpSession : public testing::Test {
protected:
    static constexpr WallTime kStart = 1'700'000'000'000;

    /// As the node does it, but every F-TEID is taken as it is given. A refusal changes nothing.
    Provisioned request(const Bytes& ies) {
        SessionState next = state;
        Provisioned done = provision(next, Group(ies), {.snapshot = snapshot, .request = ++requests});
        for (const PdrNeeds& need : done.needs) {
            if (!need.fteid || need.fteid->choice) continue;
            find_rule(next.pdrs, need.pdr)->locals = {{*need.fteid->given.ipv4, need.fteid->given.id}};
        }
        Session translated = session;
        translate(next, [](const IpAddress& /*peer*/) { return kLocal; }, translated);
        session = std::move(translated);
        state = decode_state(session.owner_data);
        rules = rules::decode_rules(session.rules);
        return done;
    }

    SessionState state;
    Snapshot snapshot{.now = kStart};
    std::uint64_t requests = 0;
    Session session;
    rules::Rules rules;
};

}  // namespace gtpgw::pfcp::test
