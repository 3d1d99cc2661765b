// Fragments that the gateway receives, and those that it makes.
#include "tests/harness/fragments.hpp"

#include <random>

#include "tests/datapath/fixture.hpp"

namespace gtpgw::test {
namespace {

Ip fragmentable(Ip header) {
    header.fragment = 0;
    header.id = 77;
    return header;
}

class Fragments : public TunnelTest {
protected:
    testing::AssertionResult ue_gets_in_fragments(const Bytes& packet, std::size_t mtu) {
        const Packet whole = receive_reassembled(lab().access, mtu);
        return same_bytes(slice(whole.payload, 8), Gtp{.teid = session.peer_teid}.carrying(packet));
    }
};
GTPGW_IN_ALL_FAMILIES(Fragments);

TEST_P(Fragments, AFullSizePacketFromAPeerThatForgotItsOverheadArrives) {
    const Gtp gtp{.teid = session.teid, .extensions = {GtpExtension::uplink_container(9)}};
    const Bytes whole = from_peer().carrying(Udp{gtpu_port, gtpu_port}, gtp.carrying(up().datagram(1500)));
    for (const Bytes& fragment : fragments_of(whole, 1448, 1)) lab().access.send_ip(fragment);
    EXPECT_TRUE(core_gets(up().routed().datagram(1500)));
    EXPECT_TRUE(counted({{"uplink.packets", 1}, {"uplink.bytes", 1500}, {"other.reassembled", 1}}));
    EXPECT_EQ(lab().gateway.counters(session).at("uplink.bytes"), 1500U);
}

TEST_P(Fragments, OuterFragmentsComeInAnyOrderAndSize) {
    std::mt19937 random(3);
    for (std::uint16_t id = 10; id < 40; ++id) {
        const std::size_t size = 600 + random() % 901;
        auto fragments = fragments_of(tunnelled(session, up().datagram(size)), 8 * (10 + random() % 60), id);
        std::ranges::shuffle(fragments, random);
        for (const Bytes& fragment : fragments) lab().access.send_ip(fragment);
        ASSERT_TRUE(core_gets(up().routed().datagram(size))) << "id " << id;
    }
}

TEST_P(Fragments, AReassembledPacketGetsTheUsualChecks) {
    const Ip spoofed{addresses::server(inner()), addresses::remote(inner())};
    for (const Bytes& fragment : fragments_of(tunnelled(session, spoofed.datagram(900)), 512, 50))
        lab().access.send_ip(fragment);
    EXPECT_TRUE(counted({{"drops.wrong_source", 1}, {"other.reassembled", 1}}));
}

TEST_P(Fragments, FragmentsOnTheCoreSideAreNeverDecapsulated) {
    const Bytes whole = Ip{addresses::router(GetParam().outer), session.local}.carrying(
        Udp{gtpu_port, gtpu_port}, Gtp{.teid = session.teid}.carrying(up().datagram(900)));
    for (const Bytes& fragment : fragments_of(whole, 512, 51)) lab().core.send_ip(fragment);
    EXPECT_TRUE(dropped("not_access"));
}

TEST_P(Fragments, WhatMayBeFragmentedGetsThroughANarrowPath) {
    configure("path.mtu", "1280");
    const Ip header = fragmentable(down());
    const std::size_t size = inner() == Family::ipv4 ? 1500 : 1280;
    lab().core.send_ip(header.datagram(size));
    EXPECT_TRUE(ue_gets_in_fragments(header.routed().datagram(size), 1280));
    EXPECT_TRUE(counted({{"downlink.packets", 1}, {"downlink.bytes", size}, {"other.fragmented", 1}}));
}

TEST_P(Fragments, ADeviceThatIgnoresTheMtuStillGetsItsFragmentedUdp) {
    if (inner() == Family::ipv6) {
        // IPv6 senders are told instead, and never of less than 1280.
        configure("path.mtu", "1280");
        lab().core.send_ip(down().datagram(1281));
        EXPECT_TRUE(
            core_gets(icmp_error(addresses::core(inner()), Icmp::too_big(inner(), 1280), down().datagram(1281))));
        return;
    }
    const auto sent = fragments_of(down().datagram(2000), 1480, 9);
    const auto routed = fragments_of(down().routed().datagram(2000), 1480, 9);
    lab().core.send_ip(sent[0]);
    EXPECT_TRUE(ue_gets_in_fragments(routed[0], 1500));
    lab().core.send_ip(sent[1]);
    EXPECT_TRUE(ue_gets(routed[1]));
}

class CoreFragments : public DatapathTest {
protected:
    [[nodiscard]] LabOptions lab_options() const override { return {.core_mtu = 1300}; }
};

TEST_F(CoreFragments, AnUplinkPacketWithoutDfIsFragmented) {
    const SessionInfo session = lab().add_session();
    const Ip header = fragmentable(from_ue(session));
    lab().access.send_ip(tunnelled(session, header.datagram(1400)));
    const Packet whole = receive_reassembled(lab().core, 1300);
    EXPECT_TRUE(same_bytes(whole.ip.carrying(whole.protocol, whole.payload), header.routed().datagram(1400)));
    EXPECT_TRUE(counted({{"uplink.packets", 1}, {"uplink.bytes", 1400}, {"other.fragmented", 1}}));
}

TEST_F(CoreFragments, LaterFragmentsKeepOnlyTheOptionsThatAreCopied) {  // RFC 791 3.1
    const SessionInfo session = lab().add_session();
    const Bytes router_alert{0x94, 4, 0, 0};
    Ip header = fragmentable(from_ue(session));
    header.options = router_alert + record_route(8);
    lab().core.audited = false;
    lab().access.send_ip(tunnelled(session, header.datagram(1400)));
    EXPECT_EQ(Packet::parse(lab().core.receive_ip()).ip.options, header.options);
    const Bytes second = lab().core.receive_ip();
    EXPECT_EQ(Packet::parse(second).ip.options, router_alert + Bytes(7, 1) + Bytes{0});
    EXPECT_EQ(internet_checksum(slice(second, 0, 32)), 0);
}

TEST_F(CoreFragments, AFragmentIsCutIntoFragmentsOfTheSameDatagram) {
    const SessionInfo session = lab().add_session();
    const Ip header = fragmentable(from_ue(session));
    for (const Bytes& fragment : fragments_of(header.datagram(4000), 1400, header.id))
        lab().access.send_ip(tunnelled(session, fragment));
    const Packet whole = receive_reassembled(lab().core, 1300);
    EXPECT_TRUE(same_bytes(whole.ip.carrying(whole.protocol, whole.payload), header.routed().datagram(4000)));
}

class JumboFragments : public Fragments {
protected:
    [[nodiscard]] LabOptions lab_options() const override { return {.core_mtu = 9000}; }
};
INSTANTIATE_TEST_SUITE_P(, JumboFragments,
                         testing::Values(Families{Family::ipv4, Family::ipv4}, Families{Family::ipv6, Family::ipv4}),
                         families_name);

TEST_P(JumboFragments, PacketsOfAnySizeGoThroughPathsOfAnyMtu) {
    std::mt19937 random(9);
    for (unsigned round = 0; round < 8; ++round) {
        const std::size_t mtu = 1280 + random() % 221;
        configure("path.mtu", std::to_string(mtu));
        for (unsigned i = 0; i < 20; ++i) {
            const std::size_t size = i < 10 ? tunnel_mtu(mtu) + 1 + i : 1500 + random() % 7501;
            lab().core.send_ip(fragmentable(down()).datagram(size));
            ASSERT_TRUE(ue_gets_in_fragments(fragmentable(down()).routed().datagram(size), mtu))
                << size << " in " << mtu;
        }
    }
}

}  // namespace
}  // namespace gtpgw::test
