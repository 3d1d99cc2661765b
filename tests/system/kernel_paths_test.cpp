// Paths that belong to the kernel: under IPsec, and to a peer on the same host.
#include <fcntl.h>
#include <fmt/format.h>
#include <gmock/gmock.h>
#include <linux/if_tun.h>
#include <net/if.h>
#include <netinet/in.h>
#include <sys/ioctl.h>

#include <nlohmann/json.hpp>

#include "tests/harness/esp.hpp"
#include "tests/harness/fragments.hpp"
#include "tests/harness/lab.hpp"

namespace gtpgw::test {
namespace {

/// The parameter is the outer family.
class KernelPaths : public NetworkTest, public testing::WithParamInterface<Family> {
protected:
    void start() {
        lab.emplace();
        lab->attach();
        session = lab->add_session(family);
    }

    /// Adds a policy on the gateway's host, and waits until the controller has heard of it.
    void add_policy(const std::string& text) const {
        lab->host.run("ip xfrm policy add " + text);
        lab->gateway.run("config set echo.interval 0");
        ASSERT_TRUE(eventually([&] {
            return !text.ends_with("block") || text.find("dir out") == std::string::npos ||
                   lab->gateway.json("path list").at(0).at("mtu") == 1500 - 128;
        }));
    }

    const Family family = GetParam();
    const std::string outward = "src " + addresses::local.text(family) + " dst " + addresses::peer.text(family);
    const std::string inward = "src " + addresses::peer.text(family) + " dst " + addresses::local.text(family);
    std::optional<Lab> lab;
    SessionInfo session;
};

TEST_P(KernelPaths, ServeAPeerOnTheSameHostBothWays) {
    start();
    const IpAddress inside = IpAddress::parse(family == Family::ipv4 ? "127.0.0.7" : "2001:db8:70::7");
    if (family == Family::ipv6) lab->host.ip("address add 2001:db8:70::7 dev lo");
    const UdpSocket peer(lab->host, {inside, gtpu_port});
    session = lab->gateway.add_session(fmt::format("--peer {} --peer-teid 9 --local {} --type ipv4", inside.to_string(),
                                                   addresses::local.text(family)));
    for (const std::size_t size : {100, 1500}) {
        peer.send({session.local, gtpu_port}, Gtp{.teid = session.teid}.carrying(from_ue(session).datagram(size)));
        EXPECT_TRUE(same_bytes(lab->core.receive_ip(), from_ue(session).routed().datagram(size)));
        lab->core.send_ip(to_ue(session).datagram(size));
        EXPECT_TRUE(same_bytes(peer.receive().data, Gtp{.teid = 9}.carrying(to_ue(session).routed().datagram(size))));
    }
    EXPECT_EQ(
        lab->gateway.counters(session),
        (Counters{{"uplink.packets", 2}, {"uplink.bytes", 1600}, {"downlink.packets", 2}, {"downlink.bytes", 1600}}));
}

TEST_P(KernelPaths, MeetAnOutboundPolicyThatNamesASourcePort) {
    for (const char* ports : {"sport 2152", "sport 2152 dport 2152", "sport 63123"}) {
        start();
        add_policy(fmt::format("{} proto udp {} dir out action block", outward, ports));
        EXPECT_EQ(lab->gateway.drops_of([&] { lab->core.send_ip(to_ue(session).datagram()); }), one_drop("send_failed"))
            << ports;
        EXPECT_FALSE(lab->access.poll()) << ports;
    }
}

TEST_P(KernelPaths, RefuseClearGtpuThatAnInboundPolicyWould) {
    start();
    constexpr DualAddress unprotected{"192.0.2.3", "2001:db8:a::3"};
    SessionInfo from_elsewhere = session;
    from_elsewhere.peer = unprotected(family);
    add_policy(inward + " proto udp dport 2152 dir in tmpl proto esp mode transport");
    const auto refuses = [&] {
        lab->access.send_ip(tunnelled(session, from_ue(session).datagram(222)));
        return lab->carries_uplink(from_elsewhere);
    };
    EXPECT_TRUE(refuses());
    lab->gateway.kill_controller();
    EXPECT_TRUE(refuses());
    lab->attach();
    EXPECT_TRUE(refuses());
    EXPECT_FALSE(lab->core.poll());

    lab->gateway.kill_controller();
    lab->host.run("ip xfrm policy flush");
    lab->attach();
    EXPECT_TRUE(lab->carries_uplink(session));
    EXPECT_FALSE(lab->gateway.counters().contains("other.from_stack"));
}

TEST_P(KernelPaths, CarryEverythingInEspAndNothingInClear) {
    start();
    if (!protect_backhaul(*lab, family, EspMode::transport))
        GTEST_SKIP() << "the kernel has no ESP; `tools/test --vm` has";
    lab->access.audited = false;  // Without the keys, tshark has nothing to check.

    const std::size_t largest = 1500 - 128 - Ip{session.local}.size() - 16;
    for (const std::size_t size : {std::size_t{100}, largest}) {
        lab->peer_socket->send({session.local, gtpu_port},
                               Gtp{.teid = session.teid}.carrying(from_ue(session).datagram(size)));
        EXPECT_TRUE(same_bytes(lab->core.receive_ip(), from_ue(session).routed().datagram(size)));
        lab->core.send_ip(to_ue(session).datagram(size));
        EXPECT_TRUE(
            same_bytes(gtp_payload_of(lab->peer_socket->receive().data), to_ue(session).routed().datagram(size)));
    }
    lab->access.send_ip(tunnelled(session, from_ue(session).datagram(222)));
    lab->peer_socket->send({session.local, gtpu_port}, Gtp::echo_request(5));
    EXPECT_EQ(lab->peer_socket->receive().data, Gtp::echo_response(5));
    lab->gateway.run("session set " + session.id + " --peer-teid 5");
    EXPECT_EQ(lab->peer_socket->receive().data.at(1), 254) << "the End Marker";

    EXPECT_EQ(lab->access.drain().size(), 4U);
    EXPECT_EQ(clear_packets_at_peer(*lab), 0U);
    EXPECT_FALSE(lab->core.poll()) << "the packet that came in clear";
}

TEST_P(KernelPaths, RefuseGtpuFromAnotherAssociationThanThePolicys) {
    start();
    if (!protect_backhaul(*lab, family, EspMode::tunnel))
        GTEST_SKIP() << "the kernel has no ESP; `tools/test --vm` has";
    const auto send = [&](std::size_t size) {
        lab->peer_socket->send({session.local, gtpu_port},
                               Gtp{.teid = session.teid}.carrying(from_ue(session).datagram(size)));
    };
    const auto demand = [&](unsigned reqid) {
        lab->host.run(fmt::format("ip xfrm policy update {0} proto udp dir in tmpl {0} proto esp reqid {1} mode tunnel",
                                  inward, reqid));
        lab->gateway.run("config set echo.interval 0");
    };
    demand(8);
    send(222);
    demand(7);
    send(100);
    EXPECT_TRUE(same_bytes(lab->core.receive_ip(), from_ue(session).routed().datagram(100)));
    EXPECT_FALSE(lab->gateway.counters().contains("other.from_stack"));
}

INSTANTIATE_TEST_SUITE_P(Backhaul, KernelPaths, testing::ValuesIn(both_families), family_name);

using KernelPath = NetworkTest;

TEST_F(KernelPath, ServesALinkWithoutAProgram) {
    Lab lab;
    const Namespace control("control");
    link({lab.host, "manage", {"172.16.0.1/24"}, false}, {control, "eth0", {"172.16.0.2/24"}, false});
    control.ip("route add default via 172.16.0.1");
    const UdpSocket peer(control, {{}, gtpu_port});
    lab.attach();
    const SessionInfo session = lab.gateway.add_session("--peer 172.16.0.2 --peer-teid 9 --local 192.0.2.1");
    const Ip header = to_ue(session);
    lab.core.send_ip(header.datagram());
    EXPECT_TRUE(same_bytes(gtp_payload_of(peer.receive().data), header.routed().datagram()));
    EXPECT_FALSE(lab.gateway.counters().contains("other.slow_path"));

    // Where the kernel would not forward the packet, the controller sends it.
    lab.host.sysctl("net/ipv4/conf/lo/forwarding", "0");
    lab.gateway.run("config set echo.interval 0");
    lab.core.send_ip(header.datagram());
    EXPECT_TRUE(same_bytes(gtp_payload_of(peer.receive().data), header.routed().datagram()));
    EXPECT_EQ(lab.gateway.counters()["other.slow_path"], 1U);

    // The link is no access interface, so what comes by it takes the controller's socket.
    peer.send({session.local, gtpu_port}, Gtp{.teid = session.teid}.carrying(from_ue(session).datagram()));
    EXPECT_TRUE(same_bytes(lab.core.receive_ip(), from_ue(session).routed().datagram()));
    EXPECT_THAT(lab.gateway.json("status").at("warnings").dump(),
                testing::ContainsRegex("from 172.16.0.2 .* --access.*to 172.16.0.2 .* forwarding"));
}

TEST_F(KernelPath, ServesAnAccessLinkWithoutEthernetAndNeedsNoController) {
    Lab lab;
    Descriptor tun;
    {
        const Namespace::Visit visit(lab.host);
        tun = Descriptor(open("/dev/net/tun", O_RDWR | O_CLOEXEC));
        ifreq request{.ifr_ifrn = {"tun0"}, .ifr_ifru = {.ifru_flags = IFF_TUN | IFF_NO_PI}};
        if (ioctl(tun.get(), TUNSETIFF, &request) != 0) GTEST_SKIP() << "the kernel has no TUN devices";
    }
    lab.host.sysctl("net/ipv6/conf/tun0/disable_ipv6", "1");
    lab.host.ip("address add 172.16.0.1/24 dev tun0\nlink set tun0 up");
    lab.attach_by("attach --access tun0 --core core --max-sessions 1024");
    const SessionInfo session = lab.gateway.add_session("--peer 172.16.0.2 --peer-teid 9");
    lab.gateway.kill_controller();

    const auto send = [&](const Bytes& packet) { checked(write(tun.get(), packet.data(), packet.size()), "write"); };
    const auto send_backwards = [&](const Bytes& packet, std::uint16_t id) {
        const std::vector<Bytes> fragments = fragments_of(packet, 600, id);
        std::for_each(fragments.rbegin(), fragments.rend(), send);
    };
    send(tunnelled(session, from_ue(session).datagram()));
    EXPECT_TRUE(same_bytes(lab.core.receive_ip(), from_ue(session).routed().datagram()));
    send_backwards(tunnelled(session, from_ue(session).datagram(1500)), 1);
    EXPECT_TRUE(same_bytes(lab.core.receive_ip(), from_ue(session).routed().datagram(1500)));
    const UdpSocket service(lab.host, {session.local, 8805});
    send_backwards(Ip{session.peer, session.local}.carrying(Udp{8805, 8805}, pattern(2000)), 2);
    EXPECT_TRUE(same_bytes(service.receive().data, pattern(2000)));

    lab.core.send_ip(to_ue(session).datagram());
    ASSERT_TRUE(readable(tun.get(), patience));
    Bytes downlink(2000);
    downlink.resize(checked(read(tun.get(), downlink.data(), downlink.size()), "read the TUN device"));
    EXPECT_TRUE(
        same_bytes(gtp_payload_of(slice(Packet::parse(downlink).payload, 8)), to_ue(session).routed().datagram()));
}

TEST_F(KernelPath, HasDfAsTheSettingSays) {
    Lab lab;
    lab.attach();
    lab.host.ip("address add 172.16.0.1 dev lo");
    const UdpSocket peer(lab.host, {IpAddress::parse("172.16.0.1"), gtpu_port});
    Wire loopback(lab.host, "lo");
    loopback.audited = false;  // The loopback device leaves checksums unfinished.
    const SessionInfo session = lab.gateway.add_session("--peer 172.16.0.1 --peer-teid 9 --local 192.0.2.1");
    for (const bool df : {true, false, true}) {
        lab.gateway.run(fmt::format("config set path.df {}", df));
        lab.core.send_ip(to_ue(session).datagram());
        EXPECT_EQ(Packet::parse(ip_packet_of(loopback.receive()).value()).ip.fragment, df ? 0x4000 : 0);
    }
}

}  // namespace
}  // namespace gtpgw::test
