// GTPv0 (GSM 09.60).
#include "tests/datapath/fixture.hpp"
#include "tests/harness/fragments.hpp"

namespace gtpgw::test {
namespace {

class Gtp0 : public TunnelTest {
protected:
    [[nodiscard]] SessionInfo first_session() const override {
        tid = from_hex("00 01 01 21 43 65 87") + Bytes{++sessions};
        return lab().add_session(outer(), "--gtp-version 0 --peer-teid 77 --tid 0x" + to_hex(tid));
    }

    void send(const Bytes& message) const {
        lab().access.send_ip(from_peer().carrying(Udp{gtpv0_port, gtpv0_port}, message));
    }
    static testing::AssertionResult peer_gets(const Bytes& message) {
        const Packet packet = Packet::parse(lab().access.receive_ip());
        EXPECT_EQ(packet.destination_port(), gtpv0_port);
        return same_bytes(slice(packet.payload, 8), message);
    }

    static inline std::uint8_t sessions = 0;
    static inline Bytes tid;
};
GTPGW_IN_ALL_FAMILIES(Gtp0);

TEST_P(Gtp0, TheTidAloneFindsTheTunnel) {
    send(gtpv0_message(255, 9, 12'345, tid, up().datagram()));
    EXPECT_TRUE(core_gets(up().routed().datagram()));
    EXPECT_TRUE(counted({{"uplink.packets", 1}, {"uplink.bytes", 100}}));
    send(gtpv0_message(255, 9, 12'345, Bytes(8, 7), up().datagram()));
    EXPECT_TRUE(dropped("unknown_teid"));
}

TEST_P(Gtp0, DownlinkIsNumberedAndCarriesTidAndFlowLabel) {
    const UdpSocket listening(lab().ran, {{}, gtpv0_port});
    for (std::uint16_t sequence = 0; sequence < 3; ++sequence) {
        lab().core.send_ip(down().datagram());
        EXPECT_TRUE(peer_gets(gtpv0_message(255, sequence, 77, tid, down().routed().datagram())));
    }
    const unsigned mtu = tunnel_mtu() - 12;
    lab().core.send_ip(down().datagram(mtu + 1));
    EXPECT_TRUE(core_gets(icmp_error(addresses::core(inner()), Icmp::too_big(inner(), mtu), down().datagram(mtu + 1))));
}

TEST_P(Gtp0, EchoIsAnswered) {
    const UdpSocket listening(lab().ran, {{}, gtpv0_port});
    send(gtpv0_message(1, 0x1234, 0, Bytes(8), {}));
    EXPECT_TRUE(peer_gets(gtpv0_message(2, 0x1234, 0, Bytes(8), {14, 0})));
    EXPECT_TRUE(counted({{"other.echo_answered", 1}}));
}

TEST_P(Gtp0, EchoFromTheCoreSideIsNotAnswered) {
    const Ip from_core{addresses::router(outer()), session.local};
    lab().core.send_ip(from_core.carrying(Udp{gtpv0_port, gtpv0_port}, gtpv0_message(1, 0x1234, 0, Bytes(8), {})));
    EXPECT_TRUE(dropped("not_access"));
}

TEST_P(Gtp0, FragmentsAreReassembledAndWrongLengthsDropped) {
    const Bytes message = gtpv0_message(255, 0, 0, tid, up().datagram(1500));
    for (const Bytes& fragment : fragments_of(from_peer().carrying(Udp{gtpv0_port, gtpv0_port}, message), 1000, 5))
        lab().access.send_ip(fragment);
    EXPECT_TRUE(core_gets(up().routed().datagram(1500)));
    EXPECT_TRUE(counted({{"uplink.packets", 1}, {"uplink.bytes", 1500}, {"other.reassembled", 1}}));
    send(slice(message, 0, 500));
    EXPECT_TRUE(dropped("bad_gtp_header"));
}

}  // namespace
}  // namespace gtpgw::test
