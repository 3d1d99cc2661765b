// Each test sets up a fault, sees it named, runs the printed command, and sees the fault gone.
#include <gmock/gmock.h>

#include <nlohmann/json.hpp>

#include "tests/harness/lab.hpp"

namespace gtpgw::test {
namespace {

using Names = std::vector<std::string>;
using testing::HasSubstr;

class Doctor : public NetworkTest {
protected:
    void start(const LabOptions& options = {}, const std::string& attach_options = "") {
        lab.emplace(options);
        lab->attach(attach_options);
        session = lab->add_session();
    }

    /// Doctor and its commands run outside the gateway's namespace, unless the controller is dead.
    [[nodiscard]] Result run_there(const Command& command) const {
        return is_inside ? lab->host.attempt(command) : attempt(command);
    }

    nlohmann::json findings() {
        const Result result = run_there(lab->gateway.command("--json doctor"));
        auto found = nlohmann::json::parse(result.out, nullptr, false);
        EXPECT_TRUE(found.is_array()) << result;
        EXPECT_EQ(result.status, found.empty() ? 0 : 1) << result;
        return found;
    }

    Names faults() {
        Names names;
        for (const auto& finding : findings()) names.push_back(finding.at("fault"));
        return names;
    }

    void run_fix(const std::string& fix) const {
        Command shell{"sh", "-c", fix};
        shell.environment = lab->gateway.command("").environment;
        shell.environment["PATH"] = std::filesystem::path(gtpctl_path()).parent_path().string() + ':' + getenv("PATH");
        const Result result = run_there(shell);
        EXPECT_TRUE(result.ok()) << result;
    }

    void expect_silence() const {
        const Result result = run_there(lab->gateway.command("doctor"));
        EXPECT_TRUE(result.ok() && result.out.empty() && result.err.empty()) << result;
    }

    /// The findings are exactly these, and their commands cure the gateway.
    void expect_cure_of(const Names& expected) {
        const auto found = findings();
        Names names;
        for (const auto& finding : found) names.push_back(finding.at("fault"));
        ASSERT_EQ(names, expected) << found.dump(1);
        for (const auto& finding : found) run_fix(finding.at("fix"));
        expect_silence();
    }

    void send_uplink(int count = 1) const {
        for (int i = 0; i < count; ++i) lab->access.send_ip(tunnelled(session, from_ue(session).datagram()));
    }

    [[nodiscard]] bool counts(const std::string& name, std::uint64_t count) const {
        return eventually([&] { return lab->gateway.counters()[name] == count; });
    }

    void load_rules(const std::string& rules) const { lab->host.run(Command("nft -f -").reading(rules + "\n")); }

    std::optional<Lab> lab;
    SessionInfo session;
    bool is_inside = false;
};

TEST_F(Doctor, IsSilentOnAHealthyGateway) {
    start({.fixed_neighbours = false});
    expect_silence();
    lab->add_session(Family::ipv6);
    send_uplink(20);
    ASSERT_TRUE(counts("uplink.packets", 20));
    expect_silence();
    is_inside = true;
    expect_silence();
}

TEST_F(Doctor, IsSilentWhenTheFarEndsAreBareSinksInTheSameNamespace) {
    const Namespace host;
    host.sysctl("net/ipv4/ip_forward", "1");
    host.ip(R"(link add n3 up type veth peer name n3far
               link add n6 up type veth peer name n6far
               link set n3far up
               link set n6far up
               address add 192.0.2.1/24 dev n3
               address add 198.51.100.1/24 dev n6
               neighbour add 198.51.100.2 lladdr 02:00:00:00:06:02 dev n6
               route add default via 198.51.100.2)");
    const Gateway gateway(host);
    gateway.run("attach --access n3 --core n6 --max-sessions 1024");
    EXPECT_EQ(gateway.run("doctor"), "");
    host.run("ethtool -K n3far gro on");
    host.run("ethtool -K n6far gro on");
    EXPECT_EQ(gateway.run("doctor"), "");
}

TEST_F(Doctor, FindsForwardingOff) {
    start();
    lab->host.sysctl("net/ipv4/ip_forward", "0");
    lab->host.sysctl("net/ipv6/conf/all/forwarding", "0");
    expect_cure_of({"forwarding_off", "forwarding_off"});
    lab->host.sysctl("net/ipv4/conf/core/forwarding", "0");
    expect_cure_of({"forwarding_off"});
}

TEST_F(Doctor, FindsMissingRoutes) {
    start();
    lab->host.ip("route del default\nroute del ::/0");
    expect_cure_of({"no_route", "no_route"});

    // Its packets would follow the default route out of the core interface.
    lab->gateway.add_session("--peer 198.19.0.7 --peer-teid 7 --local 192.0.2.1");
    expect_cure_of({"no_route"});
    lab->host.ip("route replace unreachable 198.19.0.7");
    expect_cure_of({"no_route"});
}

TEST_F(Doctor, LeavesTheHostsOwnDefaultRouteAlone) {
    start();
    lab->host.ip("route replace default via 192.0.2.2");
    expect_cure_of({"no_route"});
    EXPECT_THAT(lab->host.run("ip route show default"), HasSubstr("via 192.0.2.2"));
    EXPECT_TRUE(eventually([&] {
        send_uplink();
        return lab->core.poll(Duration(20)).has_value();
    }));
}

TEST_F(Doctor, FindsSilentNeighbours) {
    start({.fixed_neighbours = false});
    lab->gateway.add_session("--peer 192.0.2.77 --peer-teid 7");
    lab->host.ip("route replace default via 198.51.100.77");
    expect_cure_of({"no_neighbour", "no_neighbour"});
}

TEST_F(Doctor, AsksARouterBehindAVethForItsReturnRoutes) {
    start();
    lab->internet.ip("route del default\nroute del ::/0");
    expect_cure_of({"no_return_route", "no_return_route"});
}

TEST_F(Doctor, InfersAMissingReturnRouteFromTheCounters) {
    start();
    // Behind a bridge, the router could be anywhere.
    lab->internet.ip("link add name switch type bridge\nlink set eth0 master switch");
    expect_silence();
    send_uplink(10);
    ASSERT_TRUE(counts("uplink.packets", 10));
    const auto found = findings();
    ASSERT_EQ(found.size(), 1U) << found;
    EXPECT_EQ(found[0]["fault"], "no_return_route");
    EXPECT_THAT(found[0]["fix"].get<std::string>(), HasSubstr("ip route replace 10.45.0.0/16 via 198.51.100.1"));
    ASSERT_TRUE(lab->carries_downlink(session));
    expect_silence();
}

TEST_F(Doctor, FindsSmallMtus) {
    start({.access_mtu = 1300, .core_mtu = 1280});
    expect_cure_of({"mtu_too_small", "mtu_too_small"});
    lab->ran.ip("link set eth0 mtu 1450");
    expect_cure_of({"mtu_too_small"});
    lab->host.ip("route add 192.0.2.2 dev access mtu 1300");
    expect_cure_of({"mtu_too_small"});
}

TEST_F(Doctor, FindsOffloadsUnderAnExplicitMode) {
    start({}, "--mode native");
    lab->internet.run("ethtool -K eth0 tx on txvlan on");
    expect_cure_of({"checksum_offload"});
    lab->gateway.run("network add tagged --core core --vlan 7");
    expect_cure_of({"vlan_offload"});
}

TEST_F(Doctor, IsSilentAboutOffloadsInTcMode) {
    start({}, "--mode tc");
    lab->internet.run("ethtool -K eth0 tx on txvlan on gro off");
    lab->gateway.run("network add tagged --core core --vlan 7");
    expect_silence();
}

TEST_F(Doctor, FindsAVethPeerThatHasStoppedReceivingAndCountsWhatWasLost) {
    start();
    lab->gateway.kill_controller();
    is_inside = true;
    lab->internet.run("ethtool -K eth0 gro off");
    EXPECT_EQ(faults(), (Names{"controller_down", "veth_peer_cannot_receive"}));
    send_uplink(3);
    EXPECT_TRUE(eventually([&] { return std::ranges::count(faults(), "redirect_failed") == 1; }));

    lab->attach();
    EXPECT_TRUE(lab->carries(session));
    EXPECT_TRUE(counts("drops.redirect_failed", 3));
    expect_silence();
}

TEST_F(Doctor, FindsAMissingTcProgramBehindXdp) {
    start();
    lab->host.run("tc qdisc del dev core clsact");
    expect_cure_of({"program_missing"});
}

TEST_F(Doctor, FindsTheSegmenterDownOrGone) {
    start();
    const unsigned inlet = lab->gateway.pinned("state").front().at("inlet");
    lab->gateway.kill_controller();
    is_inside = true;
    std::string name;
    for (const auto& link : nlohmann::json::parse(lab->host.run("ip -json link"))) {
        if (link.at("ifindex") == inlet) name = link.at("ifname");
    }
    lab->host.ip("link set " + name + " down");
    EXPECT_EQ(faults(), (Names{"controller_down", "link_down"}));
    lab->host.ip("link delete " + name);
    EXPECT_EQ(faults(), (Names{"controller_down", "interface_missing"}));
    lab->attach();
    expect_silence();
}

TEST_F(Doctor, FindsAForwardChainThatDropsAPathThroughTheKernel) {
    if (!installed("nft")) GTEST_SKIP() << "nft is not installed";
    lab.emplace();
    lab->attach_by("attach --access access --device apn0 --max-sessions 1024");
    session = lab->add_session();
    load_rules(R"(table inet host {
        chain forward { type filter hook forward priority 0; policy drop; iifname "apn0" accept; }
    })");
    expect_silence();

    // The route leaves by a link that does not carry the programs.
    lab->gateway.add_session("--peer 203.0.113.1 --peer-teid 7 --local 192.0.2.1 --ue 10.45.0.99");
    const UdpSocket peer(lab->internet, {addresses::server(Family::ipv4), gtpu_port});
    const UdpSocket sender(lab->host, SocketAddress{});
    expect_cure_of({"tunnel_filtered"});
    sender.send({IpAddress::parse("10.45.0.99"), 9}, Bytes(10));
    EXPECT_TRUE(peer.poll(patience));
}

TEST_F(Doctor, CountsFramesThatTheDriverLosesOnceAndOnlyForTheirGateway) {
    start();
    Lab other;
    other.attach();
    lab->internet.ip("link set eth0 mtu 1280");
    const auto lose_one = [&] { lab->access.send_ip(tunnelled(session, from_ue(session).datagram(1400))); };

    lose_one();
    ASSERT_TRUE(counts("drops.redirect_failed", 1));
    lab->gateway.kill_controller();
    lose_one();
    ASSERT_TRUE(lab->carries_uplink(session));
    lab->attach();
    lose_one();
    EXPECT_TRUE(counts("drops.redirect_failed", 3));
    EXPECT_EQ(faults(), (Names{"mtu_too_small", "redirect_failed"}));
    EXPECT_EQ(other.gateway.counters()["drops.redirect_failed"], 0U);
}

TEST_F(Doctor, SeesFramesBeingLostThatNoControllerCounts) {
    start();
    lab->internet.ip("link set eth0 mtu 1280");
    lab->gateway.kill_controller();
    is_inside = true;
    std::uint64_t sent = 0;
    {
        const std::jthread sender([&](const std::stop_token& stop) {
            for (; !stop.stop_requested(); ++sent) {
                lab->access.send_ip(tunnelled(session, from_ue(session).datagram(1400)));
                std::this_thread::sleep_for(Duration(5));
            }
        });
        EXPECT_TRUE(eventually([&] { return std::ranges::count(faults(), "redirect_failed") == 1; }));
    }
    lab->attach();
    EXPECT_TRUE(counts("drops.redirect_failed", sent));
}

TEST_F(Doctor, FindsGenericMode) {
    start({}, "--mode generic --local 192.0.2.1");
    expect_cure_of({"generic_mode"});
    EXPECT_EQ(lab->gateway.json("status")["max_sessions"], 1024);
    EXPECT_TRUE(lab->carries(session));
}

TEST_F(Doctor, IsSilentAboutASingleQueueThatKeepsUp) {
    start();
    if (std::thread::hardware_concurrency() > 1) lab->host.run("ethtool -L access rx 2");
    ASSERT_TRUE(lab->carries(session));
    expect_silence();
}

TEST_F(Doctor, FindsBypassedRules) {
    if (!installed("nft")) GTEST_SKIP() << "nft is not installed";
    start();
    load_rules(R"(table ip others {
        chain input { type filter hook input priority 0; tcp dport 23 drop; }
        chain forward { type filter hook forward priority 0; iifname "docker*" drop; counter accept; }
        chain out { type nat hook postrouting priority 100; ip saddr 172.17.0.0/16 masquerade;
                    ip saddr 10.44.0.0/17 masquerade; oifname "wan0" masquerade; }
    })");
    expect_silence();

    for (const std::string rule :
         {"oifname \"co*\" masquerade", "ip saddr 10.32.0.0/11 oif core snat to 198.51.100.1"}) {
        load_rules("table ip mine { chain out { type nat hook postrouting priority 100; " + rule + "; }; }");
        EXPECT_EQ(faults(), Names{"nat_bypassed"}) << rule;
        lab->gateway.run("network set default --nat");
        EXPECT_EQ(faults(), Names{}) << rule;
        lab->gateway.run("network set default --no-nat");
        load_rules("delete table ip mine");
    }
    load_rules("table inet mine { chain forward { type filter hook forward priority 0; policy drop; }; }");
    EXPECT_EQ(faults(), Names{"firewall_bypassed"});
    load_rules(R"(delete table inet mine
        table inet mine {
            chain mail { tcp dport 25 drop; }
            chain forward { type filter hook forward priority 0; jump mail; }
        }
        add rule ip others out ip saddr 10.45.0.0/16 masquerade)");
    EXPECT_THAT(findings().dump(), HasSubstr("`inet mine mail`"));
    expect_cure_of({"nat_bypassed", "firewall_bypassed"});
    lab->host.sysctl("net/ipv4/ip_forward", "0");
    expect_cure_of({"forwarding_off"});
}

TEST_F(Doctor, FindsLinksThatAreDownOrGone) {
    start();
    lab->ran.ip("link set eth0 down");
    expect_cure_of({"link_down"});
    lab->host.ip("link del access");
    EXPECT_THAT(faults(), testing::Contains("interface_missing"));
}

TEST_F(Doctor, FindsAPeerThatIgnoresEchoRequests) {
    start();
    for (const char* setting : {"timeout 0.01", "retries 1", "interval 0.01"}) {
        lab->gateway.run(std::string("config set echo.") + setting);
    }
    EXPECT_TRUE(eventually([&] { return faults() == Names{"path_down"}; }));
}

TEST_F(Doctor, WorksWithTheControllerDead) {
    start();
    lab->gateway.kill_controller();
    EXPECT_EQ(faults(), Names{"not_attached"}) << "from another namespace";
    is_inside = true;
    lab->host.sysctl("net/ipv4/ip_forward", "0");
    lab->ran.run("ethtool -K eth0 gro off");
    lab->host.ip("link set core xdp off");
    lab->host.run("tc qdisc del dev core clsact");
    const auto found = findings();
    ASSERT_EQ(faults(), (Names{"controller_down", "program_missing", "veth_peer_cannot_receive", "forwarding_off"}));
    for (const auto& finding : found) {
        if (!finding["fix"].is_null()) run_fix(finding["fix"]);
    }
    EXPECT_TRUE(eventually([&] { return faults().empty(); })) << findings();
    EXPECT_TRUE(lab->carries(session));
}

TEST_F(Doctor, SaysWhenNothingIsAttached) {
    lab.emplace();
    is_inside = true;
    EXPECT_EQ(faults(), Names{"not_attached"});
    lab->attach();
    lab->gateway.run("detach");
    EXPECT_EQ(faults(), Names{"not_attached"});
}

}  // namespace
}  // namespace gtpgw::test
