#include "ctl/session/sessions.hpp"
#include "tests/unit/state/fixture.hpp"

namespace gtpgw::state::test {
namespace {

constexpr Teid kFirstInBlock = 0x9000'0100;

class RoamingTest : public GatewayTest {
protected:
    void join() {
        gateway->configure("cluster.etcd", "http://192.0.2.200:2379");
        gateway->roaming.hold_block(kFirstInBlock, 256);
    }
    std::vector<TeidPair> reserve_pairs(std::uint32_t count) {
        std::vector<TeidPair> pairs;
        pairs = gateway->roaming.reserve(count);
        return pairs;
    }
    void release_pairs(const std::vector<Teid>& users) { gateway->roaming.release(users); }
    session::Roaming& roaming() { return gateway->roaming; }
};

TEST_F(RoamingTest, OnItsOwnAGatewayDrawsFromTheWholeUpperHalf) {
    draws = {5, 5, 0x7000'0006};
    const Session session = add({.roaming = true});
    EXPECT_EQ(session.tunnels[0].local.value().teid, 0x8000'0005);
    EXPECT_EQ(session.control_teid, 0xf000'0006);
    EXPECT_TRUE(roaming().has_strays());
    gateway->sessions.remove(session.id);
    EXPECT_FALSE(roaming().has_strays());

    draws = {5, 0x7000'0006, 7, 8};
    EXPECT_EQ(reserve_pairs(1)[0], (TeidPair{0x8000'0007, 0x8000'0008})) << "both rest after their session";
}

TEST_F(RoamingTest, ABlockIsFilledHalfAndOutlastsAReboot) {
    join();
    const Session session = add({.roaming = true});
    std::set<Teid> teids{session.tunnels[0].local.value().teid, session.control_teid.value()};
    EXPECT_REFUSED(unavailable, "63 pairs", reserve_pairs(64));
    const auto pairs = reserve_pairs(63);
    for (const auto& [user, control] : pairs) teids.insert({user, control});
    EXPECT_EQ(teids.size(), 128U);
    EXPECT_GE(*teids.begin(), kFirstInBlock);
    EXPECT_LT(*teids.rbegin(), kFirstInBlock + 256);

    reboot();
    EXPECT_REFUSED(unavailable, "0 pairs", add({.roaming = true}));
    EXPECT_LT(add().tunnels[0].local.value().teid, kRoamingTeidBit);
    EXPECT_REFUSED(not_found, "not reserved here", release_pairs({pairs[0].user, pairs[1].control}));
    EXPECT_EQ(roaming().reservation_count(), 63U);
    release_pairs({pairs[0].user, pairs[0].user});
    gateway->sessions.change(session.id, {.roaming = false});
    EXPECT_EQ(roaming().blocks().at(kFirstInBlock).used, 125U);
    transaction.rollback();
    EXPECT_EQ(roaming().blocks().at(kFirstInBlock).used, 128U);
}

TEST_F(RoamingTest, ACallersTeidsCannotBreakUniqueness) {
    join();
    const auto pairs = reserve_pairs(2);
    const auto [user, control] = pairs[0];
    EXPECT_REFUSED(conflict, "half of a roaming pair", add({.teid = user}));
    EXPECT_REFUSED(conflict, "half of a roaming pair", add({.teid = control}));
    EXPECT_REFUSED(conflict, "another partner", add({.teid = user, .control_teid = pairs[1].control}));
    EXPECT_REFUSED(conflict, "another partner", add({.teid = user, .roaming = true}));
    EXPECT_REFUSED(invalid, "two different TEIDs", add({.teid = 7, .roaming = true}));
    EXPECT_REFUSED(invalid, "give --teid with it", add({.control_teid = control}));
    EXPECT_REFUSED(invalid, "GTPv1", add({.gtp_version = 0, .roaming = true}));
    EXPECT_REFUSED(conflict, "may not be unique", add({.teid = 0xa000'0001, .control_teid = 0xa000'0002}));

    const Session session = add({.teid = user, .control_teid = control});
    EXPECT_REFUSED(conflict, "in use",
                   add({.local = locals[1], .teid = user, .peer = ip("2001:db8:a::9"), .control_teid = control}));
    release_pairs({user});
    EXPECT_EQ(roaming().blocks().at(kFirstInBlock).used, 4U) << "the session still has the pair";
    EXPECT_EQ(gateway->sessions.change(session.id, {.peer_teid = 9}).control_teid, control);
    EXPECT_REFUSED(conflict, "may not be unique", gateway->sessions.change(session.id, {.teid = 0xa000'0001}));

    roaming().set_witness([](Teid teid) { return teid >> 8U == 0xa0'0000; });
    add({.teid = 0xa000'0001, .control_teid = 0xa000'0002});
    EXPECT_REFUSED(conflict, "may not be unique", add({.teid = 0xa000'0003, .roaming = true}));
}

TEST_F(RoamingTest, ADrawAvoidsALocalSessionsOwnTeid) {
    join();
    add({.teid = kFirstInBlock + 1});
    draws = {1, 2, 1, 3};
    EXPECT_EQ(reserve_pairs(1)[0], (TeidPair{kFirstInBlock + 2, kFirstInBlock + 3}));
}

TEST_F(RoamingTest, ASharedPoolOffersOnlyItsBlocks) {
    join();
    gateway->configure("cluster.shared-networks", "other, default");
    EXPECT_REFUSED(exhausted, "share of the IPv4 pools", add());
    gateway->networks.space("default").hold_block(IpPrefix::parse("10.45.0.4/30"));
    EXPECT_EQ(next_ue(), "10.45.0.4");
    restart();
    EXPECT_EQ(gateway->networks.space("default").spare(Family::ipv4, 100), 2U);
    EXPECT_EQ(next_ue(), "10.45.0.5");
    EXPECT_REFUSED(conflict, "not in this gateway's blocks", add({.ue = prefixes({"10.45.0.2"})}));
    EXPECT_REFUSED(conflict, "not in this gateway's blocks", reserve(kImsi, {"10.45.0.2"}));
    gateway->configure("cluster.shared-networks", "");
    EXPECT_EQ(next_ue(), "10.45.0.2");
}

TEST_F(RoamingTest, AGatewayThatIsNotActiveTakesOnlySettings) {
    add();
    gateway->set_ha_state(HaState::standby, "it stands by");
    EXPECT_REFUSED(unavailable, "it stands by", add());
    EXPECT_REFUSED(unavailable, "it stands by", reserve_pairs(1));
    gateway->configure("echo.interval", "1");
    now += 1h;
    EXPECT_TRUE(gateway->due_echoes().empty());
    gateway->set_ha_state(HaState::active);
    gateway->due_echoes();
    now += 1h;
    EXPECT_FALSE(gateway->due_echoes().empty());
}

}  // namespace
}  // namespace gtpgw::state::test
