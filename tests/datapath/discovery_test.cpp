// Router and neighbour solicitations inside a tunnel.
#include "tests/datapath/fixture.hpp"

namespace gtpgw::test {
namespace {

IpAddress ipv6(const char* text) {
    return IpAddress::parse(text);
}

class Discovery : public DatapathTest {
protected:
    void prepare() override {
        lab().attach();
        lab().gateway.run("network set default --dns 198.51.100.53 2001:db8:c::53");
    }
    void SetUp() override {
        DatapathTest::SetUp();
        if (!IsSkipped()) session = lab().add_session(Family::ipv4, "--qfi 3");
    }

    void solicit(const char* source, const char* destination, const Icmp& icmp, const Bytes& body = {}) const {
        lab().access.send_ip(tunnelled(session, Ip{ipv6(source), ipv6(destination), 255}.carrying(icmp, body)));
    }
    [[nodiscard]] testing::AssertionResult ue_gets(const Bytes& packet) const {
        const Gtp gtp{.teid = session.peer_teid, .extensions = {GtpExtension::downlink_container(3)}};
        return same_bytes(lab().access.receive_message(), gtp.carrying(packet));
    }

    SessionInfo session;
};

TEST_F(Discovery, ARouterSolicitationGetsPrefixMtuAndDns) {
    const Bytes body = Bytes(8) + from_hex("03 04 40 40 ffffffff ffffffff 00000000") +
                       bytes_of(session.ue.back().address) + from_hex("05 01 0000") + be32(1456) +
                       from_hex("19 03 0000 ffffffff") + bytes_of(ipv6("2001:db8:c::53"));
    const Bytes advertisement = Ip{ipv6("fe80::1"), ipv6("ff02::1"), 255}.carrying(Icmp{134, 0, 0x4000'ffff}, body);
    for (const char* source : {"fe80::7", "::"}) {
        solicit(source, "ff02::2", {133});
        EXPECT_TRUE(ue_gets(advertisement));
        EXPECT_TRUE(
            counted(with_downlink({{"other.slow_path", 1}, {"other.solicitations_answered", 1}}, advertisement)));
    }
}

TEST_F(Discovery, OnlyTheRouterAnswersANeighbourSolicitation) {
    solicit("fe80::7", "ff02::1:ff00:1", {135}, bytes_of(ipv6("fe80::1")));
    const Bytes advertisement =
        Ip{ipv6("fe80::1"), ipv6("fe80::7"), 255}.carrying(Icmp{136, 0, 0xe000'0000}, bytes_of(ipv6("fe80::1")));
    EXPECT_TRUE(ue_gets(advertisement));
    solicit("fe80::7", "ff02::1:ff00:9", {135}, bytes_of(ipv6("fe80::9")));
    solicit("::", "ff02::1:ff00:7", {135}, bytes_of(ipv6("fe80::7")));
    EXPECT_TRUE(counted(with_downlink(
        {{"other.slow_path", 3}, {"other.solicitations_answered", 1}, {"drops.not_routable", 2}}, advertisement)));
}

TEST_F(Discovery, ALinkLocalSourceIsNeverRouted) {
    solicit("fe80::7", addresses::remote.ipv6, Icmp::echo_request(Family::ipv6));
    EXPECT_TRUE(dropped("wrong_source"));
}

}  // namespace
}  // namespace gtpgw::test
