// A link's mode follows the link, and an explicit mode does not.
#include <gmock/gmock.h>

#include <future>

#include <nlohmann/json.hpp>

#include "tests/harness/lab.hpp"

namespace gtpgw::test {
namespace {

using testing::HasSubstr;

class LinkChanges : public LabTest {
protected:
    [[nodiscard]] bool core_turns(const std::string& mode) const {
        return eventually([&] { return lab->gateway.json("status").at("interfaces")[1].at("mode") == mode; });
    }

    [[nodiscard]] std::string warnings() const { return lab->gateway.json("status").at("warnings").dump(); }

    [[nodiscard]] bool uplink_is_left_to_tc(const SessionInfo& session) {
        const Counters before = lab->gateway.counters();
        EXPECT_TRUE(lab->carries_uplink(session));
        return (lab->gateway.counters() - before).contains("other.left_to_tc");
    }
};

TEST_F(LinkChanges, TheModeFollowsThePeersChecksumOffload) {
    lab->attach();
    const SessionInfo session = lab->add_session();
    lab->internet.run("ethtool -K eth0 tx on");
    EXPECT_TRUE(core_turns("tc"));
    EXPECT_THAT(warnings(), HasSubstr("core runs in tc mode"));
    EXPECT_TRUE(lab->carries(session));

    lab->internet.run("ethtool -K eth0 tx off");
    EXPECT_TRUE(core_turns("native"));
    EXPECT_EQ(warnings(), "[]");
    EXPECT_TRUE(lab->carries(session));
}

TEST_F(LinkChanges, SendingFollowsThePeersGro) {
    lab->attach();
    const SessionInfo session = lab->add_session();
    EXPECT_FALSE(uplink_is_left_to_tc(session));
    lab->internet.run("ethtool -K eth0 gro off");
    ASSERT_TRUE(eventually([&] { return warnings() != "[]"; }));
    EXPECT_TRUE(uplink_is_left_to_tc(session));

    lab->internet.run("ethtool -K eth0 gro on");
    ASSERT_TRUE(eventually([&] { return warnings() == "[]"; }));
    EXPECT_FALSE(uplink_is_left_to_tc(session));
}

TEST_F(LinkChanges, AVlanWhoseTagsXdpWouldNotSeeMeansTc) {
    lab->internet.run("ethtool -K eth0 txvlan on");
    lab->attach();
    EXPECT_TRUE(core_turns("native"));
    lab->gateway.run("network add tagged --core core --vlan 7");
    EXPECT_TRUE(core_turns("tc"));
    EXPECT_THAT(warnings(), HasSubstr("txvlan off"));
    lab->gateway.run("network del tagged");
    EXPECT_TRUE(core_turns("native"));
}

TEST_F(LinkChanges, ADriverThatHasRefusedIsAskedAgainWhenItsQueuesChange) {
    if (std::thread::hardware_concurrency() < 2) GTEST_SKIP() << "a veth has a second queue only with a second CPU";
    lab->internet.run("ethtool -L eth0 tx 2");
    lab->attach();
    EXPECT_TRUE(core_turns("tc"));
    EXPECT_THAT(warnings(), HasSubstr("core does not take a native XDP program"));
    lab->host.run("ethtool -L core rx 2");
    EXPECT_TRUE(core_turns("native"));
}

TEST_F(LinkChanges, AChangeOfModeLosesNoPacket) {
    // Or the veth itself would discard its queue along with the program.
    lab->host.run("ethtool -K access gro on");
    lab->host.run("ethtool -K core gro on");
    lab->attach();
    const SessionInfo session = lab->add_session();
    auto changes = std::async(std::launch::async, [&] {
        for (const auto& [offload, mode] :
             {std::pair("on", "tc"), {"off", "native"}, {"on", "tc"}, {"off", "native"}}) {
            for (const Namespace* far : {&lab->ran, &lab->internet})
                far->run(std::string("ethtool -K eth0 tx ") + offload);
            EXPECT_TRUE(core_turns(mode));
        }
        for (const std::string mode : {"tc", "generic", "native"}) {
            lab->gateway.run(usual_attach + (" --mode " + mode));
            EXPECT_TRUE(core_turns(mode));
        }
    });
    lab->access.audited = lab->core.audited = false;  // There are too many for tshark.
    std::uint64_t sent = 0;
    for (; changes.wait_for(Duration(1)) != std::future_status::ready; ++sent) ASSERT_TRUE(lab->carries(session));
    changes.get();
    EXPECT_EQ(lab->gateway.counters(session), round_trips(sent));
}

TEST_F(LinkChanges, AnExplicitModeStaysAndIsWarnedOf) {
    lab->attach("--mode native");
    lab->internet.run("ethtool -K eth0 tx on");
    EXPECT_TRUE(eventually([&] { return warnings() != "[]"; }));
    EXPECT_THAT(warnings(), HasSubstr("core runs native XDP, which `--mode auto` would not choose"));
    EXPECT_NE(lab->host.xdp_program("core"), 0U);
}

TEST_F(LinkChanges, AnExplicitNativeModeSendsToAPeerThatIsOutOfReach) {
    run("ip netns delete " + lab->internet.name());
    lab->attach("--mode native");
    EXPECT_THAT(warnings(), HasSubstr("out of reach"));
    EXPECT_FALSE(uplink_is_left_to_tc(lab->add_session()));
}

TEST_F(LinkChanges, APeerInTheSameNamespaceCountsOnceAStackIsBehindIt) {
    lab->host.ip("link add name bare up type veth peer name sink\nlink set sink up");
    lab->gateway.run("attach --access access --core bare --max-sessions 1024");
    EXPECT_TRUE(core_turns("native"));
    lab->host.ip("address add 198.18.0.2/24 dev sink");
    EXPECT_TRUE(core_turns("tc"));
}

TEST_F(LinkChanges, TheControllerKeepsNoPeersNamespaceAlive) {
    std::optional<Namespace> far(std::in_place, "far");
    link({lab->host, "brief", {}, false}, {*far, "eth0", {}});
    lab->gateway.run("attach --access access --core brief --max-sessions 1024");
    ASSERT_TRUE(core_turns("native"));
    far.reset();
    EXPECT_TRUE(eventually([&] { return !lab->host.attempt("ip link show brief").ok(); }));
}

}  // namespace
}  // namespace gtpgw::test
