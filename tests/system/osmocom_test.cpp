// Osmocom's SGSN emulator as the peer. The test plays the GGSN's control plane (TS 29.060), and the gateway its user
// plane.
#include <fmt/format.h>

#include "tests/harness/lab.hpp"

namespace gtpgw::test {
namespace {

constexpr std::uint16_t gtpc_port = 2123;
constexpr std::uint8_t create_pdp_context_request = 16;
constexpr std::uint8_t teid_data = 16;
constexpr std::uint8_t teid_control = 17;

/// One of the two TEIDs of a Create PDP Context Request. Only elements of fixed size come before them.
std::uint32_t requested_teid(const Bytes& request, std::uint8_t type) {
    const std::map<std::uint8_t, std::size_t> sizes{{2, 8}, {3, 6}, {14, 1}, {15, 1}, {teid_data, 4}};
    const Bytes elements = gtp_payload_of(request);
    std::size_t offset = 0;
    while (elements.at(offset) != type) offset += 1 + sizes.at(elements[offset]);
    return number_at(elements, offset + 1, 4);
}

/// TS 29.060 7.3.2.
Bytes accept_pdp_context(const Bytes& request, const SessionInfo& session) {
    const Bytes accepted = from_hex("01 80");
    const Bytes no_reordering_and_recovery = from_hex("08 00 0e 01");
    const Bytes teids = Bytes{teid_data} + be32(session.teid) + Bytes{teid_control} + be32(1);
    const Bytes charging_id = from_hex("7f 00000001");
    const Bytes end_user_address = from_hex("80 0006 f121") + bytes_of(session.address(Family::ipv4));
    const Bytes gsn_address = from_hex("85 0004") + bytes_of(session.local);
    const Bytes quality = from_hex("87 0004 000b921f");
    const Gtp header{.flags = 0x32,
                     .type = create_pdp_context_request + 1,
                     .teid = requested_teid(request, teid_control),
                     .sequence = static_cast<std::uint16_t>(number_at(request, 8, 2))};
    return header.carrying(accepted + no_reordering_and_recovery + teids + charging_id + end_user_address +
                           gsn_address + gsn_address + quality);
}

class Osmocom : public NetworkTest {
protected:
    void SetUp() override {
        GTPGW_NEED_SANDBOX();
        if (!installed("sgsnemu")) GTEST_SKIP() << "sgsnemu is not installed (Debian's package osmo-ggsn)";
        lab.emplace();
        lab->attach();
        lab->peer_socket.reset();
        control.emplace(lab->host, SocketAddress{addresses::local(Family::ipv4), gtpc_port});
    }

    [[nodiscard]] Process start_sgsn(const std::string& options) const {
        return lab->ran.start(
            fmt::format("stdbuf -oL sgsnemu --listen {0} --remote {1} --statedir {2} --pidfile {2}/pid {3}",
                        addresses::peer.ipv4, addresses::local.ipv4, scratch.path().string(), options));
    }

    SessionInfo serve_pdp_context() const {
        Datagram request = control->receive();
        while (request.data.at(1) != create_pdp_context_request) request = control->receive();
        SessionInfo session = lab->gateway.add_session(fmt::format(
            "--type ipv4 --peer {} --peer-teid {}", addresses::peer.ipv4, requested_teid(request.data, teid_data)));
        control->send(request.from, accept_pdp_context(request.data, session));
        return session;
    }

    Scratch scratch;
    std::optional<Lab> lab;
    std::optional<UdpSocket> control;
};

TEST_F(Osmocom, SgsnemuPingsAServerThroughTheTunnel) {
    const Process sgsn = start_sgsn(fmt::format("--pinghost {} --pingcount 3 --pingrate 10", addresses::server.ipv4));
    const SessionInfo session = serve_pdp_context();
    EXPECT_TRUE(sgsn.prints("3 packets received"));
    EXPECT_EQ(
        lab->gateway.counters(session),
        (Counters{{"uplink.packets", 3}, {"uplink.bytes", 252}, {"downlink.packets", 3}, {"downlink.bytes", 252}}));
    EXPECT_EQ(lab->core.drain().size(), 3U);
    EXPECT_GE(lab->access.drain().size(), 3U);
}

TEST_F(Osmocom, AKernelBehindSgsnemuExchangesPingsAndTcp) {
    if (!std::filesystem::exists("/dev/net/tun")) GTEST_SKIP() << "there is no /dev/net/tun";
    const Process sgsn = start_sgsn("--createif --tun-device ue0");
    const IpAddress ue = serve_pdp_context().address(Family::ipv4);
    ASSERT_TRUE(
        eventually([&] { return lab->ran.run("ip address show up").find(ue.to_string()) != std::string::npos; }));
    lab->ran.ip("link set ue0 mtu 1460 up\nroute replace default dev ue0");

    lab->ran.run(fmt::format("ping -c 1 -w 10 {}", addresses::server.ipv4));
    lab->ran.run(fmt::format("ping -c 1 -w 10 {}", addresses::pool_gateway.ipv4));
    lab->internet.run("ping -c 1 -w 10 " + ue.to_string());

    // With this MSS the server's segments do not fit the tunnel, until it has had the gateway's error.
    lab->ran.ip("route replace default dev ue0 advmss 1460");
    const SocketAddress server{addresses::server(Family::ipv4), 40'080};
    const TcpListener listener(lab->internet, server);
    const TcpStream client(lab->ran, server);
    const TcpStream served = listener.accept();
    served.send(pattern(10'000));
    EXPECT_TRUE(same_bytes(client.receive(10'000), pattern(10'000)));
    EXPECT_GT(lab->gateway.counters()["drops.too_big"], 0U);
    EXPECT_FALSE(lab->access.drain().empty());
}

}  // namespace
}  // namespace gtpgw::test
