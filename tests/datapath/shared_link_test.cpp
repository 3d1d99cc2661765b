// Networks with different addresses on one core link, as the DNNs `internet` and `ims` usually are.
#include "tests/datapath/fixture.hpp"

namespace gtpgw::test {
namespace {

class SharedLink : public LabTest {
protected:
    void prepare() override {
        lab->attach();
        first = lab->add_session();
        lab->gateway.run("network add ims --core core --pool 10.46.0.0/16 fd00:46::/48");
        lab->gateway.run("network add unpooled --core core");
        second = lab->add_session(Family::ipv4, "--network ims");
        third = lab->add_session(Family::ipv4, "--network unpooled --ue 10.47.0.5 fd00:47:: --route 10.48.0.0/24");
    }

    void expect_carried(std::initializer_list<SessionInfo> sessions) {
        for (const SessionInfo& session : sessions) {
            for (const Family family : both_families) EXPECT_TRUE(lab->carries(session, family)) << session.id;
        }
    }

    SessionInfo first;
    SessionInfo second;
    SessionInfo third;
};

TEST_F(SharedLink, EachNetworkGetsItsOwnPacketsWhileOthersComeAndGo) {
    expect_carried({first, second, third});
    const Ip behind{addresses::remote(Family::ipv4), IpAddress::parse("10.48.0.9")};
    lab->core.send_ip(behind.datagram());
    EXPECT_TRUE(is_tunnelled(lab->access.receive_ip(), third, behind.routed().datagram()));
    const Ip unused{addresses::remote(Family::ipv4), IpAddress::parse("10.46.9.9")};
    EXPECT_EQ(lab->gateway.drops_of([&] { lab->core.send_ip(unused.datagram()); }), one_drop("no_session"));

    lab->gateway.run({"session", "del", second.id});
    lab->gateway.run("network del ims");
    expect_carried({first, third});
    lab->gateway.kill_controller();
    lab->gateway.run("upgrade");
    expect_carried({first, third});
}

TEST_F(SharedLink, TheSecondNetworksPoolTakesTheShortcutToo) {
    constexpr unsigned kPackets = 40;
    const Counters before = lab->gateway.counters();
    for (unsigned i = 0; i < kPackets; ++i) ASSERT_TRUE(lab->carries(second));
    Counters grown = lab->gateway.counters() - before;
    EXPECT_LT(grown["other.full_steps"] - grown["other.passed"], kPackets / 4);
}

TEST_F(SharedLink, APacketForAnotherNetworkIsLeftToTheRouter) {
    const Ip across{first.address(Family::ipv4), second.address(Family::ipv4)};
    lab->access.send_ip(tunnelled(first, across.datagram()));
    EXPECT_TRUE(same_bytes(lab->core.receive_ip(), across.routed().datagram()));
}

TEST_F(SharedLink, RefusesAnAddressThatTwoOfThemWouldHave) {
    const std::string session = "session add --peer 192.0.2.2 --peer-teid 9 --network ";
    lab->gateway.run("network add apart --core core --vlan 7 --pool 10.49.0.0/16");
    lab->gateway.run(session + "apart --ue 10.47.0.5");
    for (const std::string& command :
         {std::string("network add again --core core --pool 10.46.128.0/17"),
          std::string("network set ims --pool 10.46.0.0/15 fd00:46::/48"), session + "unpooled --ue 10.45.7.7",
          session + "ims --ue 10.47.0.5", session + "ims --route 10.48.0.0/16",
          std::string("network reserve ims --imsi 001010000000001 --ue 10.47.0.5"),
          std::string("network set apart --vlan none")}) {
        EXPECT_TRUE(lab->gateway.refuses(command, "overlaps the addresses of network")) << command;
    }
    EXPECT_TRUE(lab->gateway.refuses("network add ran --core core --serving", "link of a serving"));
    expect_carried({first, second, third});
}

}  // namespace
}  // namespace gtpgw::test
