// Damaged packets: each is dropped under its own reason.
#include <gtpgw/layout.h>

#include <random>

#include "tests/datapath/fixture.hpp"

namespace gtpgw::test {
namespace {

class Malformed : public TunnelTest {
protected:
    [[nodiscard]] Bytes g_pdu(std::vector<GtpExtension> extensions = {}) const {
        return Gtp{.teid = session.teid, .extensions = std::move(extensions)}.carrying(up().datagram());
    }

    static Bytes patched(Bytes bytes, std::size_t offset, const Bytes& patch) {
        std::ranges::copy(patch, &bytes.at(offset));
        return bytes;
    }

    static std::size_t length_offset(Family family) { return family == Family::ipv4 ? 2 : 4; }
};
GTPGW_IN_ALL_FAMILIES(Malformed);

TEST_P(Malformed, OuterLengthsBeyondTheFrame) {
    const Bytes packet = tunnelled(session, up().datagram());
    lab().access.send_ip(slice(packet, 0, packet.size() - 1));
    EXPECT_TRUE(dropped("bad_outer_header"));
    lab().access.send_ip(patched(packet, from_peer().size() + 4, be16(8 + 8 + 101)));
    EXPECT_TRUE(dropped("bad_outer_header"));
}

TEST_P(Malformed, GtpHeaderCutShort) {
    for (std::size_t size = 0; size < 8; ++size) send_message(slice(g_pdu(), 0, size));
    send_message(Bytes{0x32, 0xff, 0, 2} + be32(session.teid) + be16(0));
    send_message(patched(g_pdu(), 2, be16(101)));
    EXPECT_TRUE(counted({{"drops.bad_gtp_header", 10}}));
}

TEST_P(Malformed, OtherGtpVersionsAndGtpPrime) {
    for (const std::uint8_t flags : {0x1e, 0x20, 0x48, 0xf0}) send_message(patched(g_pdu(), 0, {flags}));
    EXPECT_TRUE(counted({{"drops.bad_gtp_version", 4}}));
}

TEST_P(Malformed, MessageTypesOfOtherProtocols) {
    for (const std::uint8_t type : {0, 16, 253}) send_message(patched(g_pdu(), 1, {type}));
    EXPECT_TRUE(counted({{"drops.unknown_message", 3}}));
}

TEST_P(Malformed, ExtensionHeaders) {
    const auto container = GtpExtension::uplink_container(9);
    send_message(patched(g_pdu({container}), 12, {0}));
    EXPECT_TRUE(dropped("bad_extension")) << "length 0";
    send_message(patched(g_pdu({container}), 12, {255}));
    EXPECT_TRUE(dropped("bad_extension")) << "overrun";
    send_message(patched(Gtp{.flags = 0x34, .teid = session.teid}.carrying({}), 11, {0x85}));
    EXPECT_TRUE(dropped("bad_extension")) << "announced, but absent";
    send_message(g_pdu(std::vector(GTPGW_MAX_EXTENSIONS + 1, container)));
    EXPECT_TRUE(dropped("bad_extension")) << "too many";
}

TEST_P(Malformed, InnerPackets) {
    const Bytes packet = up().datagram();
    const std::vector<Bytes> damaged{
        {},
        slice(packet, 0, 1),
        slice(packet, 0, up().size() - 1),
        slice(packet, 0, packet.size() - 1),
        patched(packet, 0, {0x55}),
        patched(packet, 0, {0x44}),
        patched(packet, length_offset(inner()), be16(0xffff)),
    };
    for (const Bytes& each : damaged) {
        send_up(each);
        EXPECT_TRUE(dropped("bad_inner_header")) << to_hex(each);
    }
}

TEST_P(Malformed, PaddingCannotCompleteAnInnerPacket) {
    lab().access.send_ip(tunnelled(session, slice(up().datagram(), 0, 90)) + pattern(10));
    EXPECT_TRUE(dropped("bad_inner_header"));
}

TEST_P(Malformed, DownlinkPacketLongerThanItsFrame) {
    lab().core.send_ip(slice(down().datagram(), 0, 99));
    EXPECT_TRUE(dropped("bad_inner_header"));
}

TEST_P(Malformed, EveryRandomlyDamagedMessageIsAccountedFor) {
    lab().core.audited = lab().access.audited = false;
    const auto accounted = [] {
        std::uint64_t sum = 0;
        for (const auto& [name, value] : lab().gateway.counters()) {
            if (name.starts_with("drops.") || name == "uplink.packets") sum += value;
        }
        return sum;
    };
    const std::uint64_t before = accounted();
    const std::size_t destination = 20 + (inner() == Family::ipv4 ? 16 : 24);
    constexpr unsigned count = 200;

    std::mt19937 random(2152);
    for (unsigned i = 0; i < count; ++i) {
        Bytes message = g_pdu({{0xc0, pattern(2)}, GtpExtension::uplink_container(9)});
        // The message type stays, since signalling is counted elsewhere; so does the destination, which is ours.
        for (int damage = 0; damage < 2; ++damage) message[2 + random() % (destination - 2)] = random();
        send_message(i % 4 == 0 ? slice(message, 0, random() % message.size()) : message);
    }
    EXPECT_TRUE(eventually([&] { return accounted() - before == count; })) << accounted() - before;
    for (const Bytes& frame : lab().core.drain()) {
        const Packet packet = Packet::parse(ip_packet_of(frame).value());
        EXPECT_TRUE(std::ranges::any_of(session.ue, [&](const IpPrefix& ue) { return ue.contains(packet.ip.source); }));
    }
    lab().access.drain();
}

}  // namespace
}  // namespace gtpgw::test
