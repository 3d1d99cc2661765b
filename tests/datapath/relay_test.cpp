// From tunnel to tunnel, in and out over either family.
#include <nlohmann/json.hpp>

#include "tests/datapath/fixture.hpp"
#include "tests/harness/fragments.hpp"

namespace gtpgw::test {
namespace {

constexpr std::uint32_t kOnwardTeid = 0x0a0b0c0d;

/// Tunnels come in over outer(), and go on over inner().
class Relay : public TunnelTest {
protected:
    [[nodiscard]] SessionInfo first_session() const override { return add_relay(""); }

    static SessionInfo add_relay(const std::string& options) {
        const auto relay =
            lab().gateway.json("relay add --local " + addresses::local.text(outer()) + " --peer " +
                               addresses::peer.text(inner()) + " --peer-teid " + std::to_string(kOnwardTeid) + options);
        return {.id = relay.at("id").dump(),
                .teid = relay.at("teid"),
                .local = addresses::local(outer()),
                .peer = addresses::peer(outer())};
    }

    /// Whether the first header, with the relay's TEID, comes out as the second, with the onward one.
    testing::AssertionResult turns(Gtp sent, Gtp expected, const Bytes& payload) const {
        sent.teid = session.teid;
        expected.teid = kOnwardTeid;
        send_message(sent.carrying(payload));
        const Bytes actual = lab().access.receive_ip();
        const Udp udp{Packet::parse(actual).source_port(), gtpu_port, inner() == Family::ipv6};
        return same_bytes(
            actual, Ip{addresses::local(inner()), addresses::peer(inner())}.carrying(udp, expected.carrying(payload)));
    }

    const Bytes packet =
        Ip{.source = addresses::server(Family::ipv4), .destination = addresses::remote(Family::ipv4), .ttl = 1}
            .datagram(101);
};
GTPGW_IN_ALL_FAMILIES(Relay);

TEST_P(Relay, LeavesThePacketAloneAndCountsIt) {
    EXPECT_TRUE(turns({}, {}, packet));
    EXPECT_TRUE(counted({{"relay.packets", 1}, {"relay.bytes", 101}}));
    EXPECT_EQ(lab().gateway.counters(session).at("uplink.bytes"), 101U);
}

TEST_P(Relay, KeepsTheSequencePdcpNumberAndContainer) {
    const Gtp gtp{.flags = 0x33,
                  .sequence = 4711,
                  .n_pdu = 9,
                  .extensions = {{0xc0, be16(2308)}, GtpExtension::downlink_container(7), {0x03, {1, 2, 3, 0, 0, 0}}}};
    EXPECT_TRUE(turns(gtp, gtp, packet));
}

TEST_P(Relay, ObeysTheComprehensionBitsOfUnknownExtensions) {
    lab().access.audited = false;
    const GtpExtension forwarded{0x1f, {1, 2}};
    const GtpExtension for_the_endpoint{0x9f, {3, 4}};
    const GtpExtension stripped{0x5f, {5, 6, 7, 8, 9, 10}};
    EXPECT_TRUE(turns({.extensions = {stripped, forwarded, stripped, for_the_endpoint, stripped}},
                      {.extensions = {forwarded, for_the_endpoint}}, packet));

    send_message(Gtp{.teid = session.teid, .extensions = {{0xdf, {0, 0}}}}.carrying(packet));
    EXPECT_EQ(Packet::parse(lab().access.receive_ip()).payload.at(9), 31);
}

TEST_P(Relay, PassesEndMarkersOn) {
    EXPECT_TRUE(turns({.type = 254}, {.type = 254}, {}));
    const Gtp with_container{.type = 254, .extensions = {GtpExtension::downlink_container(1)}};
    EXPECT_TRUE(turns(with_container, with_container, {}));
    EXPECT_TRUE(counted({{"other.end_markers_relayed", 2}}));
}

TEST_P(Relay, CarriesAFullSizePacketThatCameInFragments) {
    const Bytes big = Ip{addresses::server(Family::ipv4), addresses::remote(Family::ipv4)}.datagram(1500);
    Gtp gtp{.teid = session.teid, .extensions = {{0xc0, be16(2308)}, GtpExtension::downlink_container(7)}};
    for (const Bytes& fragment :
         fragments_of(from_peer().carrying(Udp{gtpu_port, gtpu_port}, gtp.carrying(big)), 1400, 3))
        lab().access.send_ip(fragment);
    gtp.teid = kOnwardTeid;
    EXPECT_TRUE(same_bytes(slice(receive_reassembled(lab().access, 1500).payload, 8), gtp.carrying(big)));
}

}  // namespace
}  // namespace gtpgw::test
