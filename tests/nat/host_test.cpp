// NAT between real sockets, and beside the host's own.
#include <gmock/gmock.h>

#include <csignal>

#include "tests/harness/fragments.hpp"
#include "tests/nat/fixture.hpp"
#include "tests/system/served_ue.hpp"

namespace gtpgw::test {
namespace {

class NatOnInterface : public NatTest {
protected:
    [[nodiscard]] std::string nat_options() const override { return "--nat"; }
    void TearDown() override {
        if (!session.id.empty()) lab().core.drain();  // The host's own traffic.
        NatTest::TearDown();
    }

    const IpAddress own = addresses::core(Family::ipv4);
    const IpAddress server = addresses::server(Family::ipv4);
};

TEST_F(NatOnInterface, TheHostsOwnTrafficGoesOn) {
    const SocketAddress outside = open(session, inside(session));
    EXPECT_EQ(outside.address, own);
    lab().core.audited = false;
    EXPECT_TRUE(carries_bulk(lab().host, lab().internet, {server}));
    EXPECT_TRUE(carries_bulk(lab().internet, lab().host, {own, 22}));
    for (const char* size : {"56", "5000"}) {
        lab().host.run({"ping", "-c", "1", "-W", "10", "-s", size, server.to_string()});
        lab().internet.run({"ping", "-c", "1", "-W", "10", "-s", size, own.to_string()});
    }
    const UdpSocket service(lab().host, {own, 53});
    auto parts = fragments_of(Message{.size = 3000}.request(far, {own, 53}), 1200, 5);
    std::ranges::reverse(parts);
    for (const Bytes& part : parts) lab().core.send_ip(part);
    EXPECT_EQ(service.receive().data, pattern(3000));
    EXPECT_TRUE(answers(session, outside, inside(session)));
}

TEST_F(NatOnInterface, AServiceInsideABlockKeepsItsPort) {
    const std::uint16_t port = open(session, inside(session)).port;
    let_pass(std::chrono::minutes(10));
    EXPECT_TRUE(is_closed({own, port}, {Protocol::tcp, kSyn}));
    const UdpSocket service(lab().host, {own, port});
    EXPECT_NE(open(session, inside(session)).port, port);
    lab().core.send_ip(Message().answer(far, {own, port}));
    EXPECT_EQ(service.receive().from, far);
    EXPECT_TRUE(
        drops("forbidden_destination", [&] { send_up(session, Message().request(inside(session), {own, port})); }));
}

TEST_F(NatOnInterface, BlocksKeepOutOfTheEphemeralRange) {
    const auto first_port = [&] { return blocks_of(session).at(0).at("first_port").get<int>(); };
    EXPECT_THAT(first_port(), testing::AnyOf(testing::Lt(32'768), testing::Gt(60'999)));
    lab().host.sysctl("net/ipv4/ip_local_port_range", "1024 62000");
    EXPECT_TRUE(eventually([&] { return first_port() > 62'000; }));

    lab().host.sysctl("net/ipv4/ip_local_port_range", "1024 65535");
    EXPECT_THAT(gateway().run("status"), testing::HasSubstr("narrow net.ipv4.ip_local_port_range"));
    gateway().run("network set default --no-nat");
    EXPECT_TRUE(gateway().refuses("network set default --nat", "narrow net.ipv4.ip_local_port_range"));
    lab().host.sysctl("net/ipv4/ip_local_port_range", "32768 60999");
}

class NatEndToEnd : public LabTest, public testing::WithParamInterface<const char*> {};

TEST_P(NatEndToEnd, AUeReachesAServerThatHasNoRouteToIt) {
    lab->internet.ip("route del default");
    if (std::string_view(GetParam()).ends_with("tc")) lab->internet.run("ethtool --offload eth0 tx on sg on tso on");
    lab->attach(GetParam());
    const ServedUe ue(*lab, GetParam());
    const SocketAddress server{addresses::server(Family::ipv4), 7};
    // The second pool is on the core link, so the router asks for its addresses by ARP.
    for (const std::string addresses : {"", "198.51.100.64/28"}) {
        lab->gateway.run("network set default --nat " + addresses);
        lab->ran.run("ping -c 1 -W 10 203.0.113.1");
        EXPECT_TRUE(carries_bulk(lab->ran, lab->internet, {server.address}));
        lab->ran.run("ping -c 1 -W 10 -s 4000 203.0.113.1");

        const UdpSocket listener(lab->internet, server);
        const UdpSocket client(lab->ran, {served_ue(Family::ipv4), kUePort});
        client.send(server, pattern(4000));
        const Datagram request = listener.receive();
        listener.send(request.from, request.data);
        EXPECT_EQ(client.receive().data, pattern(4000));
    }
    EXPECT_TRUE(lab->gateway.attempt("doctor").ok()) << lab->gateway.attempt("doctor");
}

INSTANTIATE_TEST_SUITE_P(, NatEndToEnd, testing::Values("--mode native", "--mode tc"));

using NatSetups = LabTest;

TEST_F(NatSetups, OneInterfaceIsAccessAndCore) {
    lab->host.ip("route replace default via 192.0.2.2");
    lab->attach_by("attach --access access --core access --max-sessions 1024");
    lab->gateway.run("network set default --nat");
    const SessionInfo session = lab->add_session();
    const SocketAddress inside{session.address(Family::ipv4), kUePort};
    const SocketAddress far{addresses::remote(Family::ipv4), kFarPort};
    lab->access.send_ip(tunnelled(session, Message().request(inside, far)));
    const SocketAddress outside = source_of(lab->access.receive_ip());
    EXPECT_EQ(outside.address, session.local);

    const Message large{.size = 2000, .header = {.fragment = 0}};
    const auto parts = fragments_of(large.answer(far, outside), 1200, 3);
    lab->access.send_ip(parts.at(1));
    lab->access.send_ip(parts.at(0));
    const std::vector received{gtp_payload_of(lab->access.receive_message()),
                               gtp_payload_of(lab->access.receive_message())};
    EXPECT_TRUE(std::ranges::is_permutation(received, fragments_of(large.routed().answer(far, inside), 1200, 3)));

    // The base station's own fragments are still put together.
    for (const Bytes& part : fragments_of(tunnelled(session, Message().request(inside, far)), 48, 4))
        lab->access.send_ip(part);
    EXPECT_EQ(source_of(lab->access.receive_ip()), outside);
}

TEST_F(NatSetups, TheConfigurationFileTurnsItOnAndOff) {
    const Scratch scratch;
    const auto write = [&](const std::string& value) {
        return scratch.write("gtpgw.toml",
                             "[attach]\naccess = \"access\"\ncore = \"core\"\nmax-sessions = 64\n"
                             "[network.default]\npool = \"10.45.0.0/16\"\nnat = " +
                                 value + "\n");
    };
    const Process controller = lab->gateway.start({"daemon", "--config", write("true")});
    const auto comes_to_have = [&](const Json& values) {
        return eventually([&] {
            const Result list = lab->gateway.attempt("--json network list");
            return list.ok() && Json::parse(list.out).at(0).at("nat") == values;
        });
    };
    EXPECT_TRUE(comes_to_have({"interface"}));
    for (const auto& [value, values] :
         {std::pair(R"(["100.99.0.1", "100.99.1.0/24"])", Json{"100.99.0.1", "100.99.1.0/24"}),
          std::pair("false", Json::array())}) {
        write(value);
        kill(lab->gateway.controller(), SIGHUP);
        EXPECT_TRUE(comes_to_have(values)) << value;
    }
}

}  // namespace
}  // namespace gtpgw::test
