// Merged datagrams and unfinished checksums, which a peer's own socket leaves to its veth.
#include <nlohmann/json.hpp>

#include "tests/datapath/fixture.hpp"

namespace gtpgw::test {
namespace {

class Segmenter : public TunnelTest {
protected:
    void prepare() override {
        for (const Namespace* far : {&lab().ran, &lab().internet})
            far->run("ethtool -K eth0 tx on sg on tso on gso on tx-udp-segmentation on");
        lab().attach("--mode tc");
    }
    [[nodiscard]] Bytes g_pdu(std::uint32_t number) const {
        return Gtp{.teid = session.teid}.carrying(up().numbered(number));
    }
    [[nodiscard]] SocketAddress gateway() const { return {session.local, gtpu_port}; }
};
GTPGW_IN_ALL_FAMILIES(Segmenter);

TEST_P(Segmenter, CutsUpMergedGPdusAndCountsEach) {
    Bytes merged;
    for (std::uint32_t i = 0; i < 40; ++i) merged = merged + g_pdu(i);
    lab().peer_socket->send_merged(gateway(), merged, g_pdu(0).size());
    for (std::uint32_t i = 0; i < 40; ++i) ASSERT_TRUE(core_gets(up().routed().numbered(i)));
    EXPECT_EQ(lab().gateway.counters(session), (Counters{{"uplink.packets", 40}, {"uplink.bytes", 4000}}));
}

TEST_P(Segmenter, CutsUpMergedPacketsFromTheCoreAndFinishesTheirChecksums) {
    const UdpSocket server(lab().internet, {addresses::server(inner()), 5000});
    server.send_merged({session.address(inner()), 5001}, pattern(10'500), 1000);
    for (std::size_t offset = 0; offset < 10'500; offset += 1000) {
        const Bytes packet = gtp_payload_of(lab().access.receive_message());
        const Ip header = Packet::parse(packet).ip;
        ASSERT_TRUE(same_bytes(packet, header.carrying(Udp{5000, 5001}, slice(pattern(10'500), offset, 1000))));
    }
}

TEST_P(Segmenter, GivesSignallingBackToTheHostAndAnswersEcho) {
    lab().peer_socket->send(gateway(), Gtp::echo_request(5));
    EXPECT_TRUE(same_bytes(lab().access.receive_message(), Gtp::echo_response(5)));
    const Bytes end_marker = Gtp{.type = 254, .teid = session.teid}.carrying({});
    const auto event = event_after([&] { lab().peer_socket->send(gateway(), end_marker); }, "end_marker");
    EXPECT_EQ(event.at("teid"), session.teid);
}

TEST_P(Segmenter, IsNotNeededForAFrameThatIsPlain) {
    send_up(up().datagram());
    EXPECT_TRUE(core_gets(up().routed().datagram()));
    EXPECT_TRUE(counted({{"uplink.packets", 1}, {"uplink.bytes", 100}}));
}

}  // namespace
}  // namespace gtpgw::test
