// G-PDUs that other implementations sent. Their addresses are other people's, so each is given ours before it is sent.
#include <set>
#include <sstream>

#include "tests/datapath/fixture.hpp"
#include "tests/datapath/fragments.hpp"
#include "tests/harness/capture.hpp"

namespace gtpgw::test {
namespace {

struct CapturedMessage {
    std::string origin;
    Packet outer;                    ///< Whole, if it was captured in fragments.
    std::size_t first_fragment = 0;  ///< The bytes of payload in the first of those, or 0.
    unsigned type = 0;
    Bytes inner;  ///< Of a G-PDU, as tshark delimits it.

    [[nodiscard]] bool is_v0() const { return outer.payload.at(8) >> 5U == 0; }
};

/// Every message of the public captures that tshark takes for GTP-U, or for a GTPv0 echo or G-PDU.
std::vector<CapturedMessage> captured_messages() {
    std::set<std::filesystem::path> files;
    for (const auto& entry : std::filesystem::directory_iterator(public_captures())) {
        if (entry.path().extension().string().starts_with(".pcap")) files.insert(entry.path());
    }
    std::vector<Bytes> frames;
    std::vector<std::string> origins;
    for (const auto& file : files) {
        unsigned number = 0;
        for (const Bytes& frame : read_capture(file)) {
            frames.push_back(frame);
            origins.push_back(file.filename().string() + " frame " + std::to_string(++number));
        }
    }
    const Scratch scratch;
    write_capture(scratch.path() / "all.pcap", frames);
    const std::string listing =
        run({"tshark", "-n",
             "-r",     scratch.path() / "all.pcap",
             "-o",     "gtp.dissect_tpdu_as:None",
             "-Y",     "gtp.message == 255 || (gtp.message in {1, 2, 26} && udp.port in {2152, 3386})",
             "-T",     "fields",
             "-E",     "separator=;",
             "-E",     "occurrence=f",
             "-e",     "frame.number",
             "-e",     "gtp.message",
             "-e",     "ip.fragment",
             "-e",     "ip.reassembled.data",
             "-e",     "gtp.tpdu_data"});

    std::vector<CapturedMessage> messages;
    for (const auto& line : split(listing, '\n')) {
        std::array<std::string, 5> fields;
        std::istringstream text(line);
        for (std::string& field : fields) std::getline(text, field, ';');
        const auto packet_at = [&](const std::string& number) {
            return Packet::parse(ip_packet_of(frames[std::stoul(number) - 1]).value());
        };

        CapturedMessage message{origins[std::stoul(fields[0]) - 1], packet_at(fields[0]), 0,
                                static_cast<unsigned>(std::stoul(fields[1], nullptr, 0)), from_hex(fields[4])};
        if (!fields[2].empty()) {
            message.first_fragment = packet_at(fields[2]).payload.size();
            message.outer.payload = from_hex(fields[3]);
        }
        messages.push_back(std::move(message));
    }
    return messages;
}

/// The packet between the UE and a remote host, unless its addresses mean the same on every link.
Packet readdressed(const Bytes& bytes, const SessionInfo& session) {
    Packet packet = Packet::parse(bytes);
    Ip& ip = packet.ip;
    const Family family = ip.family();
    const IpAddress on_link = DualAddress{"169.254.7.7", "fe80::7"}(family);
    ip.source = ip.source.is_link_local() ? on_link : session.address(family);
    if (!ip.destination.is_multicast())
        ip.destination = ip.destination.is_link_local() ? on_link : addresses::remote(family);
    return packet;
}

/// The captured packet with the session's addresses and TEID, cut as it was. Every other byte of the GTP message stays.
std::vector<Bytes> replay_of(const CapturedMessage& captured, const SessionInfo& session, std::uint16_t id) {
    Bytes message = slice(captured.outer.payload, 8);
    if (captured.type == 255) {
        const Packet inner = readdressed(captured.inner, session);
        const auto place = std::ranges::search(message, captured.inner);
        if (place.empty()) throw std::runtime_error(captured.origin + " does not hold the packet that tshark shows");
        std::ranges::copy(slice(inner.ip.carrying(inner.protocol, inner.payload), 0, inner.ip.size()), place.begin());
        std::ranges::copy(captured.is_v0() ? be32(0) + be32(session.teid) : be32(session.teid),
                          &message.at(captured.is_v0() ? 12 : 4));
    }
    Ip outer = captured.outer.ip;
    outer.source = session.peer;
    outer.destination = session.local;
    outer.fragment = 0;
    const Bytes whole =
        outer.carrying(Udp{captured.outer.source_port(), captured.is_v0() ? std::uint16_t{3386} : gtpu_port}, message);
    return captured.first_fragment != 0 ? fragments_of(whole, captured.first_fragment, id) : std::vector<Bytes>{whole};
}

class Captures : public DatapathTest {
protected:
    [[nodiscard]] LabOptions lab_options() const override { return {.access_mtu = 1600}; }
};

TEST_F(Captures, EveryMessageGivesWhatTsharkSeesOrADefensibleDrop) {
    if (!std::filesystem::exists(public_captures())) GTEST_SKIP() << "no captures in " << public_captures();
    lab().core.audited = false;  // The inner transport checksums still belong to the old addresses.
    // Or the peer's kernel would complain of the Echo Responses.
    const UdpSocket gtp0_port(lab().ran, {{}, 3386});
    const SessionInfo over_ipv4 = lab().add_session(Family::ipv4);
    const SessionInfo over_ipv6 = lab().add_session(Family::ipv6);
    const SessionInfo over_gtp0 = lab().add_session(Family::ipv4, "--gtp-version 0 --teid 4000 --peer-teid 4000");

    Counters expected;
    std::uint16_t id = 0;
    for (const CapturedMessage& captured : captured_messages()) {
        SCOPED_TRACE(captured.origin);
        const SessionInfo& session = captured.is_v0()                     ? over_gtp0
                                     : captured.outer.ip.source.is_ipv4() ? over_ipv4
                                                                          : over_ipv6;
        for (const Bytes& packet : replay_of(captured, session, ++id)) lab().access.send_ip(packet);
        if (captured.first_fragment != 0) ++expected["other.from_stack"];
        if (captured.type == 1) {
            const std::size_t sequence = captured.is_v0() ? 12 : 16;
            const Bytes answer = Packet::parse(lab().access.receive_ip()).payload;
            EXPECT_EQ(answer.at(9), 2);
            EXPECT_EQ(slice(answer, sequence, 2), slice(captured.outer.payload, sequence, 2));
            ++expected["other.echo_answered"];
        }
        if (captured.type != 255) continue;

        // A router does not forward from a link-local address (RFC 4291 2.5.6), but it answers a solicitation.
        const Packet inner = readdressed(captured.inner, session);
        if (inner.ip.source.is_link_local()) {
            const bool solicits = inner.protocol == 58 && inner.payload.at(0) == 133;
            // The new source address has spoilt its checksum.
            if (solicits) ++expected["other.slow_path"];
            ++expected[solicits ? "drops.not_routable" : "drops.wrong_source"];
            continue;
        }
        const Bytes packet = inner.ip.routed().carrying(inner.protocol, inner.payload);
        ASSERT_TRUE(same_bytes(lab().core.receive_ip(), packet));
        ++expected["uplink.packets"];
        expected["uplink.bytes"] += packet.size();
    }
    EXPECT_TRUE(counted(expected));
    EXPECT_GE(expected["uplink.packets"], 200U) << "tshark found too few G-PDUs";
    EXPECT_GE(expected["other.from_stack"], 16U) << "tshark found too few fragmented ones";
    std::cout << testing::PrintToString(expected) << '\n';
}

}  // namespace
}  // namespace gtpgw::test
