// A backhaul with a narrow hop, and the ICMP errors that tell of it.
#include <nlohmann/json.hpp>

#include "tests/system/served_ue.hpp"

namespace gtpgw::test {
namespace {

unsigned path_mtu(const Gateway& gateway) {
    return gateway.json("path list").at(0).at("mtu");
}

/// The parameter is the outer family.
class PathMtu : public LabTest, public testing::WithParamInterface<Family> {
protected:
    void prepare() override {
        lab->attach();
        session = lab->add_session(family);
    }

    /// The outer packet of a real G-PDU of this size.
    Bytes sent_packet(std::size_t size = 1500) {
        const std::size_t overhead = Ip{session.local}.size() + 16;
        lab->core.send_ip(to_ue(session).datagram(size - overhead));
        return lab->access.receive_ip();
    }
    Bytes error_about(const Bytes& packet, std::uint32_t mtu) const {
        return Ip{session.peer, session.local}.carrying(Icmp::too_big(family, mtu), slice(packet, 0, 500));
    }
    /// Whether the host's kernel has lowered its own MTU towards the peer to this.
    bool kernel_believes(unsigned mtu) const {
        const auto ask = fmt::format("ip route get {} from {}", session.peer.to_string(), session.local.to_string());
        return lab->host.run(ask).find(fmt::format("mtu {}", mtu)) != std::string::npos;
    }
    /// Sends an error that the kernel believes, over a link without the program.
    void forge_from_a_third_link() {
        const Namespace office("office");
        link({lab->host, "office", {"172.16.0.1/24", "fd00:16::1/64"}}, {office, "eth0", {}});
        const Ip header{IpAddress::parse(family == Family::ipv4 ? "172.16.0.2" : "fd00:16::2"), session.local};
        Wire(office, "eth0")
            .send(Ethernet{lab->host.mac("office"), office.mac("eth0")}.carrying(
                header.carrying(Icmp::too_big(family, 1280), signalling_quote())));
        ASSERT_TRUE(eventually([&] { return kernel_believes(1280); }));
    }
    /// The start of a packet from the controller's own socket, which the kernel therefore knows.
    Bytes signalling_quote() const {
        return slice(Ip{session.local, session.peer}.carrying(Udp{gtpu_port, gtpu_port}, pattern(1440)), 0, 500);
    }
    /// Whether a real router's error is believed. The controller has by then seen all earlier ones.
    testing::AssertionResult believes_the_backhaul(unsigned mtu) {
        lab->access.send_ip(error_about(signalling_quote(), mtu));
        return testing::AssertionResult(becomes(mtu)) << "the path MTU is " << path_mtu(lab->gateway);
    }
    bool becomes(unsigned mtu) const {
        return eventually([&] { return path_mtu(lab->gateway) == mtu; });
    }

    const Family family = GetParam();
    SessionInfo session;
};

TEST_P(PathMtu, IsOnlyLoweredByErrorsThatQuoteOurPackets) {
    const Bytes real = sent_packet();
    const Udp ports{Packet::parse(real).source_port(), gtpu_port};
    const Ip header{session.local, session.peer};
    const Bytes filler = pattern(1400);
    Bytes damaged = error_about(real, 1300);
    damaged.back() ^= 1U;
    for (const Bytes& bogus : {
             error_about(Ip{session.local, addresses::remote(family)}.carrying(ports, filler), 1300),
             error_about(Ip{addresses::core(family), session.peer}.carrying(ports, filler), 1300),
             error_about(header.carrying(Udp{ports.source, 53}, filler), 1300),
             error_about(header.carrying(Udp{4000, gtpu_port}, filler), 1300),
             error_about(header.carrying(Tcp{ports.source, gtpu_port}, filler), 1300),
             error_about(header.carrying(ports, pattern(100)), 1300),
             error_about(slice(real, 0, header.size() + 4), 1300),
             error_about(real, 9000),
             damaged,
         }) {
        lab->access.send_ip(bogus);
    }
    lab->access.send_ip(error_about(real, 1400));
    ASSERT_TRUE(becomes(1400)) << path_mtu(lab->gateway);
    EXPECT_EQ(sent_packet(1400).size(), 1400U);

    lab->core.send_ip(to_ue(session).datagram(1400));
    EXPECT_EQ(number_at(Packet::parse(lab->core.receive_ip()).payload, 6, 2), 1400 - header.size() - 16);

    lab->access.send_ip(error_about(real, 1450));
    lab->host.ip("route add 172.31.0.0/16 dev core");  // Has the routes reviewed.
    lab->access.send_ip(error_about(real, 1390));
    EXPECT_TRUE(becomes(1390)) << path_mtu(lab->gateway);
    lab->access.send_ip(error_about(real, 68));
    EXPECT_TRUE(becomes(family == Family::ipv4 ? 576 : 1280));
}

TEST_P(PathMtu, IsNotLoweredFromTheCoreSide) {
    for (const DualAddress& own : {addresses::local, addresses::core}) {
        const Bytes error =
            Ip{addresses::server(family), own(family)}.carrying(Icmp::too_big(family, 1280), signalling_quote());
        EXPECT_EQ(lab->gateway.drops_of([&] { lab->core.send_ip(error); }), one_drop("not_access"));
    }
    EXPECT_FALSE(kernel_believes(1280));
    EXPECT_TRUE(believes_the_backhaul(1400));
}

TEST_P(PathMtu, IsNotLoweredFromALinkWithoutTheProgram) {
    forge_from_a_third_link();
    lab->gateway.run("config set echo.retries 2");  // Has every path's route read again.
    EXPECT_TRUE(believes_the_backhaul(1400));
}

TEST_P(PathMtu, OfAPathOfTheKernelsDoesNotFollowWhatTheKernelBelieves) {
    lab->host.run(fmt::format("ip xfrm policy add src {} dst {} dir out tmpl proto esp level use",
                              session.local.to_string(), session.peer.to_string()));
    ASSERT_TRUE(becomes(1500 - 128));
    forge_from_a_third_link();
    lab->gateway.run("config set echo.retries 2");
    EXPECT_TRUE(believes_the_backhaul(1300));
}

TEST_P(PathMtu, IsNotLoweredByASubscriberThroughADevice) {
    lab->gateway.run("network set default --device apn0 --host-port icmp udp");
    for (const DualAddress& own : {addresses::pool_gateway, addresses::core, addresses::local}) {
        const Bytes error =
            Ip{session.address(family), own(family)}.carrying(Icmp::too_big(family, 1280), signalling_quote());
        EXPECT_EQ(lab->gateway.drops_of([&] { lab->access.send_ip(tunnelled(session, error)); }),
                  one_drop("forbidden_destination"));
    }
    EXPECT_FALSE(kernel_believes(1280));
    EXPECT_TRUE(believes_the_backhaul(1400));
}

TEST_P(PathMtu, IsLoweredFromTheCoreLinkIfThePathLeavesByIt) {
    lab->host.ip(fmt::format("route add {} via {}", session.peer.to_string(), addresses::router.text(family)));
    ASSERT_TRUE(eventually([&] { return lab->gateway.json("path list").at(0).at("interface") == "core"; }));
    lab->access.send_ip(error_about(signalling_quote(), 1280));
    lab->core.send_ip(
        Ip{addresses::router(family), session.local}.carrying(Icmp::too_big(family, 1400), signalling_quote()));
    EXPECT_TRUE(becomes(1400)) << path_mtu(lab->gateway);
}

TEST_P(PathMtu, IsLoweredThroughAVrrpDeviceOfThePathsLink) {
    lab->host.ip("link add vrrp link access address 00:00:5e:00:01:07 up type macvlan\naddress add 192.0.2.7 dev vrrp");
    lab->host.sysctl("net/ipv4/conf/vrrp/rp_filter", "0");
    const Ethernet to_vrrp{lab->host.mac("vrrp"), lab->access.inward.source};
    lab->access.send(to_vrrp.carrying(error_about(signalling_quote(), 1400)));
    EXPECT_TRUE(becomes(1400)) << path_mtu(lab->gateway);
}

TEST_P(PathMtu, AgesOutAsTheKernelsWould) {
    lab->host.sysctl(fmt::format("net/ipv{}/route/mtu_expires", static_cast<int>(family)), "1");
    const Bytes error = error_about(sent_packet(), 1300);
    EXPECT_TRUE(eventually([&] {
        lab->access.send_ip(error);
        return path_mtu(lab->gateway) == 1300;
    }));
    EXPECT_TRUE(becomes(1500));
    EXPECT_EQ(sent_packet().size(), 1500U);
}

INSTANTIATE_TEST_SUITE_P(Backhaul, PathMtu, testing::ValuesIn(both_families), family_name);

//   [ran] ---- [west] --1300-- [east] ---- [host] ---- [internet]
class NarrowBackhaul : public NetworkTest {
protected:
    void SetUp() override {
        GTPGW_NEED_SANDBOX();
        if (!installed("iperf3")) GTEST_SKIP() << "needs iperf3";
        lab.emplace();
        const Namespace& near = east.emplace("east");
        const Namespace& far = west.emplace("west");
        lab->ran.ip("link set eth0 netns " + near.name());
        near.ip("link set eth0 up\naddress add 192.0.2.2/24 dev eth0");
        link({near, "narrow", {"172.16.0.1/30"}}, {far, "narrow", {"172.16.0.2/30"}}, 1300);
        link({far, "cell", {"172.16.1.1/24"}}, {lab->ran, "eth0", {"172.16.1.2/24"}, false});
        for (const Namespace* router : {&near, &far}) router->sysctl("net/ipv4/ip_forward", "1");
        near.ip("route add default via 172.16.0.2");
        far.ip("route add default via 172.16.0.1");
        lab->ran.ip("route add 192.0.2.0/24 via 172.16.1.1");
        lab->host.ip("route add 172.16.0.0/16 via 192.0.2.2");
        lab->attach();
        ue.emplace(*lab, "", Family::ipv4, DualAddress{"172.16.1.2", ""});
    }

    void expect_iperf_to_complete() {
        const Process server = lab->internet.start("iperf3 --server --forceflush");
        int tests = 0;
        for (const Family inner : both_families) {
            for (const char* direction : {"", "--reverse"}) {
                ASSERT_TRUE(server.prints(fmt::format("(test #{})", ++tests)));
                // Far more than the socket buffers hold, so most of it has arrived when the sender is done.
                const auto report = nlohmann::json::parse(
                    lab->ran.run(fmt::format("iperf3 --json --bytes 2M --window 128K --client {} {}",
                                             addresses::server.text(inner), direction)));
                EXPECT_GT(report.at("end").at("sum_received").at("bytes"), 1 << 20) << report;
            }
        }
    }

    std::optional<Namespace> east;
    std::optional<Namespace> west;
    std::optional<Lab> lab;
    std::optional<ServedUe> ue;
};

TEST_F(NarrowBackhaul, CarriesIperfOnceItsMtuIsLearnt) {
    expect_iperf_to_complete();
    EXPECT_EQ(path_mtu(lab->gateway), 1300U);
    EXPECT_EQ(path_mtu(ue->station), 1300U);
}

TEST_F(NarrowBackhaul, CarriesIperfWithIcmpBlockedGivenPathMtuAndClamping) {
    const char* const rules = R"(table inet deaf {
        chain in { type filter hook input priority 0; icmp type destination-unreachable drop; icmpv6 type packet-too-big drop; }
        chain out { type filter hook output priority 0; icmp type destination-unreachable drop; }
    })";
    for (const Namespace* host : {&*east, &*west, &lab->ran, &lab->internet})
        host->run(Command("nft -f -").reading(std::string(rules) + "\n"));
    lab->gateway.run("config set path.mtu 1300");
    lab->gateway.run("config set tcp.clamp-mss on");
    expect_iperf_to_complete();
    EXPECT_EQ(path_mtu(ue->station), 1500U) << "no error got through";
    EXPECT_FALSE(lab->gateway.counters().contains("drops.too_big"));
}

}  // namespace
}  // namespace gtpgw::test
