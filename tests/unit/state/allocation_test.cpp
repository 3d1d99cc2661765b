#include "ctl/network/pools.hpp"
#include "ctl/session/teids.hpp"
#include "tests/unit/state/fixture.hpp"

namespace gtpgw::state::test {
namespace {

using TeidTest = GatewayTest;
using PoolTest = GatewayTest;
using ReservationTest = GatewayTest;
using NetworkTest = GatewayTest;

TEST_F(TeidTest, IsNeverZeroLiveOrInQuarantineEvenAfterARestart) {
    add({.teid = 5});
    gateway->sessions.remove(add({.teid = 6}).id);
    restart();
    draws = {0, kRoamingTeidBit, 5, 6, kRoamingTeidBit | 7};
    EXPECT_EQ(gateway->sessions.pick_teid(locals[0]), 7U);
}

TEST_F(TeidTest, PrefersAFreeHomeSlotButDoesWithout) {
    tables.home_is_free = [](const gtpgw_key& key) { return key.id == 3; };
    draws = {1, 2, 3};
    EXPECT_EQ(gateway->sessions.pick_teid(locals[0]), 3U);
    EXPECT_GT(gateway->sessions.pick_teid(locals[0]), 3U);
}

TEST_F(TeidTest, ACallerMayChooseAnyThatIsNotLiveAtThatAddress) {
    const SessionId id = add({.teid = 0xffffffff}).id;
    EXPECT_REFUSED(conflict, "in use by session 1", add({.teid = 0xffffffff}));
    add({.teid = 0xffffffff, .peer = ip("2001:db8:a::9")});
    gateway->sessions.remove(id);
    EXPECT_EQ(add({.teid = 0xffffffff}).tunnels[0].local->teid, 0xffffffffU);
}

TEST_F(TeidTest, QuarantineEndsWithTime) {
    gateway->sessions.remove(add({.teid = 6}).id);
    now += session::kTeidQuarantineTime;
    gateway->sessions.remove(add({.teid = 7}).id);
    EXPECT_EQ(store.count(store::Kind::released_teid), 2U);
    now += 1s;
    gateway->sessions.remove(add({.teid = 8}).id);
    draws = {8, 7, 6};
    EXPECT_EQ(gateway->sessions.pick_teid(locals[0]), 6U);
}

TEST_F(TeidTest, QuarantineIsBoundedInSize) {
    const core::Context context{
        transaction, tables, {.wall_clock = [] { return std::chrono::system_clock::time_point(); }}};
    session::Teids teids(context);
    for (Teid teid = 1; teid <= session::kTeidQuarantineSize + 10; ++teid) teids.release(teid);
    EXPECT_EQ(store.count(store::Kind::released_teid), session::kTeidQuarantineSize);
}

TEST_F(PoolTest, GivesFreshAddressesAndThenTheOldestReleasedAcrossRestarts) {
    for (const char* ue : {"10.45.0.2", "10.45.0.3", "10.45.0.4", "10.45.0.5"}) EXPECT_EQ(next_ue(), ue);
    for (const SessionId id : {3, 1, 2}) gateway->sessions.remove(id);
    gateway->sessions.remove(add({.ue = prefixes({"10.45.0.4"})}).id);
    reboot();
    for (const char* ue : {"10.45.0.6", "10.45.0.2", "10.45.0.3", "10.45.0.4"}) EXPECT_EQ(next_ue(), ue);
    EXPECT_REFUSED(exhausted, "network 'default' are exhausted; delete sessions", add());
}

TEST_F(PoolTest, ChurnInAHugePoolKeepsABoundedQueue) {
    network::Pools pools(transaction, 9, Family::ipv6, [](const IpPrefix&) { return std::nullopt; });
    pools.change({.pools = prefixes({"2001:db8::/32"}), .gateways = {ip("2001:db8::1")}}, nullptr);
    for (std::size_t turn = 0; turn < network::Pools::kMostWaiting; ++turn) pools.released(pools.next().value());
    pools.released(IpPrefix::parse("2001:db8:ffff::/64"));
    EXPECT_EQ(pools.next(), IpPrefix::parse("2001:db8:0:1::/64"));
    EXPECT_EQ(store.count(store::Kind::released_address), network::Pools::kMostWaiting);
}

TEST_F(PoolTest, ServesEveryFamilyThatHasOneUnlessTheTypeSaysOtherwise) {
    set_pools({"2001:db8::/32", "10.0.0.0/8"});
    const Session both = add();
    EXPECT_EQ(both.ue, prefixes({"10.0.0.1", "2001:db8:0:1::/64"}));
    EXPECT_EQ(add({.type = SessionType::ipv6}).ue, prefixes({"2001:db8:0:2::/64"}));
    EXPECT_EQ(add({.ue = prefixes({"172.16.0.1"}), .type = SessionType::ipv4v6}).ue,
              prefixes({"172.16.0.1", "2001:db8:0:3::/64"}));
    EXPECT_EQ(gateway->sessions.change(both.id, {.type = SessionType::ipv4}).ue, prefixes({"10.0.0.1"}));
}

TEST_F(PoolTest, LeapsOverARouteAndReturnsWhenItGoes) {
    set_pools({"2001:db8::/32"});
    const SessionId id = add({.ue = prefixes({"2001:db8:0:1::"}), .routes = prefixes({"2001:db8:0:2::/63"})}).id;
    EXPECT_EQ(next_ue(), "2001:db8:0:4::/64");
    gateway->sessions.remove(id);
    EXPECT_EQ(next_ue(), "2001:db8:0:2::/64");
}

TEST_F(PoolTest, WithoutOneTheErrorSaysWhatToDo) {
    set_pools({});
    EXPECT_REFUSED(invalid, "--ue, or add a pool", add());
    EXPECT_EQ(next_ue({.ue = prefixes({"10.45.0.1"})}), "10.45.0.1");
}

TEST_F(PoolTest, TheGatewayAddressBelongsToNoSession) {
    set_pools({"10.45.0.0/29", "2001:db8::/48"});
    EXPECT_REFUSED(conflict, "gateway address 10.45.0.1", add({.ue = prefixes({"10.45.0.1"})}));
    EXPECT_REFUSED(conflict, "gateway address 10.45.0.1", add({.routes = prefixes({"10.0.0.0/8"})}));
    EXPECT_REFUSED(conflict, "gateway address 2001:db8::1", add({.ue = prefixes({"2001:db8::7"})}));
    EXPECT_REFUSED(conflict, "gateway address 10.45.0.1", reserve(kImsi, {"10.45.0.1"}));
}

TEST_F(ReservationTest, OutlivesSessionsAndGoesToNobodyElse) {
    reserve(kImsi, {"10.45.0.2"});
    gateway->sessions.remove(add({.imsi = kImsi}).id);
    reboot();
    EXPECT_EQ(gateway->networks.space("default").reservations().all(),
              (std::vector<Reservation>{{"default", kImsi, prefixes({"10.45.0.2"})}}));
    for (const char* ue : {"10.45.0.3", "10.45.0.4", "10.45.0.5", "10.45.0.6"}) EXPECT_EQ(next_ue(), ue);
    EXPECT_REFUSED(exhausted, "exhausted", add({.imsi = kOtherImsi}));
    EXPECT_REFUSED(conflict, kImsi, add({.ue = prefixes({"10.45.0.2"})}));
    EXPECT_REFUSED(conflict, kImsi, reserve(kOtherImsi, {"10.45.0.2"}));
    EXPECT_EQ(next_ue({.imsi = kImsi}), "10.45.0.2");
    EXPECT_REFUSED(conflict, "reserved address 10.45.0.2 is in use by its session", add({.imsi = kImsi}));
}

TEST_F(ReservationTest, MayNameOnlyAnAddressThatIsFreeOrTheSubscribersOwn) {
    const SessionId id = add({.imsi = kImsi}).id;
    EXPECT_REFUSED(conflict, "in use by session 1", reserve(kOtherImsi, {"10.45.0.2"}));
    reserve(kImsi, {"10.45.0.2"});
    EXPECT_REFUSED(conflict, "reserved", gateway->sessions.change(id, {.imsi = kOtherImsi}));
    EXPECT_REFUSED(not_found, "no reservation", gateway->networks.unreserve("default", kOtherImsi));
}

TEST_F(ReservationTest, OutsideThePoolsSharesItsPrefixKeyWithTheSession) {
    const FakeTables::PrefixKey key{1, IpPrefix::parse("2001:db8:100::/56")};
    reserve(kImsi, {"2001:db8:100::/56"});
    EXPECT_EQ(tables.prefixes.at(key).kind, GTPGW_PREFIX_POOL);
    const Session session = add({.imsi = kImsi});
    EXPECT_EQ(session.ue, std::vector{key.second});
    restart();
    EXPECT_EQ(tables.prefixes.at(key).kind, GTPGW_PREFIX_SESSION);
    gateway->sessions.remove(session.id);
    EXPECT_EQ(tables.prefixes.at(key).kind, GTPGW_PREFIX_POOL);
    gateway->networks.unreserve("default", kImsi);
    EXPECT_FALSE(tables.prefixes.contains(key));
}

TEST_F(NetworkTest, EachPoolHasAGatewayInTheTables) {
    const Network& added = gateway->networks.add({.name = "ims",
                                                  .device = "ims0",
                                                  .pools = prefixes({"2001:db8::/48", "10.45.0.9/16"}),
                                                  .gateways = {ip("10.45.0.254")}});
    EXPECT_EQ(added.gateways, (std::vector{ip("2001:db8::1"), ip("10.45.0.254")}));
    EXPECT_EQ(gateway->networks.space("ims").id(), 2);
    const gtpgw_prefix& pool = tables.prefixes.at({2, IpPrefix::parse("10.45.0.0/16")});
    EXPECT_EQ(pool.kind, GTPGW_PREFIX_POOL);
    EXPECT_EQ(IpAddress::from_bytes(pool.gateway.bytes), ip("10.45.0.254"));
    EXPECT_EQ(tables.prefixes.at({2, IpPrefix::parse("2001:db8::1")}).kind, GTPGW_PREFIX_GATEWAY);
}

TEST_F(NetworkTest, TwoMayUseTheSameAddressesButNotOnTheSameCoreSide) {
    EXPECT_REFUSED(conflict, "overlaps the addresses of network 'default'",
                   gateway->networks.add({.name = "ims", .core = "core0", .pools = prefixes({"10.45.0.0/29"})}));
    EXPECT_REFUSED(conflict, "exists", gateway->networks.add({.name = "default", .core = "core1"}));
    gateway->networks.add({.name = "ims", .core = "core0", .vlan = 7, .pools = prefixes({"10.45.0.0/29"})});
    EXPECT_EQ(next_ue({.network = "ims"}), "10.45.0.2");
    EXPECT_EQ(next_ue(), "10.45.0.2");
}

TEST_F(NetworkTest, BadOnesAreRefused) {
    const auto pooled = [](std::initializer_list<std::string_view> pools, std::vector<IpAddress> gateways = {}) {
        return Network{.name = "n", .core = "c", .pools = prefixes(pools), .gateways = std::move(gateways)};
    };
    const std::vector<std::pair<const char*, Network>> cases{
        {"not a network name", {.name = "", .core = "c"}},
        {"not a network name", {.name = "a b", .core = "c"}},
        {"exactly one", {.name = "n"}},
        {"exactly one", {.name = "n", .core = "c", .device = "d"}},
        {"not an interface name", {.name = "n", .core = "0123456789abcdef"}},
        {"--vlan goes with", {.name = "n", .device = "d", .vlan = 1}},
        {"1 to 4094", {.name = "n", .core = "c", .vlan = 4095}},
        {"routing table must be from 1", {.name = "n", .core = "c", .table = 0}},
        {"DNS server", {.name = "n", .core = "c", .dns = {ip("0.0.0.0")}}},
        {"overlap", pooled({"10.0.0.0/8", "10.1.0.0/16"})},
        {"no room", pooled({"10.0.0.0/31"})},
        {"no room", pooled({"2001:db8::/64"})},
        {"none of the pools", pooled({"10.0.0.0/24"}, {ip("10.0.1.1")})},
        {"not a host address", pooled({"10.0.0.0/24"}, {ip("10.0.0.255")})},
        {"takes one gateway", pooled({"10.0.0.0/24"}, {ip("10.0.0.1"), ip("10.0.0.2")})},
    };
    for (const auto& bad : cases) EXPECT_REFUSED(invalid, bad.first, gateway->networks.add(bad.second));
    EXPECT_FALSE(transaction.has_changes());
}

TEST_F(NetworkTest, AChangeMayNotStrandASession) {
    add({.ue = prefixes({"10.45.0.5"})});
    EXPECT_REFUSED(conflict, "session 1 holds 10.45.0.5", set_pools({"10.45.0.0/30"}));
    EXPECT_REFUSED(conflict, "session 1 holds the gateway", set_pools({"10.45.0.4/30"}));
    EXPECT_REFUSED(conflict, "still has 1 session;", gateway->networks.remove("default"));
    set_pools({"10.0.0.0/8"});
    EXPECT_EQ(gateway->networks.all().at(1).gateways, std::vector{ip("10.45.0.1")});
}

TEST_F(NetworkTest, RemovalLeavesNothingForTheNextToInherit) {
    reserve(kImsi, {"172.16.0.1"});
    gateway->sessions.remove(add().id);
    gateway->networks.remove("default");
    EXPECT_TRUE(tables.prefixes.empty());
    for (const store::Kind kind : {store::Kind::network, store::Kind::reservation, store::Kind::released_address})
        EXPECT_EQ(store.count(kind), 0U);
}

TEST_F(NetworkTest, IdsFitTheTable) {
    const auto add_vlan = [&](std::uint16_t vlan) {
        gateway->networks.add({.name = std::to_string(vlan), .core = "core0", .vlan = vlan});
    };
    for (std::uint16_t vlan = 2; vlan < GTPGW_MAX_NETWORKS; ++vlan) add_vlan(vlan);
    EXPECT_REFUSED(exhausted, "at most 1023 networks", add_vlan(1));
}

}  // namespace
}  // namespace gtpgw::state::test
