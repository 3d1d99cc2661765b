// An import that spans several commits, among other changes.
#include "tests/unit/state/fixture.hpp"

namespace gtpgw::state::test {
namespace {

class ImportTest : public GatewayTest {
protected:
    /// Leaves the sessions 1, 2 and 4 of an import and the ordinary session 3, all committed.
    ImportTest() {
        gateway->import.begin();
        import_teid(1);
        transaction.commit();
        import_teid(2);
        add({.teid = 3});
        import_teid(4);
        transaction.commit();
    }

    void import_teid(Teid teid) { gateway->import.add({.teid = teid, .peer = peer, .peer_teid = 1}); }

    void expect_sessions(const std::vector<SessionId>& ids) {
        std::vector<SessionId> found;
        gateway->sessions.scan(0, [&](const Session& session) { return found.emplace_back(session.id) != 0; });
        EXPECT_EQ(found, ids);
        EXPECT_EQ(gateway->sessions.count(), ids.size());
        EXPECT_EQ(tables.entries.size(), 2 * ids.size());
    }
};

TEST_F(ImportTest, ItsSessionsHoldTheirPlacesButCannotBeChangedUntilItFinishes) {
    EXPECT_EQ(gateway->sessions.count(), 1U);
    EXPECT_REFUSED(conflict, "in use by session 2", add({.teid = 2}));
    EXPECT_REFUSED(conflict, "import that is under way", gateway->sessions.change(2, {.dscp = 1}));
    EXPECT_REFUSED(conflict, "import that is under way", gateway->sessions.remove(4));
    gateway->sessions.change(3, {.dscp = 1});
    gateway->import.finish();
    restart();
    expect_sessions({1, 2, 3, 4});
    gateway->sessions.remove(4);
}

TEST_F(ImportTest, ACrashBeforeItsLastCommitLeavesOnlyTheOtherChanges) {
    gateway->import.finish();
    start();
    EXPECT_FALSE(transaction.has_changes()) << "a full disk must not keep the gateway from starting";
    expect_sessions({3});
    EXPECT_REFUSED(not_found, "no session 2", gateway->sessions.get(2));
    EXPECT_REFUSED(unavailable, "run it again", import_teid(5));

    add({.teid = 1});
    restart();
    expect_sessions({3, 5});
    EXPECT_EQ(store.count(store::Kind::session), 2U);
    EXPECT_EQ(store.count(store::Kind::unfinished_import), 0U);
}

TEST_F(ImportTest, ItIsAbandonedEvenIfTheStoreTakesNoWrite) {
    EXPECT_FALSE(gateway->import.abandon_some());
    store.writes_until_failure = 1;
    EXPECT_REFUSED(system, "disk is full", gateway->import.erase_abandoned());
    expect_sessions({3});
    reboot();
    expect_sessions({3});
}

TEST_F(ImportTest, ItOutlastsARollbackOfOtherChangesButNotOfItsOwn) {
    add();
    transaction.rollback();
    import_teid(5);
    transaction.rollback();
    EXPECT_REFUSED(unavailable, "run it again", gateway->import.finish());
    EXPECT_FALSE(gateway->import.abandon_some());
    expect_sessions({3});
}

TEST_F(ImportTest, AFailedLastCommitUndoesAllOfIt) {
    gateway->import.finish();
    store.writes_until_failure = 0;
    EXPECT_REFUSED(system, "disk is full", transaction.commit());
    EXPECT_FALSE(gateway->import.abandon_some());
    expect_sessions({3});
}

TEST_F(ImportTest, ALargeOneIsTakenOutInSlicesAndGivesItsAddressesBack) {
    set_pools({"10.45.0.0/16"});
    tables.capacity = 10'000;
    for (Teid teid = 10; teid < 5000; ++teid) import_teid(teid);
    transaction.commit();
    const int reloads_before = reloads;

    EXPECT_TRUE(gateway->import.abandon_some());
    const Session other = add({.teid = 4999});
    transaction.commit();
    EXPECT_FALSE(gateway->import.abandon_some());
    expect_sessions({3, other.id});
    EXPECT_EQ(next_ue(), "10.45.0.2");
    EXPECT_EQ(reloads, reloads_before);
    restart();
    EXPECT_EQ(store.count(store::Kind::session), 3U);
    EXPECT_EQ(store.count(store::Kind::unfinished_import), 0U);
}

TEST_F(ImportTest, ANewOneDoesNotAdoptTheSessionsOfTheLast) {
    gateway->import.begin();
    import_teid(1);
    gateway->import.finish();
    restart();
    expect_sessions({3, 5});
}

TEST_F(ImportTest, AStandbyHoldsItsSessionsAndDropsThemWhenItTakesOver) {
    gateway->set_ha_state(HaState::standby, "it stands by");
    transaction.reload();
    expect_sessions({1, 2, 3, 4});
    gateway->set_ha_state(HaState::read_only, "it takes over");
    expect_sessions({3});
}

}  // namespace
}  // namespace gtpgw::state::test
