// An import that spans several commits, among other changes.
#include "tests/unit/state/fixture.hpp"

namespace gtpgw::state::test {
namespace {

class ImportTest : public GatewayTest {
protected:
    /// Leaves the sessions 1, 2 and 4 of an import and the ordinary session 3, all committed.
    ImportTest() {
        gateway->begin_import();
        import_teid(1);
        gateway->commit();
        import_teid(2);
        add({.teid = 3});
        import_teid(4);
        gateway->commit();
    }

    void import_teid(Teid teid) { gateway->import_session({.teid = teid, .peer = peer, .peer_teid = 1}); }

    void expect_sessions(const std::vector<SessionId>& ids) {
        std::vector<SessionId> found;
        gateway->scan_sessions(0, [&](const Session& session) { return found.emplace_back(session.id) != 0; });
        EXPECT_EQ(found, ids);
        EXPECT_EQ(gateway->session_count(), ids.size());
        EXPECT_EQ(tables.entries.size(), 2 * ids.size());
    }
};

TEST_F(ImportTest, ItsSessionsHoldTheirPlacesButCannotBeChangedUntilItFinishes) {
    EXPECT_EQ(gateway->session_count(), 1U);
    EXPECT_REFUSED(conflict, "in use by session 2", add({.teid = 2}));
    EXPECT_REFUSED(conflict, "import that is under way", gateway->change_session(2, {.dscp = 1}));
    EXPECT_REFUSED(conflict, "import that is under way", gateway->remove_session(4));
    gateway->change_session(3, {.dscp = 1});
    gateway->finish_import();
    restart();
    expect_sessions({1, 2, 3, 4});
    gateway->remove_session(4);
}

TEST_F(ImportTest, ACrashBeforeItsLastCommitLeavesOnlyTheOtherChanges) {
    gateway->finish_import();
    start();
    EXPECT_FALSE(gateway->has_uncommitted()) << "a full disk must not keep the gateway from starting";
    expect_sessions({3});
    EXPECT_REFUSED(not_found, "no session 2", gateway->session(2));
    EXPECT_REFUSED(unavailable, "run it again", import_teid(5));

    add({.teid = 1});
    restart();
    expect_sessions({3, 5});
    EXPECT_EQ(store.count(store::Kind::session), 2U);
    EXPECT_EQ(store.count(store::Kind::unfinished_import), 0U);
}

TEST_F(ImportTest, ItIsAbandonedEvenIfTheStoreTakesNoWrite) {
    store.writes_until_failure = 1;
    EXPECT_REFUSED(system, "disk is full", gateway->abandon_import());
    expect_sessions({3});
    reboot();
    expect_sessions({3});
}

TEST_F(ImportTest, ItOutlastsARollbackOfOtherChangesButNotOfItsOwn) {
    add();
    gateway->rollback();
    import_teid(5);
    gateway->rollback();
    expect_sessions({3});
    EXPECT_REFUSED(unavailable, "run it again", gateway->finish_import());
}

TEST_F(ImportTest, AFailedLastCommitUndoesAllOfIt) {
    gateway->finish_import();
    store.writes_until_failure = 0;
    EXPECT_REFUSED(system, "disk is full", gateway->commit());
    expect_sessions({3});
}

TEST_F(ImportTest, ANewOneDoesNotAdoptTheSessionsOfTheLast) {
    gateway->begin_import();
    import_teid(1);
    gateway->finish_import();
    restart();
    expect_sessions({3, 5});
}

TEST_F(ImportTest, AStandbyHoldsItsSessionsAndDropsThemWhenItTakesOver) {
    gateway->set_ha_state(HaState::standby, "it stands by");
    gateway->restore();
    expect_sessions({1, 2, 3, 4});
    gateway->set_ha_state(HaState::read_only, "it takes over");
    expect_sessions({3});
}

}  // namespace
}  // namespace gtpgw::state::test
