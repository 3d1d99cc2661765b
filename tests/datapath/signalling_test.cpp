// Error Indications, End Markers, unknown extension headers and sequence numbers (TS 29.281 5.2, 7.3).
#include <nlohmann/json.hpp>

#include "tests/datapath/fixture.hpp"

namespace gtpgw::test {
namespace {

Bytes error_elements(std::uint32_t teid, const IpAddress& address) {
    return Bytes{16} + be32(teid) + Bytes{133} + be16(address.bytes().size()) + bytes_of(address);
}

class Signalling : public TunnelTest {
protected:
    /// The GTP message of the next packet to the peer's GTP-U port.
    Bytes peer_gets_message() const {
        const Packet packet = Packet::parse(lab().access.receive_ip());
        EXPECT_EQ(packet.ip.source, session.local);
        EXPECT_EQ(packet.ip.destination, session.peer);
        EXPECT_EQ(packet.destination_port(), gtpu_port);
        return slice(packet.payload, 8);
    }

    /// The first event of this name that a message from the peer causes.
    [[nodiscard]] nlohmann::json event_after(const Bytes& message, const std::string& name) const {
        const Process events = lab().gateway.start("--json events");
        EXPECT_TRUE(lab().gateway.is_subscribed(events));
        send_message(message);
        EXPECT_TRUE(events.prints("}\n"));
        const auto event = nlohmann::json::parse(split(events.out(), '\n').at(0));
        EXPECT_EQ(event.at("event"), name);
        return event;
    }
};
INSTANTIATE_TEST_SUITE_P(, Signalling,
                         testing::Values(Families{Family::ipv4, Family::ipv4}, Families{Family::ipv6, Family::ipv4}),
                         families_name);

TEST_P(Signalling, AnUnknownTeidGetsAnErrorIndication) {
    lab().access.send_ip(from_peer().carrying(Udp{40'123, gtpu_port}, Gtp{.teid = 0xabcdef}.carrying(up().datagram())));
    const Gtp expected{.flags = 0x32, .type = 26, .extensions = {{0x40, be16(40'123)}}};
    EXPECT_TRUE(same_bytes(peer_gets_message(), expected.carrying(error_elements(0xabcdef, session.local))));
    EXPECT_TRUE(counted({{"drops.unknown_teid", 1}, {"other.slow_path", 1}, {"other.error_indications_sent", 1}}));
}

TEST_P(Signalling, TeidZeroAndAnUnknownEndMarkerGetNone) {
    send_message(Gtp{.teid = 0}.carrying(up().datagram()));
    send_message(Gtp{.type = 254, .teid = 0xabcdef}.carrying({}));
    EXPECT_TRUE(counted({{"drops.unknown_teid", 2}, {"other.slow_path", 1}}));
}

TEST_P(Signalling, AReceivedErrorIndicationNamesTheSession) {
    lab().gateway.run("session set " + session.id + " --peer-teid 9090" + std::to_string(static_cast<int>(outer())));
    peer_gets_message();  // The End Marker.
    const std::uint32_t teid = 90'900 + static_cast<int>(outer());
    const auto event =
        event_after(Gtp{.flags = 0x32, .type = 26}.carrying(error_elements(teid, session.peer)), "error_indication");
    EXPECT_EQ(event.at("session").dump(), session.id);
    EXPECT_EQ(event.at("peer_teid"), teid);
}

TEST_P(Signalling, AReceivedEndMarkerNamesTheSession) {
    EXPECT_EQ(event_after(Gtp{.type = 254, .teid = session.teid}.carrying({}), "end_marker").at("session").dump(),
              session.id);
}

TEST_P(Signalling, AMoveSendsOneEndMarkerFromTheOldTunnelsPort) {
    lab().core.send_ip(down().datagram());
    const std::uint16_t port = Packet::parse(lab().access.receive_ip()).source_port();

    lab().gateway.run("session set " + session.id + " --dscp 0");
    lab().gateway.run("session set " + session.id + " --peer-teid 555");
    const Packet marker = Packet::parse(lab().access.receive_ip());
    EXPECT_EQ(marker.source_port(), port);
    EXPECT_TRUE(same_bytes(slice(marker.payload, 8), Gtp{.type = 254, .teid = session.peer_teid}.carrying({})));

    session.peer_teid = 555;
    EXPECT_TRUE(lab().carries(session));
    EXPECT_EQ(lab().gateway.counters(session).at("downlink.packets"), 2U);
}

TEST_P(Signalling, AnUnknownExtensionThatMustBeUnderstoodGetsANotification) {
    for (const std::uint8_t type : {0x9f, 0xdf}) {
        send_message(Gtp{.teid = session.teid, .extensions = {{type, {0, 0}}}}.carrying(up().datagram()));
        EXPECT_TRUE(same_bytes(peer_gets_message(),
                               Gtp{.flags = 0x32, .type = 31}.carrying(from_hex("8d 09 03 20 40 81 82 83 84 85 c0"))));
        EXPECT_TRUE(
            counted({{"drops.unsupported_extension", 1}, {"other.slow_path", 1}, {"other.notifications_sent", 1}}));
    }
    for (const std::uint8_t type : {0x1f, 0x5f, 0x03, 0x20, 0x40, 0x81, 0x82, 0x83, 0x84, 0x85, 0xc0}) {
        send_message(Gtp{.teid = session.teid, .extensions = {{type, {0, 0}}}}.carrying(up().datagram()));
        EXPECT_TRUE(core_gets(up().routed().datagram())) << int{type};
    }
}

TEST_P(Signalling, ATunnelMayNumberWhatItSends) {
    for (const bool qfi : {false, true}) {
        session = lab().add_session(outer(), qfi ? "--sequence --qfi 4" : "--sequence");
        for (std::uint16_t sequence = 0; sequence < 4; ++sequence) {
            const Family family = both_families.at(sequence % 2);
            const Ip header{addresses::remote(family), session.address(family)};
            Gtp gtp{.flags = 0x32, .teid = session.peer_teid, .sequence = sequence};
            if (qfi) gtp.extensions = {GtpExtension::downlink_container(4)};
            lab().core.send_ip(header.datagram());
            EXPECT_TRUE(same_bytes(peer_gets_message(), gtp.carrying(header.routed().datagram())));
        }
    }
}

class SignallingFlood : public DatapathTest {};

TEST_F(SignallingFlood, ErrorIndicationsAreRateLimited) {
    constexpr std::uint32_t kSent = 3000;
    const Ip outer{addresses::peer(Family::ipv4), addresses::local(Family::ipv4)};
    const auto start = std::chrono::steady_clock::now();
    for (std::uint32_t teid = 1; teid <= kSent; ++teid)
        lab().access.send_ip(outer.carrying(Udp{gtpu_port, gtpu_port}, Gtp{.teid = teid}.carrying(pattern(40))));
    Counters counters;
    ASSERT_TRUE(eventually([&] {
        counters = lab().gateway.counters();
        return counters["drops.unknown_teid"] == kSent &&
               counters["other.error_indications_sent"] == counters["other.slow_path"];
    }));
    const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - start;
    const std::size_t answers = lab().access.drain().size();
    EXPECT_GT(answers, 0U);
    EXPECT_LE(answers, 27 + 100 * seconds.count());
}

}  // namespace
}  // namespace gtpgw::test
