// The gateway follows the kernel's routes and neighbours under live sessions.
#include <fmt/format.h>
#include <gmock/gmock.h>

#include <csignal>

#include <nlohmann/json.hpp>

#include "tests/harness/lab.hpp"

namespace gtpgw::test {
namespace {

using testing::HasSubstr;

constexpr MacAddress first_mac{2, 0, 0, 0, 0x77, 1};
constexpr MacAddress second_mac{2, 0, 0, 0, 0x77, 2};
constexpr DualAddress other_router{"198.51.100.3", "2001:db8:c::3"};
constexpr DualAddress access_router{"192.0.2.3", "2001:db8:a::3"};
constexpr DualAddress far_peer{"172.16.0.1", "2001:db8:70::1"};

/// Inner and outer packets are both of the parameter's family.
class NextHops : public NetworkTest, public testing::WithParamInterface<Family> {
protected:
    void start(const LabOptions& options = {}) {
        lab.emplace(options);
        lab->attach();
        session = lab->add_session(family);
    }

    template <typename... Args>
    std::string ip(fmt::format_string<Args...> format, Args&&... args) const {
        const auto lines = fmt::format(format, std::forward<Args>(args)...);
        return lab->host.run(Command(fmt::format("ip -{} -batch -", static_cast<int>(family))).reading(lines));
    }
    std::string text(const DualAddress& address) const { return address.text(family); }

    void fix(const DualAddress& neighbour, const char* link, const MacAddress& mac, const char* more = "") const {
        ip("neighbour replace {} dev {} lladdr {} {}", text(neighbour), link, to_string(mac), more);
    }

    Ip uplink_header() const { return from_ue(session, family); }
    Ip downlink_header() const { return to_ue(session, family); }
    void send_uplink(std::size_t size = 100) const {
        lab->access.send_ip(tunnelled(session, uplink_header().datagram(size)));
    }
    void send_downlink(std::size_t size = 100) const { lab->core.send_ip(downlink_header().datagram(size)); }

    /// Sends until a frame comes out for this link address.
    static bool comes_for(Wire& wire, const MacAddress& mac, const std::function<void()>& send) {
        wire.drain();
        return eventually([&] {
            send();
            const auto frame = wire.poll(Duration(20));
            return frame && slice(*frame, 0, 6) == Bytes(mac.begin(), mac.end());
        });
    }
    bool uplink_goes_to(const MacAddress& mac) {
        return comes_for(lab->core, mac, [this] { send_uplink(); });
    }
    bool downlink_goes_to(const MacAddress& mac) {
        return comes_for(lab->access, mac, [this] { send_downlink(); });
    }

    /// Sends until a packet is dropped for this reason.
    bool drops(const std::string& reason, const std::function<void()>& send) const {
        const Counters before = lab->gateway.counters();
        return eventually([&] {
            send();
            return (lab->gateway.counters() - before).contains("drops." + reason);
        });
    }

    nlohmann::json path() const { return lab->gateway.json("path list").at(0); }
    bool path_mtu_becomes(unsigned mtu) const {
        return eventually([&] { return path().at("mtu") == mtu; });
    }
    bool neighbour_becomes(const DualAddress& neighbour, const char* state) const {
        return eventually([&] { return ip("neighbour show {}", text(neighbour)).find(state) != std::string::npos; });
    }

    void hasten_probes() const {
        for (const char* link : {"core", "access"}) {
            const auto settings = fmt::format("net/ipv{}/neigh/{}/", static_cast<int>(family), link);
            lab->host.sysctl(settings + "delay_first_probe_time", "0");
            lab->host.sysctl(settings + "retrans_time_ms", "100");
        }
    }

    /// Keeps the controller from hearing of what `change` does until it is done.
    void unheard(const std::function<void()>& change) const {
        const int controller = lab->gateway.controller();
        ASSERT_GT(controller, 0);
        ASSERT_EQ(kill(controller, SIGSTOP), 0);
        const std::shared_ptr<void> resume(nullptr, [controller](void*) { kill(controller, SIGCONT); });
        change();
    }

    const Family family = GetParam();
    std::optional<Lab> lab;
    SessionInfo session;
};

TEST_P(NextHops, FollowRoutesAndLinkAddresses) {
    start();
    fix(other_router, "core", first_mac);
    ip("route replace default via {}", text(other_router));
    EXPECT_TRUE(uplink_goes_to(first_mac));
    fix(other_router, "core", second_mac);
    EXPECT_TRUE(uplink_goes_to(second_mac));
    ip("route add blackhole {}", text(addresses::remote));
    EXPECT_TRUE(drops("no_route", [this] { send_uplink(); }));

    fix(access_router, "access", first_mac);
    ip("route add {} via {}", text(addresses::peer), text(access_router));
    EXPECT_TRUE(downlink_goes_to(first_mac));
    EXPECT_EQ(path().at("next_hop"), text(access_router));
    fix(access_router, "access", second_mac);
    EXPECT_TRUE(downlink_goes_to(second_mac));
    ip("route replace unreachable {}", text(addresses::peer));
    EXPECT_TRUE(drops("no_route", [this] { send_downlink(); }));
}

TEST_P(NextHops, FollowANexthopObject) {
    start();
    fix(other_router, "core", first_mac);
    lab->host.sysctl("net/ipv4/nexthop_compat_mode", "0");  // So only the nexthop's change is announced.
    ip("nexthop add id 1 via {} dev core\nroute replace default nhid 1", text(other_router));
    EXPECT_TRUE(uplink_goes_to(first_mac));
    ip("route add {} nhid 1", text(addresses::peer));
    EXPECT_TRUE(eventually([&] { return path().at("next_hop") == text(other_router); }));
    ip("nexthop replace id 1 via {} dev core", text(addresses::router));
    EXPECT_TRUE(uplink_goes_to(lab->core.inward.source));
    EXPECT_TRUE(eventually([&] { return path().at("next_hop") == text(addresses::router); }));
}

TEST_P(NextHops, FollowTheMtuOfLinkRouteAndSetting) {
    start();
    EXPECT_EQ(path().at("mtu"), 1500);
    ip("link set access mtu 1450");
    EXPECT_TRUE(path_mtu_becomes(1450));
    ip("route add {} dev access mtu 1400", text(addresses::peer));
    EXPECT_TRUE(path_mtu_becomes(1400));
    lab->gateway.run("config set path.mtu 1380");
    EXPECT_EQ(path().at("mtu"), 1380);

    const std::size_t room = 1380 - uplink_header().size() - 16;
    send_downlink(room);
    EXPECT_EQ(lab->access.receive_ip().size(), 1380U);
    EXPECT_TRUE(drops("too_big", [&] { send_downlink(room + 1); }));

    ip("route replace default via {} mtu 1300", text(addresses::router));
    EXPECT_TRUE(drops("too_big", [this] { send_uplink(1301); }));
    lab->core.drain();
    send_uplink(1300);
    EXPECT_EQ(lab->core.receive_ip().size(), 1300U);
}

TEST_P(NextHops, StopWhenForwardingIsTurnedOff) {
    start();
    const auto setting = fmt::format("net/ipv{}/conf/core/forwarding", static_cast<int>(family));
    lab->host.sysctl(setting, "0");
    EXPECT_TRUE(drops("forwarding_disabled", [this] { send_uplink(); }));
    lab->host.sysctl(setting, "1");
    EXPECT_TRUE(uplink_goes_to(lab->core.inward.source));
}

TEST_P(NextHops, NoticeRoutesThatGoWithTheirLink) {
    start();
    lab->gateway.run(
        fmt::format("session set {} --peer {} --local {}", session.id, text(far_peer), text(addresses::local)));
    EXPECT_EQ(path().at("interface"), "core");
    ip("link set core down\nlink set core up");
    EXPECT_TRUE(path_mtu_becomes(0));
    EXPECT_TRUE(drops("no_route", [this] { send_uplink(); }));
}

TEST_P(NextHops, CarryTheFirstPacketsWithAnEmptyNeighbourTable) {
    start({.fixed_neighbours = false});
    ASSERT_TRUE(neighbour_becomes(addresses::peer, "lladdr")) << "next hops are resolved ahead of traffic";
    ASSERT_TRUE(neighbour_becomes(addresses::router, "lladdr"));

    hasten_probes();
    // The far ends keep silent until the frames are held.
    for (const Namespace* far : {&lab->ran, &lab->internet}) far->ip("address flush dev eth0 scope global");
    ip("neighbour del {} dev access\nneighbour del {} dev core", text(addresses::peer), text(addresses::router));
    ASSERT_TRUE(eventually([&] { return path().at("next_hop_mac").is_null(); }));
    const Counters before = lab->gateway.counters();
    constexpr std::array<std::size_t, 3> sizes{100, 300, 200};
    for (const std::size_t size : sizes) {
        send_uplink(size);
        send_downlink(size);
    }
    const int length = family == Family::ipv4 ? 24 : 64;
    lab->ran.ip(fmt::format("address add {}/{} dev eth0", text(addresses::peer), length));
    lab->internet.ip(fmt::format("address add {}/{} dev eth0", text(addresses::router), length));

    for (const std::size_t size : sizes) {
        EXPECT_TRUE(same_bytes(lab->core.receive_ip(), uplink_header().routed().datagram(size)));
        const Bytes message = lab->access.receive_message();
        EXPECT_TRUE(same_bytes(gtp_payload_of(message), downlink_header().routed().datagram(size)));
    }
    EXPECT_EQ((lab->gateway.counters() - before)["other.left_to_tc"], 2 * sizes.size());
}

TEST_P(NextHops, ResolveAHostOnTheCoreLinkAndTagItsFrames) {
    start();
    lab->gateway.run("network add tagged --core core --vlan 100 --pool 10.46.0.0/16 fd00:46::/48");
    session = lab->add_session(family, "--network tagged");
    lab->internet.ip(fmt::format("address add {} dev eth0", text(other_router)));
    const Ip header{session.address(family), other_router(family)};
    Ethernet outward = lab->core.inward.reversed();
    outward.vlans = {100};
    for (const char* sender : {"the kernel", "XDP"}) {
        lab->access.send_ip(tunnelled(session, header.datagram()));
        EXPECT_TRUE(same_bytes(lab->core.receive(), outward.carrying(header.routed().datagram()))) << sender;
    }
    EXPECT_EQ(lab->gateway.counters()["other.left_to_tc"], 1U);
}

TEST_P(NextHops, UseTheNetworksOwnTable) {
    start();
    fix(other_router, "core", first_mac);
    ip("route add default via {} table 100", text(other_router));
    lab->gateway.run("network set default --table 100");
    EXPECT_TRUE(uplink_goes_to(first_mac));
    ip("route add {} via {} table 100", text(addresses::remote), text(addresses::router));
    EXPECT_TRUE(uplink_goes_to(lab->core.inward.source));
}

TEST_P(NextHops, RenewStaleEntriesButLeaveOwnedOnesAlone) {
    start();
    const MacAddress peer_mac = lab->access.inward.source;
    hasten_probes();
    fix(other_router, "core", first_mac, "nud stale extern_learn");
    ip("route add {} via {}", text(far_peer), text(other_router));
    const auto far_session = fmt::format("--peer {} --peer-teid 9 --local {}", text(far_peer), text(addresses::local));
    lab->gateway.add_session(far_session);

    // The peer seems to have been replaced: no traffic of the kernel's would ever find that out.
    fix(addresses::peer, "access", second_mac, "nud stale");
    EXPECT_TRUE(neighbour_becomes(addresses::peer, to_string(peer_mac).c_str()));
    EXPECT_TRUE(downlink_goes_to(peer_mac));
    EXPECT_THAT(ip("neighbour show {}", text(addresses::router)), HasSubstr("PERMANENT"));
    EXPECT_THAT(ip("neighbour show {}", text(other_router)), HasSubstr("extern_learn STALE"));
}

TEST_P(NextHops, SurviveARestartThoughTheKernelForgotThem) {
    start();
    fix(addresses::peer, "access", first_mac);
    ASSERT_TRUE(downlink_goes_to(first_mac));
    lab->gateway.kill_controller();
    lab->ran.ip("address flush dev eth0 scope global");
    ip("neighbour del {} dev access", text(addresses::peer));
    lab->access.drain();

    lab->gateway.run(usual_attach);
    send_downlink();
    EXPECT_EQ(slice(lab->access.receive(), 0, 6), Bytes(first_mac.begin(), first_mac.end()));
}

TEST_P(NextHops, CatchUpAfterMoreAnnouncementsThanTheSocketsHold) {
    start();
    std::string lines;
    for (unsigned number = 0; number < 10'000; ++number) {
        const unsigned high = number / 256;
        const unsigned low = number % 256;
        const auto address =
            family == Family::ipv4 ? fmt::format("100.64.{}.{}", high, low) : fmt::format("3fff:64::{}:{}", high, low);
        lines += fmt::format("route add {} via {}\n", address, text(addresses::router));
        if (number < 1000) lines += fmt::format("neighbour add {} dev core lladdr 2:0:0:0:0:9\n", address);
    }
    unheard([&] {
        ip("{}route add {} via {}", lines, text(addresses::remote), text(other_router));
        fix(other_router, "core", first_mac);
        fix(addresses::peer, "access", second_mac);
        EXPECT_TRUE(uplink_goes_to(lab->core.inward.source)) << "the default hop is cached";
    });
    EXPECT_TRUE(uplink_goes_to(first_mac));
    EXPECT_TRUE(downlink_goes_to(second_mac));
}

TEST_P(NextHops, LeaveALocalPeerToTheKernel) {
    start();
    ip("address add {} dev lo", text(far_peer));
    const UdpSocket peer(lab->host, {far_peer(family), gtpu_port});
    Wire loopback(lab->host, "lo");
    loopback.audited = false;  // The loopback device leaves checksums unfinished.
    session = lab->gateway.add_session(fmt::format("--peer {} --peer-teid 9 --local {} --dscp 46 --type ipv4v6",
                                                   text(far_peer), text(addresses::local)));
    send_downlink();
    const Datagram datagram = peer.receive();
    EXPECT_EQ(datagram.from.address, addresses::local(family));
    EXPECT_TRUE(same_bytes(datagram.data, Gtp{.teid = 9}.carrying(downlink_header().routed().datagram())));
    EXPECT_EQ(Packet::parse(ip_packet_of(loopback.receive()).value()).ip.tos, 46 << 2);
}

TEST_P(NextHops, LeaveABridgeToTheKernel) {
    start();
    link({lab->host, "port", {}}, {lab->ran, "eth1", {}});
    Wire far_end(lab->ran, "eth1");
    ip("link add br0 type bridge\nlink set port master br0\nlink set br0 up\nroute add {} dev br0",
       text(addresses::peer));
    fix(addresses::peer, "br0", first_mac);
    EXPECT_TRUE(comes_for(far_end, first_mac, [this] { send_downlink(); }));
}

TEST_P(NextHops, NeverBypassAnIpsecPolicy) {
    start();
    const auto selector =
        fmt::format("src {} dst {} proto udp dport 2152 dir out", text(addresses::local), text(addresses::peer));
    if (!lab->host.attempt("ip xfrm policy add " + selector + " action block").ok()) {
        GTEST_SKIP() << "the kernel has no IPsec policies";
    }
    ASSERT_TRUE(path_mtu_becomes(1500 - 128));
    EXPECT_TRUE(drops("send_failed", [this] { send_downlink(); }));
    EXPECT_FALSE(lab->access.poll());
    lab->host.run("ip xfrm policy delete " + selector);
    EXPECT_TRUE(downlink_goes_to(lab->access.inward.source));
}

INSTANTIATE_TEST_SUITE_P(Routing, NextHops, testing::ValuesIn(both_families), family_name);

using Routing = NetworkTest;

TEST_F(Routing, NamesTheRoutesThatTheUpstreamRouterNeeds) {
    Lab lab;
    lab.attach();
    EXPECT_EQ(
        lab.gateway.json("network list").at(0).at("return_routes"),
        nlohmann::json({"ip route add 10.45.0.0/16 via 198.51.100.1", "ip route add fd00:45::/48 via 2001:db8:c::1"}));
}

}  // namespace
}  // namespace gtpgw::test
