// Error Indications, End Markers, unknown extension headers and sequence numbers (TS 29.281 5.2, 7.3).
#include <future>
#include <nlohmann/json.hpp>

#include "tests/datapath/fixture.hpp"

namespace gtpgw::test {
namespace {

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
        event_after([&] { send_message(Gtp{.flags = 0x32, .type = 26}.carrying(error_elements(teid, session.peer))); },
                    "error_indication");
    EXPECT_EQ(event.at("session").dump(), session.id);
    EXPECT_EQ(event.at("peer_teid"), teid);
}

TEST_P(Signalling, AReceivedEndMarkerNamesTheSession) {
    const auto send = [&] { send_message(Gtp{.type = 254, .teid = session.teid}.carrying({})); };
    EXPECT_EQ(event_after(send, "end_marker").at("session").dump(), session.id);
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
            const Ip header = to_ue(session, family);
            Gtp gtp{.flags = 0x32, .teid = session.peer_teid, .sequence = sequence};
            if (qfi) gtp.extensions = {GtpExtension::downlink_container(4)};
            lab().core.send_ip(header.datagram());
            EXPECT_TRUE(same_bytes(peer_gets_message(), gtp.carrying(header.routed().datagram())));
        }
    }
}

class EndMarkerOrder : public DatapathTest {
protected:
    static Command move_command(const SessionInfo& session, std::uint32_t peer_teid) {
        return {"session", "set", session.id, "--peer-teid", std::to_string(peer_teid)};
    }

    /// Reads the access link up to the End Marker of this tunnel, and returns the number of its G-PDUs before that.
    static unsigned gpdus_until_end_of(std::uint32_t teid) {
        for (unsigned count = 0;;) {
            const Packet packet = Packet::parse(lab().access.receive_ip());
            if ((packet.ip.fragment & 0x1fffU) != 0 || number_at(packet.payload, 12, 4) != teid) continue;
            if (packet.payload.at(9) == 254) return count;
            ++count;
        }
    }
};

TEST_F(EndMarkerOrder, NothingFollowsItUnderTraffic) {
    lab().access.audited = false;
    const SessionInfo session = lab().add_session(Family::ipv4, "--peer-teid 1");
    constexpr std::uint32_t last = 12;
    auto moves = std::async(std::launch::async, [&] {
        for (std::uint32_t teid = 2; teid <= last; ++teid) lab().gateway.run(move_command(session, teid));
    });
    std::uint32_t ended = 0;
    for (const Deadline deadline(6 * patience); ended < last - 1 && !deadline.passed();) {
        lab().core.send_ip(to_ue(session).datagram());
        for (const Bytes& frame : lab().access.drain()) {
            const Bytes message = slice(Packet::parse(ip_packet_of(frame).value()).payload, 8);
            ASSERT_GT(number_at(message, 4, 4), ended) << "a message of type " << int{message.at(1)};
            if (message.at(1) == 254) EXPECT_EQ(number_at(message, 4, 4), ++ended);
        }
    }
    moves.get();
    EXPECT_EQ(ended, last - 1);
    // Up to the end of the last tunnel, so that nothing is left unread.
    lab().gateway.run(move_command(session, last + 1));
    gpdus_until_end_of(last);
}

TEST_F(EndMarkerOrder, FragmentedPacketsDoNotFollowIt) {
    lab().access.audited = false;
    const SessionInfo session = lab().add_session();
    Ip header = to_ue(session);
    header.fragment = 0;
    constexpr unsigned count = 600;

    Process move = lab().gateway.start(move_command(session, 555));
    for (unsigned i = 0; i < count; ++i) {
        lab().core.send_ip(header.datagram(1500));
        std::this_thread::sleep_for(std::chrono::microseconds(100));  // So that the move falls among them.
    }
    move.wait().value();

    EXPECT_TRUE(counted({{"downlink.packets", count},
                         {"downlink.bytes", 1500 * count},
                         {"other.fragmented", count},
                         {"other.end_markers_sent", 1}}));
    gpdus_until_end_of(session.peer_teid);
    for (const Bytes& frame : lab().access.drain()) {
        const Packet packet = Packet::parse(ip_packet_of(frame).value());
        if ((packet.ip.fragment & 0x1fffU) == 0) EXPECT_EQ(number_at(packet.payload, 12, 4), 555U);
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
