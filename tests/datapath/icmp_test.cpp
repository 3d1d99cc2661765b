// The ICMP errors that the gateway sends.
#include "tests/datapath/fixture.hpp"

namespace gtpgw::test {
namespace {

const Counters one_too_big{{"drops.too_big", 1}, {"other.icmp_sent", 1}};
const Counters one_expired{{"drops.ttl_expired", 1}, {"other.icmp_sent", 1}};

Ip with_ttl(Ip header, std::uint8_t ttl) {
    header.ttl = ttl;
    return header;
}

class IcmpErrors : public TunnelTest {
protected:
    testing::AssertionResult refuses_downlink_above(unsigned mtu, const TunnelMarks& marks = {}) {
        lab().core.send_ip(down().datagram(mtu));
        EXPECT_TRUE(ue_gets(down().routed().datagram(mtu), marks));
        const Bytes packet = down().datagram(mtu + 1);
        lab().core.send_ip(packet);
        return core_gets(icmp_error(addresses::core(inner()), Icmp::too_big(inner(), mtu), packet));
    }
};
GTPGW_IN_ALL_FAMILIES(IcmpErrors);

TEST_P(IcmpErrors, TooBigForTheTunnelTellsTheMtuInsideIt) {
    EXPECT_TRUE(refuses_downlink_above(tunnel_mtu()));
    EXPECT_TRUE(counted(
        {{"downlink.packets", 1}, {"downlink.bytes", tunnel_mtu()}, {"drops.too_big", 1}, {"other.icmp_sent", 1}}));
}

TEST_P(IcmpErrors, TooBigAllowsForTheContainer) {
    session = lab().add_session(outer(), "--qfi 5");
    EXPECT_TRUE(refuses_downlink_above(tunnel_mtu() - 8, {.qfi = 5}));
}

TEST_P(IcmpErrors, TooBigObeysThePathMtuSetting) {
    configure("path.mtu", "1400");
    EXPECT_TRUE(refuses_downlink_above(tunnel_mtu(1400)));
}

TEST_P(IcmpErrors, TimeExceededGoesDownTheTunnelFromThePoolsGateway) {
    for (const std::uint8_t ttl : {1, 0}) {
        const Bytes packet = with_ttl(up(), ttl).datagram(101);
        send_up(packet);
        const Bytes error = icmp_error(addresses::pool_gateway(inner()), Icmp::time_exceeded(inner()), packet);
        EXPECT_TRUE(ue_gets(error));
        EXPECT_TRUE(counted(with_downlink(one_expired, error)));
    }
}

TEST_P(IcmpErrors, TimeExceededComesFromTheCoreAddressWithoutAPool) {
    const std::string number = std::to_string(static_cast<int>(outer()) * 10 + static_cast<int>(inner()));
    session = lab().add_session(outer(), "--qfi 7 --ue 10.99.0." + number + " fd00:99:" + number + "::/64");
    const Bytes packet = with_ttl(up(), 1).datagram(1400);
    send_up(packet);
    EXPECT_TRUE(ue_gets(icmp_error(addresses::core(inner()), Icmp::time_exceeded(inner()), packet), {.qfi = 7}));
}

TEST_P(IcmpErrors, TimeExceededGoesBackToTheCore) {
    lab().core.send_ip(with_ttl(down(), 2).datagram());
    EXPECT_TRUE(ue_gets(with_ttl(down(), 1).datagram()));

    const Bytes packet = with_ttl(down(), 1).carrying(Udp{}, {});
    lab().core.send_ip(packet + pattern(18));
    EXPECT_TRUE(core_gets(icmp_error(addresses::core(inner()), Icmp::time_exceeded(inner()), packet)));
}

TEST_P(IcmpErrors, AnErrorGetsNoErrorButAPingDoes) {
    lab().core.send_ip(with_ttl(down(), 1).carrying(Icmp::time_exceeded(inner()), up().datagram()));
    EXPECT_TRUE(dropped("ttl_expired"));

    const Bytes ping = with_ttl(down(), 1).carrying(Icmp::echo_request(inner()), pattern(8));
    lab().core.send_ip(ping);
    EXPECT_TRUE(core_gets(icmp_error(addresses::core(inner()), Icmp::time_exceeded(inner()), ping)));
}

TEST_P(IcmpErrors, NoneGoesToASourceThatIsNoSingleHost) {
    for (const DualAddress& source : {DualAddress{"0.0.0.0", "::"}, DualAddress{"233.252.0.1", "ff0e::db8:0:1"}}) {
        lab().core.send_ip(Ip{source(inner()), session.address(inner())}.datagram(1500));
        EXPECT_TRUE(dropped("too_big")) << source.text(inner());
    }
}

TEST_P(IcmpErrors, OnlyAFirstIpv4FragmentGetsOne) {
    Ip header = with_ttl(to_ue(session), 1);
    header.fragment = 185;
    lab().core.send_ip(header.datagram());
    EXPECT_TRUE(dropped("ttl_expired"));

    header.fragment = 0x2000;
    lab().core.send_ip(header.datagram());
    EXPECT_TRUE(
        core_gets(icmp_error(addresses::core(Family::ipv4), Icmp::time_exceeded(Family::ipv4), header.datagram())));
}

TEST_P(IcmpErrors, AreLimitedForEachSession) {
    configure("icmp.rate", "20");
    constexpr std::uint64_t burst = 5;
    constexpr std::uint64_t sent = 100;
    const Counters before = lab().gateway.counters();
    const Bytes packet = down().datagram(1500);

    const auto start = std::chrono::steady_clock::now();
    for (std::uint64_t i = 0; i < sent; ++i) lab().core.send_ip(packet);
    Counters growth;
    ASSERT_TRUE(eventually([&] { return (growth = lab().gateway.counters() - before)["drops.too_big"] == sent; }));
    const std::uint64_t earned = (std::chrono::steady_clock::now() - start) / Duration(50);

    EXPECT_GE(growth["other.icmp_sent"], burst);
    EXPECT_LE(growth["other.icmp_sent"], burst + earned + 1);
    EXPECT_EQ(growth["other.icmp_sent"] + growth["other.icmp_limited"], sent);
    for (std::uint64_t i = 0; i < growth["other.icmp_sent"]; ++i) lab().core.receive();

    session = lab().add_session(outer());
    EXPECT_TRUE(refuses_downlink_above(tunnel_mtu()));
}

/// The core link is narrower than the tunnel, and one route is narrower still.
class NarrowCore : public TunnelTest {
protected:
    static constexpr DualAddress narrow{"203.0.113.130", "3fff:2::1"};

    [[nodiscard]] LabOptions lab_options() const override { return {.core_mtu = 1400}; }

    void prepare() override {
        lab().host.ip(
            "route add 203.0.113.128/25 via 198.51.100.2 mtu lock 1300\n"
            "route add 3fff:2::/32 via 2001:db8:c::2 mtu lock 1300");
        lab().attach();
    }

    void expect_limit(const Ip& header, unsigned mtu) {
        const Bytes packet = header.datagram(mtu + 1);
        send_up(packet);
        const Bytes error = icmp_error(addresses::pool_gateway(inner()), Icmp::too_big(inner(), mtu), packet);
        EXPECT_TRUE(ue_gets(error));
        EXPECT_TRUE(counted(with_downlink(one_too_big, error)));
        send_up(header.datagram(mtu));
        EXPECT_TRUE(core_gets(header.routed().datagram(mtu)));
    }
};
GTPGW_IN_ALL_FAMILIES(NarrowCore);

TEST_P(NarrowCore, TooBigForTheLinkGoesDownTheTunnel) {
    expect_limit(up(), 1400);
}

TEST_P(NarrowCore, TooBigForARouteGoesDownTheTunnel) {
    expect_limit({up().source, narrow(inner())}, 1300);
}

}  // namespace
}  // namespace gtpgw::test
