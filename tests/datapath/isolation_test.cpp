// What a subscriber may reach, and what it may not.
#include "tests/datapath/fixture.hpp"

namespace gtpgw::test {
namespace {

class Isolation : public TunnelTest {
protected:
    /// Beyond the access link, beyond a third link, and a peer that the core's router leads to.
    static constexpr DualAddress backhaul{"172.20.0.9", "fd00:20::9"};
    static constexpr DualAddress management{"172.30.0.9", "fd00:30::9"};
    static constexpr DualAddress far_peer{"198.18.0.9", "3fff:9::9"};
    /// The host's addresses on the third link and on `lo`.
    static constexpr DualAddress managed{"172.30.0.1", "fd00:30::1"};
    static constexpr DualAddress service{"198.19.0.1", "3fff:8::1"};

    void prepare() override {
        link({lab().host, "manage", {"172.30.0.1/24", "fd00:30::1/64"}}, {lab().ran, "eth1"});
        lab().host.ip(
            "route add 172.20.0.0/16 via 192.0.2.2\nroute add fd00:20::/32 via 2001:db8:a::2\n"
            "address add 198.19.0.1 dev lo\naddress add 3fff:8::1 dev lo");
        lab().attach();
    }

    void send_to(const DualAddress& destination) const { send_up(Ip{up().source, destination(inner())}.datagram()); }
};
GTPGW_IN_ALL_FAMILIES(Isolation);

TEST_P(Isolation, TheSourceMustBeTheSessions) {
    const IpAddress neighbour = lab().add_session(outer()).address(inner());
    for (const IpAddress& source : {neighbour, addresses::server(inner()), addresses::pool_gateway(inner()),
                                    DualAddress{"0.0.0.0", "::"}(inner())}) {
        send_up(Ip{source, addresses::remote(inner())}.datagram());
        EXPECT_TRUE(dropped("wrong_source")) << source.to_string();
    }
}

TEST_P(Isolation, ASessionOfOneFamilyCannotSendTheOther) {
    session = lab().add_session(outer(), inner() == Family::ipv4 ? "--type ipv6" : "--type ipv4");
    send_up(Ip{DualAddress{"0.0.0.0", "::"}(inner()), addresses::remote(inner())}.datagram());
    EXPECT_TRUE(dropped("wrong_source"));
}

TEST_P(Isolation, TheGatewaysOwnAddressesAreOutOfReach) {
    const UdpSocket listener(lab().host, {{}, Udp{}.destination});
    for (const auto& own : {addresses::local, addresses::core, managed, service, addresses::pool_gateway}) {
        send_to(own);
        EXPECT_TRUE(dropped("forbidden_destination")) << own.text(inner());
    }
    send_up(Ip{up().source, addresses::core(inner())}.carrying(Icmp::echo_request(inner()), pattern(8)));
    EXPECT_TRUE(dropped("forbidden_destination"));
    EXPECT_FALSE(listener.poll());
}

TEST_P(Isolation, TheBackhaulAndOtherLinksAreOutOfReach) {
    for (const auto& host : {addresses::peer, DualAddress{"192.0.2.77", "2001:db8:a::77"}, backhaul, management}) {
        send_to(host);
        EXPECT_TRUE(dropped("forbidden_destination")) << host.text(inner());
    }
}

TEST_P(Isolation, APeerBeyondTheCoreLinkIsOutOfReach) {
    const SessionInfo other = lab().gateway.add_session("--peer-teid 1 --peer " + far_peer.text(inner()));
    send_to(far_peer);
    EXPECT_TRUE(dropped("forbidden_destination"));
    lab().gateway.run("session del " + other.id);
}

TEST_P(Isolation, GtpInsideATunnelIsNotDecapsulated) {
    const SessionInfo victim = lab().add_session(inner());
    SessionInfo nested = victim;
    nested.peer = up().source;
    send_up(tunnelled(nested, from_ue(victim, inner()).datagram()));
    EXPECT_TRUE(dropped("forbidden_destination"));
    EXPECT_EQ(lab().gateway.counters(victim), Counters{});
}

TEST_P(Isolation, TheGtpPortOfARemoteHostIsOrdinaryTraffic) {
    send_up(up().carrying(Udp{gtpu_port, gtpu_port}, Gtp::echo_request(1)));
    EXPECT_TRUE(core_gets(up().routed().carrying(Udp{gtpu_port, gtpu_port}, Gtp::echo_request(1))));
}

TEST_P(Isolation, GtpOnTheCoreLinkIsNeverDecapsulated) {
    Wire kernel(lab().host, "core");
    const Bytes frame = lab().core.inward.carrying(tunnelled(session, up().datagram()));
    lab().core.send(frame);
    EXPECT_TRUE(same_bytes(kernel.receive(), frame));

    // The controller's socket has it now. A request to the controller and a good packet give it time to do harm.
    lab().gateway.run("status");
    send_up(up().datagram(200));
    EXPECT_TRUE(core_gets(up().routed().datagram(200)));
    EXPECT_EQ(lab().gateway.counters(session), (Counters{{"uplink.packets", 1}, {"uplink.bytes", 200}}));
}

TEST_P(Isolation, AddressesOfLocalScopeAreNotRouted) {
    for (const DualAddress& address : {DualAddress{"127.0.0.1", "::1"},
                                       {"169.254.7.7", "fe80::7"},
                                       {"224.0.0.1", "ff02::1"},
                                       {"233.252.0.1", "ff0e::db8:0:1"},
                                       {"255.255.255.255", "::"}}) {
        send_to(address);
        EXPECT_TRUE(dropped("not_routable")) << address.text(inner());
    }
}

TEST_P(Isolation, ThePoolsGatewayAnswersPings) {
    const IpAddress gateway = addresses::pool_gateway(inner());
    for (const std::size_t size : {0, 57, 1300}) {
        send_up(Ip{up().source, gateway}.carrying(Icmp::echo_request(inner()), pattern(size)));
        EXPECT_TRUE(ue_gets(Ip{gateway, up().source}.carrying(Icmp::echo_reply(inner()), pattern(size))));
    }
}

TEST_P(Isolation, AUeReachesAnotherInEitherOuterFamily) {
    for (const Family other_outer : both_families) {
        const SessionInfo other = lab().add_session(other_outer, "--qfi 3");
        const Ip header{up().source, other.address(inner())};
        send_up(header.datagram());
        EXPECT_TRUE(is_tunnelled(lab().access.receive_ip(), other, header.routed().datagram(), {.qfi = 3}));
        EXPECT_TRUE(
            counted({{"uplink.packets", 1}, {"uplink.bytes", 100}, {"downlink.packets", 1}, {"downlink.bytes", 100}}));
        EXPECT_EQ(lab().gateway.counters(other), (Counters{{"downlink.packets", 1}, {"downlink.bytes", 100}}));
    }
}

TEST_P(Isolation, AUeLearnsTheMtuOfAnothersTunnel) {
    const SessionInfo other = lab().add_session(Family::ipv6, "--qfi 3");
    const Bytes packet = Ip{up().source, other.address(inner())}.datagram(1437);
    send_up(packet);
    EXPECT_TRUE(ue_gets(icmp_error(addresses::pool_gateway(inner()), Icmp::too_big(inner(), 1436), packet)));
}

TEST_P(Isolation, APoolAddressWithoutASessionDoesNotLeaveByTheCore) {
    send_to({"10.45.200.200", "fd00:45:0:ffff::1"});
    EXPECT_TRUE(dropped("no_session"));
}

}  // namespace
}  // namespace gtpgw::test
