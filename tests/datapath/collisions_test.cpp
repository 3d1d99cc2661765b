// Sessions whose keys all have one home: the first lives there, three beside it, and the rest behind the hash maps.
#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include <gtpgw/layout.h>

#include "tests/datapath/fixture.hpp"

namespace gtpgw::test {
namespace {

class Collisions : public DatapathTest {
protected:
    static constexpr unsigned count = 6;

    /// The key with this number among those from `first` on that have the same home, in a table of 2,048 slots.
    static std::uint32_t colliding(std::uint32_t first, unsigned number) {
        constexpr std::uint32_t slot_mask = 2047;
        std::uint32_t key = first;
        while (gtpgw_home(key, 0, slot_mask) != gtpgw_home(first, 0, slot_mask) || --number > 0) ++key;
        return key;
    }
    static std::uint32_t teid_of(unsigned number) { return colliding(7, number); }
    static std::string ue_of(unsigned number) {
        return IpAddress::from_ipv4(colliding(0x0a64'0007, number)).to_string();
    }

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
