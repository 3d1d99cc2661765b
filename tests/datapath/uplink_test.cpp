// From a G-PDU to the core link.
#include <gtpgw/layout.h>

#include <random>

#include "tests/datapath/fixture.hpp"

namespace gtpgw::test {
namespace {

using Uplink = TunnelTest;
GTPGW_IN_ALL_FAMILIES(Uplink);

TEST_P(Uplink, DecapsulatesRoutesAndCounts) {
    send_up(up().datagram(100));
    EXPECT_TRUE(core_gets(up().routed().datagram(100)));
    send_up(up().datagram(tunnel_mtu()));
    EXPECT_TRUE(core_gets(up().routed().datagram(tunnel_mtu())));

    const Counters traffic{{"uplink.packets", 2}, {"uplink.bytes", 100 + tunnel_mtu()}};
    EXPECT_TRUE(counted(traffic));
    EXPECT_EQ(lab().gateway.counters(session), traffic);
}

TEST_P(Uplink, CarriesEveryProtocol) {
    const Tcp syn{.acknowledgement = 0, .flags = 0x02, .options = from_hex("0204 0400")};
    send_up(up().carrying(syn, {}));
    EXPECT_TRUE(core_gets(up().routed().carrying(syn, {})));
    send_up(up().carrying(Icmp::echo_request(inner()), pattern(56)));
    EXPECT_TRUE(core_gets(up().routed().carrying(Icmp::echo_request(inner()), pattern(56))));
    const std::uint8_t experimental = 253;
    send_up(up().carrying(experimental, {}));
    EXPECT_TRUE(core_gets(up().routed().carrying(experimental, {})));
}

TEST_P(Uplink, ReachesAHostOnTheCoreLink) {
    const UdpSocket listener(lab().internet, {addresses::router(inner()), Udp{}.destination});
    const Ip header{up().source, addresses::router(inner())};
    send_up(header.datagram());
    EXPECT_TRUE(core_gets(header.routed().datagram()));
    EXPECT_EQ(listener.receive().from.address, header.source);
}

TEST_P(Uplink, SkipsTheOptionalFieldsOfEveryFlag) {
    for (std::uint8_t flags = 0x30; flags <= 0x37; ++flags) {
        send_message(
            Gtp{.flags = flags, .teid = session.teid, .sequence = 0xfedc, .n_pdu = 0xba}.carrying(up().datagram()));
        EXPECT_TRUE(core_gets(up().routed().datagram())) << "flags " << int{flags};
    }
}

TEST_P(Uplink, IgnoresTheNextTypeWithoutTheExtensionFlag) {
    Bytes message = Gtp{.flags = 0x32, .teid = session.teid}.carrying(up().datagram());
    message[11] = 0x85;
    send_message(message);
    EXPECT_TRUE(core_gets(up().routed().datagram()));
}

TEST_P(Uplink, SkipsRandomChainsOfExtensionHeaders) {
    // Those of TS 29.281 5.2.1, and unknown ones whose top bit allows skipping them.
    const Bytes types{0x03, 0x20, 0x40, 0x81, 0x82, 0x83, 0x84, 0x85, 0xc0, 0x1f, 0x7f};
    std::mt19937 random(29'281);
    for (unsigned round = 0; round < 4 * GTPGW_MAX_EXTENSIONS; ++round) {
        Gtp gtp{.teid = session.teid};
        while (gtp.extensions.size() <= round % GTPGW_MAX_EXTENSIONS) {
            gtp.extensions.push_back({types[random() % types.size()], pattern(2 + 4 * (random() % 5))});
        }
        const std::size_t size = 48 + random() % 900;
        send_message(gtp.carrying(up().datagram(size)));
        ASSERT_TRUE(core_gets(up().routed().datagram(size))) << to_hex(gtp.carrying({}));
    }
}

TEST_P(Uplink, SkipsTheLongestExtensionHeader) {
    send_message(Gtp{.teid = session.teid, .extensions = {{0x84, pattern(255 * 4 - 2)}}}.carrying(up().datagram()));
    EXPECT_TRUE(core_gets(up().routed().datagram()));
}

TEST_P(Uplink, AcceptsIpv4OptionsAndFlowLabelsInsideAndOutside) {
    Ip header = up();
    Ip envelope = from_peer();
    header.options = record_route(40);
    envelope.options = record_route(12);
    header.flow_label = envelope.flow_label = 0xabcde;
    const Bytes message = Gtp{.teid = session.teid}.carrying(header.datagram());
    lab().access.send_ip(envelope.carrying(Udp{gtpu_port, gtpu_port}, message));
    EXPECT_TRUE(core_gets(header.routed().datagram()));
}

TEST_P(Uplink, TakesAnySourcePortAndAZeroChecksum) {
    lab().access.send_ip(
        from_peer().carrying(Udp{9000, gtpu_port, false}, Gtp{.teid = session.teid}.carrying(up().datagram())));
    EXPECT_TRUE(core_gets(up().routed().datagram()));
}

TEST_P(Uplink, TakesAnyVlanOfAnAccessInterface) {
    for (const std::uint16_t tag : {0, 1, 4094, 0xe000 + 100}) {
        Ethernet tagged = lab().access.inward;
        tagged.vlans = {tag};
        lab().access.send(tagged.carrying(tunnelled(session, up().datagram())));
        EXPECT_TRUE(core_gets(up().routed().datagram())) << "tag " << tag;
    }
}

TEST_P(Uplink, TrimsWhatFollowsThePacket) {
    lab().access.send_ip(tunnelled(session, up().datagram(48)) + pattern(9));
    EXPECT_TRUE(core_gets(up().routed().datagram(48)));
    send_up(up().datagram(48) + pattern(3));
    EXPECT_TRUE(core_gets(up().routed().datagram(48)));
    EXPECT_TRUE(counted({{"uplink.packets", 2}, {"uplink.bytes", 96}}));
}

TEST_P(Uplink, CombinesEcnAsRfc6040Says) {
    constexpr int drop = -1;
    // By inner, then outer code point: Not-ECT, ECT(1), ECT(0), CE.
    constexpr std::array<std::array<int, 4>, 4> results{{{0, 0, 0, drop}, {1, 1, 1, 3}, {2, 1, 2, 3}, {3, 3, 3, 3}}};
    Ip header = up();
    Ip envelope = from_peer();
    for (unsigned both = 0; both < 16; ++both) {
        header.tos = 0xb8 | both / 4;
        envelope.tos = 0x28 | both % 4;
        const Bytes message = Gtp{.teid = session.teid}.carrying(header.datagram());
        lab().access.send_ip(envelope.carrying(Udp{gtpu_port, gtpu_port}, message));
        if (results[both / 4][both % 4] == drop) continue;
        header.tos = 0xb8 | results[both / 4][both % 4];
        EXPECT_TRUE(core_gets(header.routed().datagram())) << "inner " << both / 4 << ", outer " << both % 4;
    }
    EXPECT_TRUE(counted({{"uplink.packets", 15}, {"uplink.bytes", 1500}, {"drops.congestion", 1}}));
}

TEST_P(Uplink, KeepsTheHeaderChecksumRightAroundItsWrap) {
    Ip header = up();
    header.ttl = 2;
    // Adding a checksum to the id brings the checksum to 0; the ids around it give the values on both sides.
    const std::uint16_t wrap = number_at(header.routed().datagram(), 10, 2);
    for (const int step : {-0x101, -0x100, -0xff, -1, 0, 1, 0xff, 0x100, 0x101}) {
        header.id = wrap + step;
        send_up(header.datagram());
        EXPECT_TRUE(core_gets(header.routed().datagram())) << "step " << step;
    }
}

TEST_P(Uplink, FindsTheTunnelByLocalAddressAndTeid) {
    SessionInfo wrong = session;
    wrong.teid ^= 0x8000'0000;
    lab().access.send_ip(tunnelled(wrong, up().datagram()));
    EXPECT_TRUE(refused_as_unknown());

    const Family other = outer() == Family::ipv4 ? Family::ipv6 : Family::ipv4;
    wrong = {.teid = session.teid, .local = addresses::local(other), .peer = addresses::peer(other)};
    lab().access.send_ip(tunnelled(wrong, up().datagram()));
    EXPECT_TRUE(refused_as_unknown());
}

TEST_P(Uplink, KeepsApartTeidsThatShareTheirLowBits) {
    std::vector<SessionInfo> sessions{session};
    for (std::uint32_t high = 1; high <= 4; ++high) {
        sessions.push_back(lab().add_session(outer(), "--teid " + std::to_string(session.teid ^ high << 24)));
    }
    for (const auto& each : sessions) EXPECT_TRUE(lab().carries(each, inner())) << each.id;

    lab().gateway.run("session del " + session.id);
    for (const auto& each : std::span(sessions).subspan(1)) EXPECT_TRUE(lab().carries(each, inner())) << each.id;
}

TEST_P(Uplink, EndsWithItsSession) {
    lab().gateway.run("session del " + session.id);
    send_up(up().datagram());
    EXPECT_TRUE(refused_as_unknown());
}

TEST_P(Uplink, TakesAnySenderUnlessThePeerIsStrict) {
    const IpAddress stranger = DualAddress{"192.0.2.77", "2001:db8:a::77"}(outer());
    session.peer = stranger;
    EXPECT_TRUE(lab().carries_uplink(session, inner()));

    session = lab().add_session(outer(), "--strict-peer");
    EXPECT_TRUE(lab().carries_uplink(session, inner()));
    EXPECT_TRUE(counted({{"uplink.packets", 2}, {"uplink.bytes", 200}}));
    session.peer = stranger;
    send_up(up().datagram());
    EXPECT_TRUE(dropped("wrong_peer"));
}

}  // namespace
}  // namespace gtpgw::test
