// Sessions whose keys all have one home: the first lives there, three beside it, and the rest behind the hash maps.
#include <fmt/format.h>

#include "tests/datapath/fixture.hpp"

namespace gtpgw::test {
namespace {

class Collisions : public DatapathTest {
protected:
    static constexpr unsigned count = 6;

    /// A home is the low bits of a key, and these differ only above their sixteenth.
    static std::uint32_t teid_of(unsigned number) { return number << 16 | 7; }
    static std::string ue_of(unsigned number) { return fmt::format("10.{}.0.7", 100 + number); }

    static SessionInfo add(unsigned number) {
        return lab().add_session(Family::ipv4, fmt::format("--teid {} --ue {}", teid_of(number), ue_of(number)));
    }
    static void remove(const SessionInfo& session) { lab().gateway.run(fmt::format("session del {}", session.id)); }

    void SetUp() override {
        DatapathTest::SetUp();
        if (IsSkipped()) return;
        for (unsigned number = 1; number <= count; ++number) sessions.push_back(add(number));
    }
    void TearDown() override {
        std::ranges::for_each(sessions, remove);
        DatapathTest::TearDown();
    }

    std::vector<SessionInfo> sessions;
};

TEST_F(Collisions, EachSessionCarriesAndCountsItsOwnPackets) {
    for (const char* map : {"uplink_hash", "downlink_hash"}) EXPECT_GE(lab().gateway.pinned(map).size(), 2U) << map;
    for (unsigned i = 0; i < count; ++i) {
        for (unsigned trip = 0; trip <= i; ++trip) EXPECT_TRUE(lab().carries(sessions[i])) << i;
    }
    for (unsigned i = 0; i < count; ++i) EXPECT_EQ(lab().gateway.counters(sessions[i]), round_trips(i + 1)) << i;
}

TEST_F(Collisions, NoSessionAnswersForAnother) {
    for (const SessionInfo& session : sessions) {
        const SessionInfo& other = &session == &sessions.front() ? sessions.back() : sessions.front();
        lab().access.send_ip(tunnelled(session, from_ue(other).datagram()));
        EXPECT_TRUE(dropped("wrong_source"));

        SessionInfo stranger = session;
        stranger.teid = teid_of(count + 1);
        lab().access.send_ip(tunnelled(stranger, from_ue(session).datagram()));
        EXPECT_TRUE(refused_as_unknown());
    }
}

TEST_F(Collisions, TheOthersGoOnAsEachIsDeleted) {
    while (!sessions.empty()) {
        remove(sessions.front());
        sessions.erase(sessions.begin());
        for (const SessionInfo& session : sessions) EXPECT_TRUE(lab().carries(session)) << sessions.size();
    }
}

}  // namespace
}  // namespace gtpgw::test
