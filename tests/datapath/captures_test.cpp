// G-PDUs that other implementations sent. Their addresses are other people's, so each is given ours before it is sent.
#include <set>

#include "tests/datapath/fixture.hpp"
#include "tests/harness/capture.hpp"

namespace gtpgw::test {
namespace {

struct CapturedPdu {
    std::string origin;
    Packet outer;
    Bytes inner;  ///< As tshark delimits it.
};

/// Every unfragmented GTPv1 G-PDU of the public captures.
std::vector<CapturedPdu> captured_pdus() {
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
        run({"tshark", "-n", "-r", scratch.path() / "all.pcap", "-o", "ip.defragment:FALSE", "-o",
             "gtp.dissect_tpdu_as:None", "-Y", "gtp.message == 255 && gtp.flags.version == 1 && !(ip.flags.mf == 1)",
             "-T", "fields", "-e", "frame.number", "-e", "gtp.tpdu_data"});

    std::vector<CapturedPdu> pdus;
    for (const auto& line : split(listing, '\n')) {
        const std::size_t index = std::stoul(line) - 1;
        pdus.push_back(
            {origins[index], Packet::parse(ip_packet_of(frames[index]).value()), from_hex(split(line, '\t').at(1))});
    }
    return pdus;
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

/// The captured packet with the session's addresses and TEID. Every other byte of the GTP message stays.
Bytes replay_of(const CapturedPdu& pdu, const SessionInfo& session) {
    Bytes message = slice(pdu.outer.payload, 8);
    const Packet inner = readdressed(pdu.inner, session);
    const auto place = std::ranges::search(message, pdu.inner);
    if (place.empty()) throw std::runtime_error(pdu.origin + " does not hold the packet that tshark shows");
    std::ranges::copy(slice(inner.ip.carrying(inner.protocol, inner.payload), 0, inner.ip.size()), place.begin());
    std::ranges::copy(be32(session.teid), &message.at(4));

    Ip outer = pdu.outer.ip;
    outer.source = session.peer;
    outer.destination = session.local;
    return outer.carrying(Udp{pdu.outer.source_port(), gtpu_port}, message);
}

class Captures : public DatapathTest {
protected:
    [[nodiscard]] LabOptions lab_options() const override { return {.access_mtu = 1600}; }
};

TEST_F(Captures, EveryGPduGivesItsInnerPacketOrADefensibleDrop) {
    if (!std::filesystem::exists(public_captures())) GTEST_SKIP() << "no captures in " << public_captures();
    lab().core.audited = false;  // The inner transport checksums still belong to the old addresses.
    const SessionInfo over_ipv4 = lab().add_session(Family::ipv4);
    const SessionInfo over_ipv6 = lab().add_session(Family::ipv6);

    Counters expected;
    for (const CapturedPdu& pdu : captured_pdus()) {
        SCOPED_TRACE(pdu.origin);
        const SessionInfo& session = pdu.outer.ip.source.is_ipv4() ? over_ipv4 : over_ipv6;
        lab().access.send_ip(replay_of(pdu, session));
        const Packet inner = readdressed(pdu.inner, session);
        // The only drop: a router does not forward from a link-local address (RFC 4291 2.5.6).
        if (inner.ip.source.is_link_local()) {
            ++expected["drops.wrong_source"];
            continue;
        }
        const Bytes packet = inner.ip.routed().carrying(inner.protocol, inner.payload);
        ASSERT_TRUE(same_bytes(lab().core.receive_ip(), packet));
        ++expected["uplink.packets"];
        expected["uplink.bytes"] += packet.size();
    }
    EXPECT_TRUE(counted(expected));
    EXPECT_GE(expected["uplink.packets"], 180U) << "tshark found too few G-PDUs";
    std::cout << testing::PrintToString(expected) << '\n';
}

}  // namespace
}  // namespace gtpgw::test
