// GTP-U that other implementations sent. Its addresses are other people's, so each packet is given ours first.
#include <netinet/in.h>

#include <nlohmann/json.hpp>
#include <set>
#include <sstream>

#include "tests/datapath/fixture.hpp"
#include "tests/harness/capture.hpp"
#include "tests/harness/fragments.hpp"

namespace gtpgw::test {
namespace {

struct CapturedFrame {
    std::string origin;
    std::optional<Packet> packet;
    bool is_replayed = false;
};

/// The numbers and the inner packet are as tshark reads them.
struct CapturedMessage {
    std::string origin;
    Packet outer;                    ///< Whole, if it was captured in fragments.
    std::size_t first_fragment = 0;  ///< The bytes of payload in the first of those, or 0.
    unsigned type = 0;
    std::uint16_t sequence = 0;
    std::uint32_t lost_teid = 0;  ///< Of an Error Indication.
    Bytes inner;                  ///< Of a G-PDU.

    [[nodiscard]] bool is_v0() const { return outer.payload.at(8) >> 5U == 0; }
    [[nodiscard]] std::uint16_t port() const { return is_v0() ? gtpv0_port : gtpu_port; }
    [[nodiscard]] std::size_t sequence_offset() const { return is_v0() ? 4 : 8; }
    [[nodiscard]] Bytes bytes() const { return slice(outer.payload, 8); }
};

/// The frames of all public captures, and the messages that tshark takes for GTP-U, or for a GTPv0 echo or G-PDU.
struct Corpus {
    Corpus() {
        std::set<std::filesystem::path> files;
        for (const auto& entry : std::filesystem::directory_iterator(public_captures())) {
            if (entry.path().extension().string().starts_with(".pcap")) files.insert(entry.path());
        }
        std::vector<Bytes> all;
        for (const auto& file : files) {
            unsigned number = 0;
            for (const Bytes& frame : read_capture(file)) {
                all.push_back(frame);
                frames.push_back({file.filename().string() + " frame " + std::to_string(++number)});
                if (const auto packet = ip_packet_of(frame)) frames.back().packet = Packet::parse(*packet);
            }
        }
        const Scratch scratch;
        write_capture(scratch.path() / "all.pcap", all);
        Command tshark(
            "tshark -n -o gtp.dissect_tpdu_as:None -T fields -E separator=; -e frame.number -e gtp.message "
            "-e gtp.seq_number -e gtp.teid_data -e gtp.tpdu_data -e ip.fragment -e ip.reassembled.data");
        tshark.words.insert(tshark.words.end(),
                            {"-r", scratch.path() / "all.pcap", "-Y",
                             "gtp.message == 255 || (gtp.message in {1, 2, 26} && udp.port in {2152, 3386})"});
        for (const auto& line : split(run(tshark), '\n')) add_message(line);
    }

    std::vector<CapturedFrame> frames;
    std::vector<CapturedMessage> messages;

private:
    void add_message(const std::string& line) {
        std::array<std::string, 7> fields;
        std::istringstream text(line);
        for (std::string& field : fields) std::getline(text, field, ';');
        const auto& [frame, type, sequence, lost_teid, inner, fragments, reassembled] = fields;
        const auto number = [](const std::string& field) -> std::uint32_t {
            return field.empty() ? 0 : std::stoul(field, nullptr, 0);
        };
        const auto take = [&](const std::string& field) -> const CapturedFrame& {
            CapturedFrame& taken = frames.at(number(field) - 1);
            taken.is_replayed = true;
            return taken;
        };

        CapturedMessage message{.origin = take(frame).origin,
                                .outer = take(frame).packet.value(),
                                .type = number(type),
                                .sequence = static_cast<std::uint16_t>(number(sequence)),
                                .lost_teid = number(lost_teid),
                                .inner = from_hex(inner)};
        for (const std::string& each : split(fragments, ',')) {
            const Packet& fragment = take(each).packet.value();
            if (message.first_fragment == 0) message.first_fragment = fragment.payload.size();
            message.outer.payload = from_hex(reassembled);
        }
        messages.push_back(std::move(message));
    }
};

bool is_solicitation(const Packet& packet) {
    return packet.protocol == IPPROTO_ICMPV6 && packet.payload.at(0) == 133;
}

/// The packet between the UE and a remote host, or between hosts of the UE's link.
Packet readdressed(const Bytes& bytes, const SessionInfo& session) {
    Packet packet = Packet::parse(bytes);
    Ip& ip = packet.ip;
    const Family family = ip.family();
    const IpAddress on_link = DualAddress{"169.254.7.7", "fe80::7"}(family);
    ip.source = ip.source.is_link_local() ? on_link : session.address(family);
    if (!ip.destination.is_multicast())
        ip.destination = ip.destination.is_link_local() ? on_link : addresses::remote(family);
    // Only of these does the gateway verify the checksum, which covers the addresses.
    return is_solicitation(packet) ? Packet::parse(ip.carrying(Icmp{133}, slice(packet.payload, 8))) : packet;
}

/// The G-PDU with the session's TEID and this inner packet. Every other byte stays.
Bytes in_our_tunnel(const CapturedMessage& captured, const SessionInfo& session, const Packet& inner) {
    Bytes message = captured.bytes();
    const Bytes packet = inner.ip.carrying(inner.protocol, inner.payload);
    const auto place = std::ranges::search(message, captured.inner);
    if (place.size() != packet.size()) throw std::runtime_error("tshark shows no whole packet in " + captured.origin);
    std::ranges::copy(packet, place.begin());
    std::ranges::copy(captured.is_v0() ? be32(0) + be32(session.teid) : be32(session.teid),
                      &message.at(captured.is_v0() ? 12 : 4));
    return message;
}

class Captures : public DatapathTest {
protected:
    [[nodiscard]] LabOptions lab_options() const override { return {.access_mtu = 1600}; }

    void SetUp() override {
        if (!std::filesystem::exists(public_captures())) GTEST_SKIP() << "no captures in " << public_captures();
        DatapathTest::SetUp();
        if (!IsSkipped()) gtpv0_socket.emplace(lab().ran, SocketAddress{{}, gtpv0_port});
    }

    static const Corpus& corpus() {
        static const Corpus all;
        return all;
    }

    /// Runs `check` for each message of this type, with a session of its version and outer family.
    static void for_each(unsigned type, const std::function<void(const CapturedMessage&, const SessionInfo&)>& check) {
        unsigned count = 0;
        std::optional<SessionInfo> session;
        std::string kind;
        for (const CapturedMessage& captured : corpus().messages) {
            if (captured.type != type) continue;
            SCOPED_TRACE(captured.origin);
            const Family family = captured.outer.ip.family();
            const std::string options = captured.is_v0() ? "--gtp-version 0 --teid 4000 --peer-teid 4000" : "";
            // One at a time, so that the gateway has one path, in one version.
            if (const std::string its_kind = addresses::peer.text(family) + options; its_kind != kind) {
                if (session) lab().gateway.run("session del " + session->id);
                session = lab().add_session(family, options);
                kind = its_kind;
            }
            check(captured, *session);
            ++count;
        }
        ASSERT_TRUE(session) << "the captures have no message of type " << type;
        lab().gateway.run("session del " + session->id);
        std::cout << count << " messages of type " << type << '\n';
    }

    /// Sends the message from the session's peer, with the captured outer headers, and cut as it was.
    static void replay(const CapturedMessage& captured, const SessionInfo& session, const Bytes& message) {
        static std::uint16_t id = 0;
        Ip outer = captured.outer.ip;
        outer.source = session.peer;
        outer.destination = session.local;
        outer.fragment = 0;
        const Bytes whole = outer.carrying(Udp{captured.outer.source_port(), captured.port()}, message);
        if (captured.first_fragment == 0) return lab().access.send_ip(whole);
        for (const Bytes& fragment : fragments_of(whole, captured.first_fragment, ++id)) lab().access.send_ip(fragment);
    }

    /// Without it the peer's kernel would answer GTPv0 with ICMP errors.
    std::optional<UdpSocket> gtpv0_socket;
};

TEST_F(Captures, NoFrameForTheGtpuPortAndNoFragmentIsLeftOut) {
    for (const auto& [origin, packet, is_replayed] : corpus().frames) {
        if (!packet) continue;
        const bool is_fragment =
            packet->ip.source.is_ipv4() ? (packet->ip.fragment & 0x3fffU) != 0 : packet->protocol == IPPROTO_FRAGMENT;
        if (is_fragment || (packet->protocol == IPPROTO_UDP && packet->destination_port() == gtpu_port))
            EXPECT_TRUE(is_replayed) << origin;
    }
}

TEST_F(Captures, GPdusGiveThePacketThatTsharkSees) {
    lab().core.audited = false;  // The inner transport checksums still belong to the old addresses.
    Counters expected;
    for_each(255, [&](const CapturedMessage& captured, const SessionInfo& session) {
        const Packet inner = readdressed(captured.inner, session);
        replay(captured, session, in_our_tunnel(captured, session, inner));
        if (captured.first_fragment != 0) ++expected["other.reassembled"];

        if (is_solicitation(inner)) {
            const Bytes advertisement = gtp_payload_of(lab().access.receive_message());
            EXPECT_EQ(Packet::parse(advertisement).payload.at(0), 134);
            expected = with_downlink(expected, advertisement);
            ++expected["other.slow_path"];
            ++expected["other.solicitations_answered"];
        } else if (inner.ip.source.is_link_local()) {  // A router does not forward these (RFC 4291 2.5.6).
            ++expected["drops.wrong_source"];
            EXPECT_TRUE(counted(std::exchange(expected, {})));
        } else {
            const Bytes packet = inner.ip.routed().carrying(inner.protocol, inner.payload);
            EXPECT_TRUE(same_bytes(lab().core.receive_ip(), packet));
            ++expected["uplink.packets"];
            expected["uplink.bytes"] += packet.size();
        }
    });
    EXPECT_TRUE(counted(expected));
}

TEST_F(Captures, EchoRequestsAreAnsweredWithTheirSequenceNumbers) {
    for_each(1, [&](const CapturedMessage& captured, const SessionInfo& session) {
        replay(captured, session, captured.bytes());
        const Bytes response = captured.is_v0() ? gtpv0_message(2, captured.sequence, 0, Bytes(8), {14, 0})
                                                : Gtp::echo_response(captured.sequence);
        EXPECT_TRUE(same_bytes(lab().access.receive_message(), response));
        EXPECT_TRUE(counted({{"other.echo_answered", 1}}));
    });
}

TEST_F(Captures, EchoResponsesBringAPathUp) {
    configure("echo.timeout", "60");
    for_each(2, [&](const CapturedMessage& captured, const SessionInfo& session) {
        const auto state = [] { return lab().gateway.json("path list").at(0).at("state"); };
        configure("echo.interval", "0.1");
        Bytes response = captured.bytes();
        const std::size_t offset = captured.sequence_offset();
        std::ranges::copy(slice(lab().access.receive_message(), offset, 2), &response.at(offset));
        EXPECT_EQ(state(), "unknown");
        replay(captured, session, response);
        EXPECT_TRUE(eventually([&] { return state() == "up"; }));
        configure("echo.interval", "0");
        lab().access.drain();
    });
}

TEST_F(Captures, ErrorIndicationsNameTheTunnelThatTsharkSees) {
    for_each(26, [&](const CapturedMessage& captured, const SessionInfo& session) {
        const SessionInfo lost =
            lab().add_session(session.peer.family(), "--peer-teid " + std::to_string(captured.lost_teid));
        Bytes message = captured.bytes();
        const auto address = std::ranges::search(message, slice(error_elements(captured.lost_teid, lost.peer), 0, 8));
        ASSERT_FALSE(address.empty());
        std::ranges::copy(bytes_of(lost.peer), address.end());

        const auto event = event_after([&] { replay(captured, session, message); }, "error_indication");
        EXPECT_EQ(event.at("session").dump(), lost.id);
        EXPECT_EQ(event.at("peer_teid"), captured.lost_teid);
        lab().gateway.run("session del " + lost.id);
    });
}

}  // namespace
}  // namespace gtpgw::test
