// Osmocom's SGSN emulator and GGSN as peers. The test plays the missing control plane (GSM 09.60, TS 29.060), at an
// address of its own, since GTPv0 has one port for both planes.
#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "tests/harness/lab.hpp"

namespace gtpgw::test {
namespace {

constexpr const char* signalling_address = "192.0.2.3";
constexpr std::uint8_t create_request = 16;
constexpr std::uint8_t create_response = 17;
constexpr std::uint8_t data_id_element = 16;  // A TEID, or in GTPv0 a flow label.
constexpr std::uint8_t control_id_element = 17;

/// The information elements of a Create PDP Context message (GSM 09.60 7.9, TS 29.060 7.7).
std::map<std::uint8_t, Bytes> pdp_elements(int version, const Bytes& message) {
    const std::size_t id = version == 0 ? 2 : 4;
    const std::map<std::uint8_t, std::size_t> sizes{{1, 1},  {2, 8},   {3, 6},   {6, 3},  {8, 1},  {14, 1},
                                                    {15, 1}, {16, id}, {17, id}, {20, 1}, {26, 2}, {127, 4}};
    std::map<std::uint8_t, Bytes> elements;
    for (std::size_t at = version == 0 ? 20 : 12; at < message.size();) {
        const std::uint8_t type = message[at];
        const std::size_t size = type < 128 ? sizes.at(type) : number_at(message, at + 1, 2);
        at += type < 128 ? 1 : 3;
        elements.emplace(type, slice(message, at, size));
        at += size;
    }
    return elements;
}

/// For signalling, and for user traffic.
Bytes gsn_addresses() {
    return from_hex("85 0004") + bytes_of(IpAddress::parse(signalling_address)) + from_hex("85 0004") +
           bytes_of(addresses::local(Family::ipv4));
}

/// The response that accepts a Create PDP Context Request (GSM 09.60 7.5.2, TS 29.060 7.3.2).
Bytes acceptance(int version, const Bytes& request, const SessionInfo& session) {
    const Bytes their_id = pdp_elements(version, request).at(control_id_element);
    const Bytes accepted = from_hex("01 80");
    const Bytes no_reordering_and_recovery = from_hex("08 00  0e 01");
    const Bytes charging_id_and_addresses =
        from_hex("7f 00000001  80 0006 f121") + bytes_of(session.address(Family::ipv4)) + gsn_addresses();
    if (version == 0) {
        const Bytes labels = Bytes{data_id_element} + be16(session.teid) + Bytes{control_id_element} + be16(1);
        return gtpv0_message(
            create_response, number_at(request, 4, 2), number_at(their_id, 0, 2), slice(request, 12, 8),
            accepted + from_hex("06 0b921f") + no_reordering_and_recovery + labels + charging_id_and_addresses);
    }
    const Bytes teids = Bytes{data_id_element} + be32(session.teid) + Bytes{control_id_element} + be32(1);
    const Gtp header{.flags = 0x32,
                     .type = create_response,
                     .teid = number_at(their_id, 0, 4),
                     .sequence = static_cast<std::uint16_t>(number_at(request, 8, 2))};
    return header.carrying(accepted + no_reordering_and_recovery + teids + charging_id_and_addresses +
                           from_hex("87 0004 000b921f"));
}

class Osmocom : public LabTest {
protected:
    void prepare() override {
        if (!installed("osmo-ggsn")) GTEST_SKIP() << "Debian's package osmo-ggsn is not installed";
        lab->attach(fmt::format("--local {}", addresses::local.ipv4));
        lab->peer_socket.reset();
        lab->host.ip(fmt::format("address add {}/24 dev access", signalling_address));
    }

    [[nodiscard]] UdpSocket control_socket(int version) const {
        return {lab->host, {IpAddress::parse(signalling_address), control_port(version)}};
    }
    static std::uint16_t control_port(int version) { return version == 0 ? gtpv0_port : 2123; }

    [[nodiscard]] Process start_sgsn(int version, const std::string& options) const {
        return lab->ran.start(
            fmt::format("stdbuf -oL sgsnemu --gtpversion {0} --imsi 240010123456789 --nsapi 5 --listen {1} "
                        "--remote {2} --statedir {3} --pidfile {3}/pid {4}",
                        version, addresses::peer.ipv4, signalling_address, scratch.path().string(), options));
    }

    /// Adds the session that the SGSN asks for, and tells it so.
    SessionInfo serve_context(int version, const UdpSocket& control) const {
        Datagram request = control.receive();
        while (request.data.at(1) != create_request) request = control.receive();
        std::string options = fmt::format("--type ipv4 --peer {} --peer-teid 0x{}", addresses::peer.ipv4,
                                          to_hex(pdp_elements(version, request.data).at(data_id_element)));
        if (version == 0) {
            const std::string tid = to_hex(slice(request.data, 12, 8));
            EXPECT_EQ(tid, "5987654321010042") << "Osmocom sends the bytes of GSM 09.60's TID in reverse";
            options += " --gtp-version 0 --tid 0x" + tid;
        }
        SessionInfo session = lab->gateway.add_session(options);
        control.send(request.from, acceptance(version, request.data, session));
        return session;
    }

    [[nodiscard]] Process start_ggsn() const {
        const std::string settings = fmt::format(R"(ggsn ggsn0
 gtp state-dir {}
 gtp bind-ip {}
 apn internet
  gtpu-mode tun
  tun-device internet
  type-support v4
  ip prefix dynamic 172.16.0.0/24
  ip ifconfig 172.16.0.1/24
  no shutdown
 default-apn internet
 no shutdown ggsn
)",
                                                 scratch.path().string(), addresses::peer.ipv4);
        return lab->ran.start("osmo-ggsn --config-file " + scratch.write("ggsn.cfg", settings));
    }

    /// The elements of the GGSN's response. The context has the TID 0x5100000000010100, and our TEID or label is 7.
    [[nodiscard]] std::map<std::uint8_t, Bytes> create_context(int version) const {
        const Bytes shared =
            from_hex("80 0002 f121  83 0009 08696e7465726e6574") + gsn_addresses() + from_hex("86 0004 91214365");
        const Bytes v0_elements = from_hex("06 0b921f  0f fd  10 0007  11 0008") + shared;
        const Bytes v1_elements = from_hex("02 00010100000000f1  0f fd  10 00000007  11 00000008  14 05") + shared +
                                  from_hex("87 0004 000b921f");
        const Bytes request = version == 0
                                  ? gtpv0_message(create_request, 1, 0, from_hex("5100000000010100"), v0_elements)
                                  : Gtp{.flags = 0x32, .type = create_request, .sequence = 1}.carrying(v1_elements);
        const UdpSocket control = control_socket(version);
        control.send({addresses::peer(Family::ipv4), control_port(version)}, request);
        return pdp_elements(version, control.receive().data);
    }

    void expect_path_up() const {
        lab->gateway.run("config set echo.interval 0.1");
        EXPECT_TRUE(eventually([&] { return lab->gateway.json("path list").at(0).at("state") == "up"; }));
    }

    Scratch scratch;
};

TEST_F(Osmocom, AKernelBehindSgsnemuExchangesPingsAndTcp) {
    if (!std::filesystem::exists("/dev/net/tun")) GTEST_SKIP() << "there is no /dev/net/tun";
    const UdpSocket control = control_socket(1);
    const Process sgsn = start_sgsn(1, "--createif --tun-device ue0");
    const IpAddress ue = serve_context(1, control).address(Family::ipv4);
    ASSERT_TRUE(
        eventually([&] { return lab->ran.run("ip address show up").find(ue.to_string()) != std::string::npos; }));
    lab->ran.ip("link set ue0 mtu 1460 up\nroute replace default dev ue0");

    lab->ran.run(fmt::format("ping -c 1 -w 10 {}", addresses::server.ipv4));
    lab->ran.run(fmt::format("ping -c 1 -w 10 {}", addresses::pool_gateway.ipv4));
    lab->internet.run("ping -c 1 -w 10 " + ue.to_string());

    // With this MSS the server's segments do not fit the tunnel, until it has had the gateway's error.
    lab->ran.ip("route replace default dev ue0 advmss 1460");
    EXPECT_TRUE(carries_bulk(lab->ran, lab->internet, {addresses::server(Family::ipv4)}, 10'000));
    EXPECT_GT(lab->gateway.counters()["drops.too_big"], 0U);
    EXPECT_FALSE(lab->access.drain().empty());
}

class OsmocomVersions : public Osmocom, public testing::WithParamInterface<int> {};
INSTANTIATE_TEST_SUITE_P(, OsmocomVersions, testing::Values(0, 1), testing::PrintToStringParamName());

TEST_P(OsmocomVersions, SgsnemuPingsAServerThroughTheTunnel) {
    const UdpSocket control = control_socket(GetParam());
    const Process sgsn =
        start_sgsn(GetParam(), fmt::format("--pinghost {} --pingcount 3 --pingrate 10", addresses::server.ipv4));
    const SessionInfo session = serve_context(GetParam(), control);

    EXPECT_TRUE(sgsn.prints("3 packets received"));
    EXPECT_EQ(
        lab->gateway.counters(session),
        (Counters{{"uplink.packets", 3}, {"uplink.bytes", 252}, {"downlink.packets", 3}, {"downlink.bytes", 252}}));
    EXPECT_EQ(lab->core.drain().size(), 3U);
    EXPECT_GE(lab->access.drain().size(), 3U);
}

TEST_P(OsmocomVersions, OsmoGgsnServesAUeBehindAServingNetwork) {
    if (!std::filesystem::exists("/dev/net/tun")) GTEST_SKIP() << "there is no /dev/net/tun";
    const Process ggsn = start_ggsn();
    ASSERT_TRUE(eventually([&] { return lab->ran.run("ss -uln").find(":2152") != std::string::npos; }));
    const auto response = create_context(GetParam());
    ASSERT_EQ(response.at(1), Bytes{128}) << "the cause";
    const IpAddress ue = IpAddress::from_bytes(slice(response.at(128), 2));

    lab->gateway.run("network add ue --device ue0 --serving");
    lab->gateway.run(fmt::format("session add --network ue --ue {} --teid 7 --peer {} --peer-teid 0x{} {}",
                                 ue.to_string(), addresses::peer.ipv4, to_hex(response.at(data_id_element)),
                                 GetParam() == 0 ? "--gtp-version 0 --tid 0x5100000000010100" : ""));
    lab->host.ip(fmt::format("address add {} dev ue0\nroute add 172.16.0.1 dev ue0", ue.to_string()));
    lab->ran.ip("link set internet mtu 1400");
    lab->host.run("ping -c 1 -w 10 172.16.0.1");
    EXPECT_FALSE(lab->access.drain().empty());
    EXPECT_TRUE(carries_bulk(lab->host, lab->ran, {IpAddress::parse("172.16.0.1")}, 100'000));
    expect_path_up();
}

}  // namespace
}  // namespace gtpgw::test
