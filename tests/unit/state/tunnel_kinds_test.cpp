// Relays, GTPv0, the serving side, broadcast bearers, and sessions that a control plane owns.
#include <endian.h>

#include "tests/unit/state/fixture.hpp"

namespace gtpgw::state::test {
namespace {

class TunnelKinds : public GatewayTest {
protected:
    const gtpgw_entry& uplink(std::uint64_t id, gtpgw_key_kind kind = GTPGW_KEY_TEID) {
        return tables.entries.at({kind, tables.local_index(locals[0]).value(), id});
    }

    std::vector<path::EchoRequest> next_echoes() {
        now += 60s;
        return gateway->paths.due_echoes();
    }

    void set_serving(bool serving) {
        Network network = gateway->networks.all().at(1);
        network.serving = serving;
        gateway->networks.change(network);
    }
};

TEST_F(TunnelKinds, ARelayKeepsItsLocalAddressWhenItsPeerChangesFamily) {
    const Session relay = add({.teid = 7, .relay = true});
    EXPECT_TRUE(relay.ue.empty());
    ASSERT_EQ(tables.entries.size(), 1U);
    EXPECT_EQ(uplink(7).action, GTPGW_ACTION_RELAY);

    gateway->sessions.change(relay.id, {.peer = ip("2001:db8:a::9")});
    reboot();
    EXPECT_EQ(tables.paths.at(uplink(7).path), std::pair(locals[1], ip("2001:db8:a::9")));
}

TEST_F(TunnelKinds, ARelayHasNoUe) {
    EXPECT_REFUSED(invalid, "a relay has no UE", add({.ue = prefixes({"10.1.1.1"}), .relay = true}));
    EXPECT_REFUSED(invalid, "leave out --strict-peer", add({.strict_peer = true, .relay = true}));
    const SessionId id = add().id;
    EXPECT_REFUSED(invalid, "a relay has no UE", gateway->sessions.change(id, {.relay = true}));
    EXPECT_TRUE(gateway->sessions.change(id, {.ue = prefixes({}), .relay = true}).ue.empty());
    EXPECT_EQ(gateway->sessions.change(id, {.relay = false}).ue.size(), 1U);
}

TEST_F(TunnelKinds, AServingGatewaysSessionHasNoAddressAndHalfTunnels) {
    const Session session =
        gateway->sessions.put({.network = "default",
                               .tunnels = {{.local = Endpoint{locals[0], 7}, .relay = true},
                                           {.peer = Endpoint{peer, 8}, .source = locals[0], .relay = true}}});
    reboot();
    EXPECT_EQ(gateway->sessions.get(session.id), session);
    EXPECT_EQ(uplink(7).flags, 0);
}

TEST_F(TunnelKinds, AGtpv0TidIsGivenOrTheImsisOrTheTeid) {
    EXPECT_EQ(add({.imsi = kImsi, .peer_teid = 1, .gtp_version = 0, .tid = 9}).tunnels[0].tid, 9U);
    EXPECT_EQ(add({.imsi = "240010123456789", .peer_teid = 1, .gtp_version = 0}).tunnels[0].tid,
              0x4200'0121'4365'8759U);
    EXPECT_EQ(add({.imsi = "2400112", .peer_teid = 1, .gtp_version = 0}).tunnels[0].tid, 0x4200'11f2'ffff'ff5fU);
    const Session plain = add({.teid = 0x12345, .peer_teid = 0x12345, .gtp_version = 0});
    EXPECT_EQ(be32toh(uplink(0x12345, GTPGW_KEY_TID).peer_teid), 0x2345U);
    EXPECT_EQ(be64toh(tables.entries.at({GTPGW_KEY_IPV4, 1, plain.ue[0].address.to_ipv4()}).ue6), 0x12345U);
    EXPECT_EQ(gateway->sessions.at_tid(locals[0], 0x12345), plain.id);
    EXPECT_EQ(gateway->sessions.at({locals[0], 0x12345}), std::nullopt);
}

TEST_F(TunnelKinds, Gtpv0IsRefusedWhatItCannotCarry) {
    add({.peer_teid = 1, .gtp_version = 0, .tid = 9});
    EXPECT_REFUSED(conflict, "TID 9", add({.peer_teid = 1, .gtp_version = 0, .tid = 9}));
    EXPECT_REFUSED(invalid, "flow labels", add({.peer_teid = 0x10000, .gtp_version = 0, .tid = 10}));
    EXPECT_REFUSED(invalid, "QFI", add({.peer_teid = 1, .qfi = 1, .gtp_version = 0}));
    EXPECT_REFUSED(invalid, "TID 0", add({.peer_teid = 1, .gtp_version = 0, .tid = 0}));
    EXPECT_REFUSED(invalid, "only GTPv0", add({.tid = 10}));
}

TEST_F(TunnelKinds, APathEchoesInGtpv0OnlyWhileAllItsTunnelsAreThat) {
    const SessionId id = add({.peer_teid = 1, .gtp_version = 0}).id;
    restart();
    EXPECT_TRUE(gateway->sessions.has_gtp0_tunnels());
    EXPECT_EQ(next_echoes().at(0).gtp_version, 0);
    const SessionId other = add().id;
    EXPECT_EQ(next_echoes().at(0).gtp_version, 1);
    gateway->sessions.remove(other);
    EXPECT_EQ(next_echoes().at(0).gtp_version, 0);
    gateway->sessions.change(id, {.gtp_version = 1});
    EXPECT_EQ(next_echoes().at(0).gtp_version, 1);
    EXPECT_FALSE(gateway->sessions.has_gtp0_tunnels());
}

TEST_F(TunnelKinds, TheLinuxDriversSequenceZeroAnswersAWaitingRequest) {
    add();
    gateway->paths.echo_answered(locals[0], peer, 0);
    EXPECT_EQ(gateway->paths.all().at(0).state, PathState::unknown);
    ASSERT_NE(next_echoes().at(0).sequence, 0);
    gateway->paths.echo_answered(locals[0], peer, 0);
    EXPECT_EQ(gateway->paths.all().at(0).state, PathState::up);
}

TEST_F(TunnelKinds, OnlyPlainIpv6SessionsAreAdvertisedTo) {
    Session session = add({.ue = prefixes({"fd00:1::/64"}), .teid = 7});
    EXPECT_NE(uplink(7).flags & GTPGW_ENTRY_ADVERTISE, 0);
    session.owner = "pfcp:192.0.2.5";
    gateway->sessions.put(session);
    EXPECT_EQ(uplink(7).flags & GTPGW_ENTRY_ADVERTISE, 0);
    EXPECT_REFUSED(conflict, "belongs to pfcp:192.0.2.5", gateway->sessions.change(session.id, {.dscp = 1}));

    EXPECT_REFUSED(conflict, "delete its sessions first", set_serving(true));
    gateway->sessions.remove(session.id);
    set_serving(true);
    add({.ue = prefixes({"fd00:1::/64"}), .teid = 7, .sequence = true});
    EXPECT_EQ(uplink(7).flags, GTPGW_ENTRY_PEER | GTPGW_ENTRY_UE6 | GTPGW_ENTRY_SERVING | GTPGW_ENTRY_UPLINK_CONTAINER |
                                   GTPGW_ENTRY_SEQUENCE);
}

TEST_F(TunnelKinds, ABroadcastBearerHasNoEchoAndNoUplink) {
    EXPECT_REFUSED(invalid, "use a unicast one", add({.ue = prefixes({"232.1.1.1"})}));
    EXPECT_REFUSED(invalid, "neither a unicast", add({.peer = ip("255.255.255.255")}));
    const SessionId id = add({.ue = prefixes({"232.1.1.1"}), .teid = 7, .peer = ip("239.0.0.1")}).id;
    EXPECT_TRUE(tables.entries.contains({GTPGW_KEY_IPV4, 1, 0xe8010101}));
    EXPECT_EQ(uplink(7).flags, GTPGW_ENTRY_PEER);
    EXPECT_TRUE(next_echoes().empty());
    EXPECT_REFUSED(invalid, "use a unicast one", gateway->sessions.change(id, {.peer = peer}));
}

}  // namespace
}  // namespace gtpgw::state::test
