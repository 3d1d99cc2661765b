// `gtp-link` and `gtp-tunnel`, used as scripts use libgtpnl's: a GGSN in `host`, and an SGSN with the UE in `ran`.
#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "tests/harness/lab.hpp"

namespace gtpgw::test {
namespace {

class Gtpnl : public LabTest {
protected:
    void prepare() override {
        lab->peer_socket.reset();
        lab->attach();
    }

    /// Both ends, with addresses and routes that the script sets by itself.
    void link_both(const std::string& family) {
        sgsn.emplace(lab->ran);
        sgsn->run("attach --access eth0 --device gtp1 --max-sessions 16");
        sgsn->run("gtp-link add gtp1 " + family + " --sgsn");
        lab->gateway.run("gtp-link add gtp2 " + family);
        lab->gateway.run("network set gtp2 --host-port icmp@172.99.0.2 icmp@fd00:98::2 udp/5000@172.99.0.2");
        lab->ran.ip(
            "address add 172.99.0.1 dev lo\naddress add fd00:99::1 dev lo\n"
            "route add 172.99.0.2 dev gtp1\nroute add fd00:98::2 dev gtp1");
        lab->host.ip(
            "address add 172.99.0.2 dev lo\naddress add fd00:98::2 dev lo\n"
            "route add 172.99.0.1 dev gtp2\nroute add fd00:99::/64 dev gtp2");
    }

    std::optional<Gateway> sgsn;
};

TEST_F(Gtpnl, CarriesBothFamiliesInOneGtpv1Tunnel) {
    link_both("ip6");
    for (const char* ue : {"172.99.0.1", "fd00:99::"}) {
        sgsn->run(fmt::format("gtp-tunnel add gtp1 v1 200 100 {} {}", ue, addresses::local.ipv6));
        lab->gateway.run(fmt::format("gtp-tunnel add gtp2 v1 100 200 {} {}", ue, addresses::peer.ipv6));
    }
    EXPECT_EQ(lab->gateway.run("gtp-tunnel list"),
              "version 1 tei 100/200 ms_addr 172.99.0.1 sgsn_addr 2001:db8:a::2\n"
              "version 1 tei 100/200 ms_addr fd00:99:: sgsn_addr 2001:db8:a::2\n");
    lab->ran.run("ping -c 1 -w 10 -I 172.99.0.1 172.99.0.2");
    lab->ran.run("ping -c 1 -w 10 -I fd00:99::1 fd00:98::2");

    lab->gateway.run("gtp-tunnel delete gtp2 v1 100 ip");
    EXPECT_EQ(lab->gateway.drops_of([&] { lab->ran.attempt("ping -c 1 -W 0.01 -I 172.99.0.1 172.99.0.2"); }),
              one_drop("wrong_source"));
    lab->ran.run("ping -c 1 -w 10 -I fd00:99::1 fd00:98::2");
    lab->gateway.run("gtp-tunnel del gtp2 v1 100 ip6");
    EXPECT_EQ(lab->gateway.run("--json gtp-tunnel list"), "[]\n");
}

TEST_F(Gtpnl, CarriesGtpv0AndCountsUplinkFromTheUeAtBothEnds) {
    link_both("ip");
    sgsn->run(fmt::format("gtp-tunnel add gtp1 v0 7 172.99.0.1 {}", addresses::local.ipv4));
    lab->gateway.run(fmt::format("gtp-tunnel add gtp2 v0 7 172.99.0.1 {}", addresses::peer.ipv4));
    EXPECT_EQ(sgsn->run("gtp-tunnel list"), "version 0 tid 7 ms_addr 172.99.0.1 sgsn_addr 192.0.2.1\n");

    const SocketAddress server{IpAddress::parse("172.99.0.2"), 5000};
    const UdpSocket listener(lab->host, server);
    UdpSocket(lab->ran, {IpAddress::parse("172.99.0.1"), 5000}).send(server, pattern(72));
    EXPECT_TRUE(same_bytes(listener.receive().data, pattern(72)));
    for (const Gateway* end : {&*sgsn, &lab->gateway}) {
        EXPECT_EQ(end->counters({.id = "1"}), (Counters{{"uplink.packets", 1}, {"uplink.bytes", 100}}));
    }
    lab->host.run("ping -c 1 -w 10 -I 172.99.0.2 172.99.0.1");

    lab->gateway.run("gtp-link del gtp2");
    EXPECT_FALSE(lab->host.attempt("ip link show gtp2").ok());
    EXPECT_EQ(lab->gateway.json("status").at("sessions"), 0);
}

TEST_F(Gtpnl, TunnelsTakeTheLinksAddressAndMistakesAreExplained) {
    lab->host.ip("address add 192.0.2.7/24 dev access");
    lab->attach("--local 192.0.2.1 192.0.2.7");
    lab->gateway.run("gtp-link add gtp2 ip 192.0.2.7");
    EXPECT_EQ(lab->gateway.json("gtp-tunnel add gtp2 v1 1 2 172.99.0.1 192.0.2.2").at("local"), "192.0.2.7");

    EXPECT_TRUE(lab->gateway.refuses("gtp-link add gtp3 ip 192.0.2.8", "attach again with --local"));
    EXPECT_TRUE(lab->gateway.refuses("gtp-link add gtp3 ip6", "an address of this family"));
    EXPECT_TRUE(lab->gateway.refuses("gtp-link add gtp3 ipv4", "neither ip nor ip6", 2));
    EXPECT_TRUE(lab->gateway.refuses("gtp-link add gtp2 ip --sgsn", "delete its sessions first"));
    EXPECT_TRUE(
        lab->gateway.refuses("gtp-tunnel add core v1 1 2 172.99.0.1 192.0.2.2", "no network has the device core"));
    EXPECT_TRUE(lab->gateway.refuses("gtp-tunnel add gtp2 v1 1 2 172.99.0.5 192.0.2.2", "the tunnel exists"));
    EXPECT_TRUE(lab->gateway.refuses("gtp-tunnel add gtp2 v1 1 172.99.0.1 192.0.2.2", "LOCAL_TEID PEER_TEID", 2));
    EXPECT_TRUE(lab->gateway.refuses("gtp-tunnel delete gtp2 v1 1 ip6", "no such tunnel"));
    EXPECT_TRUE(lab->gateway.refuses("gtp-tunnel delete gtp2 v0 1 ip", "no such tunnel"));
    EXPECT_EQ(lab->gateway.run("gtp-tunnel list"), "version 1 tei 1/2 ms_addr 172.99.0.1 sgsn_addr 192.0.2.2\n");
}

}  // namespace
}  // namespace gtpgw::test
