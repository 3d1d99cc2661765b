// From the core link into a tunnel.
#include <set>

#include "tests/datapath/fixture.hpp"

namespace gtpgw::test {
namespace {

class Downlink : public TunnelTest {
protected:
    /// The outer packet that a small packet for the UE comes out in.
    [[nodiscard]] Packet sample() const {
        lab().core.send_ip(down().datagram());
        return Packet::parse(lab().access.receive_ip());
    }
};
GTPGW_IN_ALL_FAMILIES(Downlink);

TEST_P(Downlink, EncapsulatesAndCounts) {
    lab().core.send_ip(down().datagram(100));
    EXPECT_TRUE(ue_gets(down().routed().datagram(100)));
    lab().core.send_ip(down().datagram(tunnel_mtu()));
    EXPECT_TRUE(ue_gets(down().routed().datagram(tunnel_mtu())));

    const Counters traffic{{"downlink.packets", 2}, {"downlink.bytes", 100 + tunnel_mtu()}};
    EXPECT_TRUE(counted(traffic));
    EXPECT_EQ(lab().gateway.counters(session), traffic);
}

TEST_P(Downlink, GetsLengthsAndChecksumsRightAtEverySize) {
    for (std::size_t size = 48; size <= tunnel_mtu(); size += size < 200 ? 1 : 37) {
        lab().core.send_ip(down().datagram(size));
        ASSERT_TRUE(ue_gets(down().routed().datagram(size))) << size << " bytes";
    }
}

TEST_P(Downlink, NeverSendsAComputedChecksumAsZero) {
    // A protocol without a checksum of its own, so that its payload can cancel the outer sum.
    const std::uint8_t experimental = 253;
    lab().core.send_ip(down().carrying(experimental, be16(0)));
    const Bytes cancelling = slice(Packet::parse(lab().access.receive_ip()).payload, 6, 2);

    lab().core.send_ip(down().carrying(experimental, cancelling));
    const Bytes packet = lab().access.receive_ip();
    EXPECT_TRUE(is_tunnelled(packet, session, down().routed().carrying(experimental, cancelling)));
    EXPECT_EQ(number_at(Packet::parse(packet).payload, 6, 2), outer() == Family::ipv6 ? 0xffffU : 0U);
}

TEST_P(Downlink, SendsAContainerWhenTheTunnelHasAQfi) {
    for (const std::uint8_t qfi : {1, 9, 63}) {
        session = lab().add_session(outer(), "--qfi " + std::to_string(qfi));
        lab().core.send_ip(down().datagram(101));
        EXPECT_TRUE(ue_gets(down().routed().datagram(101), {.qfi = qfi}));
    }
    EXPECT_TRUE(same_bytes(slice(sample().payload, 8, 16),
                           from_hex("34ff 006c") + be32(session.peer_teid) + from_hex("0000 0085 0100 3f00")));
}

TEST_P(Downlink, SetsTheTunnelsDscpAndCopiesEcn) {
    for (const std::uint8_t dscp : {0, 46, 63}) {
        session = lab().add_session(outer(), "--dscp " + std::to_string(dscp));
        for (std::uint8_t ecn = 0; ecn < 4; ++ecn) {
            Ip header = down();
            header.tos = 10 << 2 | ecn;
            lab().core.send_ip(header.datagram());
            EXPECT_TRUE(ue_gets(header.routed().datagram(), {.tos = static_cast<std::uint8_t>(dscp << 2 | ecn)}));
        }
    }
}

TEST_P(Downlink, CarriesOptionsFragmentsAndFlowLabels) {
    Ip header = down();
    header.options = record_route(8);
    header.flow_label = 0xabcde;
    header.id = 77;
    header.fragment = 0x2000 | 185;
    lab().core.send_ip(header.datagram(108));
    EXPECT_TRUE(ue_gets(header.routed().datagram(108)));
}

TEST_P(Downlink, TrimsEthernetPadding) {
    const Bytes smallest = down().carrying(Udp{}, {});
    lab().core.send_ip(smallest + pattern(18));
    EXPECT_TRUE(ue_gets(down().routed().carrying(Udp{}, {})));
    EXPECT_TRUE(counted({{"downlink.packets", 1}, {"downlink.bytes", smallest.size()}}));
}

TEST_P(Downlink, KeepsATunnelsSourcePortAndSpreadsTunnels) {
    configure("udp.source-ports", "64000-64099");
    std::set<std::uint16_t> ports;
    for (int i = 0; i < 8; ++i) {
        session = lab().add_session(outer());
        const std::uint16_t port = sample().source_port();
        EXPECT_TRUE(port >= 64'000 && port <= 64'099) << port;
        ports.insert(port);

        lab().core.send_ip(down().carrying(Tcp{.source = 50'000}, {}));
        EXPECT_EQ(Packet::parse(lab().access.receive_ip()).source_port(), port);
    }
    EXPECT_GE(ports.size(), 5U);
}

TEST_P(Downlink, SendsFromASinglePortIfAsked) {
    configure("udp.source-ports", "2152-2152");
    EXPECT_EQ(sample().source_port(), gtpu_port);
}

TEST_P(Downlink, FindsTheSessionByItsPrefixOrRoute) {
    const unsigned number = static_cast<unsigned>(outer());
    const std::string ipv4 = "10.60." + std::to_string(number) + ".";
    const std::string ipv6 = "fd00:60:" + std::to_string(number) + ":";
    session = lab().add_session(outer(), "--route " + (inner() == Family::ipv4 ? ipv4 + "0/24" : ipv6 + ":/48"));

    std::vector<IpAddress> owned{IpAddress::parse(inner() == Family::ipv4 ? ipv4 + "200" : ipv6 + "ffff::9")};
    if (inner() == Family::ipv6) {
        IpAddress::Bytes last = session.address(inner()).mapped();
        std::fill(last.begin() + 8, last.end(), 0xff);
        owned.emplace_back(last);
    }
    for (const IpAddress& address : owned) {
        session.ue = {IpPrefix::host(address)};
        EXPECT_TRUE(lab().carries(session, inner())) << address.to_string();
    }
}

TEST_P(Downlink, FollowsAChangedPeerAndKeepsItsCounts) {
    EXPECT_TRUE(lab().carries_downlink(session, inner()));
    lab().gateway.run("session set " + session.id + " --peer-teid 0xfffffffe");
    EXPECT_EQ(Packet::parse(lab().access.receive_ip()).payload.at(9), 254) << "the End Marker";
    session.peer_teid = 0xffff'fffe;
    EXPECT_TRUE(lab().carries_downlink(session, inner()));
    EXPECT_EQ(lab().gateway.counters(session), (Counters{{"downlink.packets", 2}, {"downlink.bytes", 200}}));
}

TEST_P(Downlink, DropsPacketsForAPoolAddressWithoutASession) {
    lab().gateway.run("session del " + session.id);
    lab().core.send_ip(down().datagram());
    EXPECT_TRUE(dropped("no_session"));
}

}  // namespace
}  // namespace gtpgw::test
