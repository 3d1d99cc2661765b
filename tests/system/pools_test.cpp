// UE addresses, from the command line to the packets.
#include <set>

#include <gmock/gmock.h>
#include <nlohmann/json.hpp>

#include "tests/harness/lab.hpp"

namespace gtpgw::test {
namespace {

class Pools : public LabTest {
protected:
    /// 10.46.0.0/29 has five addresses to give: .1 is the gateway's, and .0 and .7 are not hosts.
    void prepare() override {
        lab->attach();
        lab->gateway.run("network set default --pool 10.46.0.0/29 fd00:46::/60 --dns 203.0.113.53 3fff:1::53");
    }

    SessionInfo add(const std::string& options = "") const {
        return lab->add_session(Family::ipv4, "--type ipv4 " + options);
    }
    void remove(const SessionInfo& session) const { lab->gateway.run("session del " + session.id); }

    void expect_exhausted() const {
        const Result result = lab->gateway.attempt("session add --peer 192.0.2.2 --peer-teid 1 --type ipv4");
        EXPECT_EQ(result.status, 1) << result;
        EXPECT_THAT(result.err, testing::AllOf(testing::HasSubstr("pool"), testing::HasSubstr("default")));
    }
};

TEST_F(Pools, GiveBothFamiliesAndTheDnsServers) {
    const SessionInfo session = lab->add_session();
    ASSERT_EQ(session.ue.size(), 2U);
    EXPECT_TRUE(IpPrefix::parse("10.46.0.0/29").contains(session.address(Family::ipv4)));
    EXPECT_TRUE(IpPrefix::parse("fd00:46::/60").contains(session.address(Family::ipv6)));
    EXPECT_EQ(session.ue[1].length, 64);
    EXPECT_EQ(lab->gateway.json("session show " + session.id).at("dns"),
              nlohmann::json::array({"203.0.113.53", "3fff:1::53"}));
    for (const Family inner : both_families) EXPECT_TRUE(lab->carries(session, inner));
}

TEST_F(Pools, RunOutAndReuseTheOldestReleasedAddressFirst) {
    std::vector<SessionInfo> sessions;
    std::set<std::string> given;
    for (int i = 0; i < 5; ++i) given.insert(sessions.emplace_back(add()).address(Family::ipv4).to_string());
    EXPECT_THAT(given, testing::ElementsAre("10.46.0.2", "10.46.0.3", "10.46.0.4", "10.46.0.5", "10.46.0.6"));
    expect_exhausted();

    for (const int i : {3, 0, 4}) remove(sessions[i]);
    for (const int i : {3, 0, 4}) {
        const SessionInfo successor = add();
        EXPECT_EQ(successor.ue, sessions[i].ue);
        EXPECT_TRUE(lab->carries(successor));
    }
}

TEST_F(Pools, AReservedAddressOutlivesSessionsAndTheController) {
    const std::vector reserved{IpPrefix::parse("10.46.0.4")};
    const std::string imsi = "--imsi 001010000000007";
    lab->gateway.run("network reserve default " + imsi + " --ue 10.46.0.4");
    const SessionInfo first = add(imsi);
    EXPECT_EQ(first.ue, reserved);
    remove(first);

    lab->gateway.kill_controller();
    lab->gateway.run(usual_attach);
    for (int i = 0; i < 4; ++i) EXPECT_NE(add().ue, reserved);
    expect_exhausted();
    const Result theft = lab->gateway.attempt("session add --peer 192.0.2.2 --peer-teid 1 --ue 10.46.0.4");
    EXPECT_EQ(theft.status, 1) << theft;

    const SessionInfo second = add(imsi);
    EXPECT_EQ(second.ue, reserved);
    EXPECT_TRUE(lab->carries(second));

    remove(second);
    lab->gateway.run("network unreserve default " + imsi);
    EXPECT_EQ(add().ue, reserved);
}

}  // namespace
}  // namespace gtpgw::test
