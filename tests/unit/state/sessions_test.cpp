#include <endian.h>

#include "ctl/store/records.hpp"
#include "tests/unit/state/fixture.hpp"

namespace gtpgw::state::test {
namespace {

using SessionTest = GatewayTest;
using TransactionTest = GatewayTest;

TEST_F(SessionTest, BecomesAnUplinkEntryAndADownlinkEntryForEachFamily) {
    const Session session =
        add({.ue = prefixes({"2001:db8:1:2::5", "10.1.2.3"}), .teid = 77, .qfi = 9, .dscp = 46, .strict_peer = true});
    EXPECT_EQ(session.ue, prefixes({"10.1.2.3", "2001:db8:1:2::/64"}));
    EXPECT_EQ(gateway->sessions.get(session.id), session);
    ASSERT_EQ(tables.entries.size(), 3U);

    const gtpgw_entry& uplink = tables.entries.at({GTPGW_KEY_TEID, *tables.local_index(locals[0]), 77});
    EXPECT_EQ(uplink.flags, GTPGW_ENTRY_PEER | GTPGW_ENTRY_QFI | GTPGW_ENTRY_UE4 | GTPGW_ENTRY_UE6 |
                                GTPGW_ENTRY_STRICT_PEER | GTPGW_ENTRY_ADVERTISE);
    EXPECT_EQ(be32toh(uplink.ue4), 0x0a010203U);
    EXPECT_EQ(be64toh(uplink.ue6), 0x20010db800010002U);
    EXPECT_EQ(tables.entries.at({GTPGW_KEY_IPV4, 1, 0x0a010203}).flags, GTPGW_ENTRY_PEER | GTPGW_ENTRY_QFI);
    EXPECT_TRUE(tables.entries.contains({GTPGW_KEY_IPV6, 1, 0x20010db800010002}));
    for (const auto& [key, entry] : tables.entries) {
        EXPECT_EQ(entry.action, GTPGW_ACTION_FORWARD);
        EXPECT_EQ(tables.paths.at(entry.path), std::pair(locals[0], peer));
        EXPECT_EQ(be32toh(entry.peer_teid), 0x01020304U);
        EXPECT_EQ(std::tuple(entry.network, entry.session, entry.qfi, entry.dscp), std::tuple(1, session.id, 9, 46));
    }
}

TEST_F(SessionTest, RoutesAndWidePrefixesGoThroughThePrefixTable) {
    const SessionId id = add({.ue = prefixes({"2001:db8:100::/56"}), .routes = prefixes({"172.16.1.9/24"})}).id;
    EXPECT_EQ(tables.entries.begin()->second.flags, GTPGW_ENTRY_PEER | GTPGW_ENTRY_PREFIXES | GTPGW_ENTRY_ADVERTISE);
    EXPECT_TRUE(tables.entries.contains({GTPGW_KEY_SESSION, 1, id}));
    for (const IpPrefix& prefix : prefixes({"2001:db8:100::/56", "172.16.1.0/24"})) {
        EXPECT_EQ(tables.prefixes.at({1, prefix}).kind, GTPGW_PREFIX_SESSION);
        EXPECT_EQ(tables.prefixes.at({1, prefix}).session, id);
        EXPECT_EQ(gateway->networks.space("default").session_at(prefix.address), id);
    }
    EXPECT_EQ(gateway->networks.space("default").session_at(ip("172.16.2.0")), std::nullopt);
}

TEST_F(SessionTest, MayWaitForItsPeer) {
    const SessionId id = gateway->sessions.add({}).id;
    EXPECT_EQ(tables.entries.at({GTPGW_KEY_IPV4, 1, 0x0a2d0002}).flags, 0);
    EXPECT_EQ(gateway->paths.size(), 0U);
    EXPECT_REFUSED(invalid, "both --peer and --peer-teid", gateway->sessions.change(id, {.peer = peer}));
    gateway->sessions.change(id, {.peer = peer, .peer_teid = 0});
    EXPECT_EQ(tables.entries.at({GTPGW_KEY_IPV4, 1, 0x0a2d0002}).flags, GTPGW_ENTRY_PEER);
}

TEST_F(SessionTest, ReceivesOnEveryTunnelAndSendsOnTheFirst) {
    Session session = add({.teid = 1});
    session.tunnels.push_back({.local = Endpoint{locals[1], 1}, .peer = Endpoint{ip("2001:db8:a::9"), 8}});
    session = gateway->sessions.put(session);
    EXPECT_EQ(gateway->sessions.at({locals[1], 1}), session.id);
    EXPECT_EQ(gateway->paths.size(), 2U);
    EXPECT_EQ(be32toh(tables.entries.at({GTPGW_KEY_IPV4, 1, 0x0a2d0002}).peer_teid), 0x01020304U);
    session.tunnels.push_back(session.tunnels[0]);
    EXPECT_REFUSED(invalid, "two tunnels", gateway->sessions.put(session));
}

TEST_F(SessionTest, AChangeOfEveryKeyLosesNoCount) {
    gateway->networks.add(
        {.name = "ims", .core = "core1", .pools = prefixes({"2001:db8:5::/48"}), .dns = {ip("9.9.9.9")}});
    const SessionId id = add({.routes = prefixes({"172.16.0.0/16"})}).id;
    for (auto& [key, entry] : tables.entries) std::tie(entry.packets, entry.bytes) = std::pair(3, 300);

    const Session moved = gateway->sessions.change(
        id, {.network = "ims", .routes = prefixes({}), .teid = 5, .peer = ip("2001:db8:a::9")});
    EXPECT_EQ(moved.ue, prefixes({"2001:db8:5:1::/64"}));
    EXPECT_EQ(moved.tunnels[0].local, (Endpoint{locals[1], 5}));
    EXPECT_EQ(tables.entries.size(), 2U);
    const SessionStatus last = gateway->sessions.remove(id);
    EXPECT_EQ(last.uplink, (Traffic{3, 300}));
    EXPECT_EQ(last.downlink, (Traffic{6, 600}));
    EXPECT_EQ(last.dns, std::vector{ip("9.9.9.9")});
    EXPECT_TRUE(tables.entries.empty());
}

TEST_F(SessionTest, AChangeKeepsWhatItDoesNotName) {
    Session expected = add({.imsi = kImsi, .qfi = 5, .dscp = 10});
    expected.tunnels[0].qfi.reset();
    expected.tunnels[0].peer->teid = 6;
    EXPECT_EQ(gateway->sessions.change(expected.id, {.peer_teid = 6, .qfi = std::optional<std::uint8_t>()}), expected);
}

TEST_F(SessionTest, BadOptionsAreRefusedAndLeaveNothing) {
    const auto before = tables.contents();
    const std::vector<std::pair<const char*, SessionOptions>> cases{
        {"not an IMSI", {.imsi = "00101x000"}},
        {"not an IMSI", {.imsi = "0010100000000001"}},
        {"QFI", {.qfi = 64}},
        {"DSCP", {.dscp = 64}},
        {"interface type", {.interface_type = 64}},
        {"TEID 0", {.teid = 0}},
        {"neither a unicast", {.peer = ip("224.0.0.1")}},
        {"neither a unicast", {.peer = ip("::")}},
        {"both IPv4 or both IPv6", {.local = locals[1]}},
        {"not one of the gateway's local", {.local = ip("192.0.2.77")}},
        {"not one of the gateway's local", {.local = ip("192.0.2.77"), .teid = 4}},
        {"use a unicast", {.ue = prefixes({"127.0.0.1"})}},
        {"use a unicast", {.ue = prefixes({"0.0.0.0"})}},
        {"use a unicast", {.ue = prefixes({"255.255.255.255"})}},
        {"use a unicast", {.ue = prefixes({"::1"})}},
        {"use a unicast", {.ue = prefixes({"ff02::1"})}},
        {"use a unicast", {.routes = prefixes({"0.0.0.0/0"})}},
        {"--route", {.ue = prefixes({"10.1.0.0/24"})}},
        {"at most one IPv4", {.ue = prefixes({"10.1.0.1", "10.1.0.2"})}},
        {"--type", {.ue = prefixes({"10.1.0.1"}), .type = SessionType::ipv6}},
        {"no IPv6 pool", {.type = SessionType::ipv4v6}},
        {"overlap", {.routes = prefixes({"172.16.0.0/16", "172.16.1.0/24"})}},
    };
    for (const auto& bad : cases) EXPECT_REFUSED(invalid, bad.first, add(bad.second));
    EXPECT_REFUSED(not_found, "no network 'ims'", add({.network = "ims"}));
    EXPECT_REFUSED(not_found, "no session 9", gateway->sessions.remove(9));
    EXPECT_FALSE(transaction.has_changes());
    EXPECT_EQ(tables.contents(), before);
}

TEST_F(SessionTest, TheLimitStopsNewSessionsButNotChanges) {
    tables.capacity = 1;
    const SessionId id = add().id;
    EXPECT_REFUSED(exhausted, "--max-sessions", add());
    EXPECT_EQ(gateway->sessions.change(id, {.dscp = 8}).tunnels[0].dscp, 8);
}

TEST_F(SessionTest, IdsAreNotReusedAfterARestart) {
    gateway->sessions.remove(add().id);
    restart();
    EXPECT_EQ(add().id, 2U);
}

TEST_F(SessionTest, IdsWrapRoundPastZeroAndLiveSessions) {
    add();
    transaction.commit();
    transaction.put(store::Kind::meta, store::kLastSessionKey,
                    store::encoded(store::NumberRecord{.value = 0xfffffffe}));
    restart();
    EXPECT_EQ(add().id, 0xffffffffU);
    EXPECT_EQ(add().id, 2U);
}

TEST_F(SessionTest, TheKernelChoosesAmongLocalsOnceForEachPeerAndCommit) {
    add();
    EXPECT_EQ(route_lookups, 0);
    preferred_source = locals.emplace_back(ip("192.0.2.2"));
    gateway->locals.set(locals);
    EXPECT_EQ(add().tunnels[0].source, preferred_source);
    EXPECT_EQ(add().tunnels[0].source, preferred_source);
    EXPECT_EQ(route_lookups, 1);
    transaction.commit();
    preferred_source = ip("198.51.100.1");
    EXPECT_EQ(add().tunnels[0].source, locals[0]);
}

TEST_F(SessionTest, AnUnlistedLocalReceivesUntilItsLastTunnelGoes) {
    const Session session = add();
    const IpAddress unlisted = std::exchange(locals[0], ip("192.0.2.2"));
    gateway->locals.set(locals);
    EXPECT_EQ(gateway->sessions.at(*session.tunnels[0].local), session.id);
    reboot();
    EXPECT_EQ(gateway->sessions.at(*session.tunnels[0].local), session.id);
    EXPECT_REFUSED(invalid, "local addresses", add({.local = unlisted}));
    gateway->sessions.change(session.id, {.peer_teid = 3});
    gateway->sessions.remove(session.id);
    EXPECT_EQ(tables.local_index(unlisted), std::nullopt);
}

TEST_F(TransactionTest, AStoreFailureThatUndoesEarlierChangesFailsTheirCommit) {
    add();
    store.writes_until_failure = 0;
    EXPECT_REFUSED(system, "disk is full", add());
    EXPECT_TRUE(tables.entries.empty());
    EXPECT_TRUE(transaction.has_changes());
    EXPECT_REFUSED(system, "disk is full", transaction.commit());
    add();
    restart();
    EXPECT_EQ(gateway->sessions.count(), 1U);
}

TEST_F(TransactionTest, ADeletionThatTheStoreRefusesKeepsItsCounts) {
    const Session session = add();
    transaction.commit();
    tables.entries.begin()->second.packets = 7;
    store.writes_until_failure = 1;
    EXPECT_REFUSED(system, "disk is full", gateway->sessions.remove(session.id));
    EXPECT_FALSE(transaction.has_changes());
    EXPECT_EQ(gateway->sessions.status_of(session).uplink.packets, 7U);
}

TEST_F(TransactionTest, ADamagedRecordStopsTheRestoreAndRemovesNoEntry) {
    const SessionId id = add().id;
    add();
    transaction.commit();
    const auto before = tables.contents();
    transaction.put(store::Kind::session, id, "\x2a\x7f");
    EXPECT_REFUSED(system, "damaged", restart());
    EXPECT_REFUSED(system, "damaged", add());
    EXPECT_EQ(tables.contents(), before);
}

}  // namespace
}  // namespace gtpgw::state::test
