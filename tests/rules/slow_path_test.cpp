// Packets that XDP cannot send by itself are counted when they leave, and only then.
#include <fmt/format.h>

#include "tests/rules/fixture.hpp"

namespace gtpgw::test {
namespace {

class SlowPathUsage : public RulesTest {
protected:
    void SetUp() override {
        RulesTest::SetUp();
        if (IsSkipped()) return;
        lab().access.audited = false;  // tshark finds a first fragment too short.
        // No two tests have the same silent neighbours.
        static unsigned host = 50;
        silent_host = IpAddress::parse(fmt::format("198.51.100.{}", ++host));
        silent_peer = IpAddress::parse(fmt::format("192.0.2.{}", host));
        count_with(R"({"counters": [{"id": 1}]})");
    }

    void count_with(const char* members, const char* of_rules = R"({"counters": [1]})") const {
        Json all = Json::parse(members);
        all["rules"] = both_ways(Json::parse(of_rules));
        set_rules(all);
    }
    void use_silent_peer() {
        session = lab().gateway.add_session(fmt::format("--peer {} --peer-teid 7", silent_peer.to_string()));
        count_with(R"({"counters": [{"id": 1}]})");
    }
    [[nodiscard]] Ip to_silent_host() const { return {session.address(Family::ipv4), silent_host}; }
    /// The neighbour gets the link address of the lab's far end, which does not answer for it.
    static void resolve(const IpAddress& neighbour, const char* link, const LabPort& port) {
        lab().host.ip(fmt::format("neigh replace {} dev {} lladdr {} nud permanent", neighbour.to_string(), link,
                                  to_string(port.inward.source)));
    }

    void send_oversize(unsigned count) const {
        Ip header = down();
        header.fragment = 0;
        for (unsigned i = 0; i < count; ++i) lab().core.send_ip(header.datagram(1500));
    }
    /// How many packets have come out on the access link up to their last fragment since the last call.
    static unsigned whole_packets() {
        constexpr std::uint16_t kMoreFragments = 0x2000;
        return std::ranges::count_if(lab().access.drain(), [](const Bytes& frame) {
            return (Packet::parse(ip_packet_of(frame).value()).ip.fragment & kMoreFragments) == 0;
        });
    }
    /// Whether the session's counters and its rules' come to have so many of those packets.
    [[nodiscard]] testing::AssertionResult has_billed_oversize(std::uint64_t count) const {
        Json usage = usage_json(1, 0, 0);
        usage["downlink"] = {{"packets", count}, {"bytes", 1500 * count}};
        EXPECT_TRUE(eventually([&] {
            return lab().gateway.counters(session) ==
                   Counters{{"downlink.packets", count}, {"downlink.bytes", 1500 * count}};
        }));
        return has_usage({usage});
    }

    IpAddress silent_host;
    IpAddress silent_peer;
};

TEST_F(SlowPathUsage, ANextHopThatNeverAnswersIsNotBilled) {
    use_silent_peer();
    const Counters before = lab().gateway.counters();
    for (unsigned i = 0; i < 2000; ++i) {
        send_up(to_silent_host().datagram(1400));
        lab().core.send_ip(down().datagram(1400));
    }
    Counters grown;
    EXPECT_TRUE(eventually([&] {
        grown = lab().gateway.counters() - before;
        return grown["drops.no_neighbour"] + grown["drops.slow_path_full"] == 4000;
    })) << testing::PrintToString(grown);
    EXPECT_GT(grown["drops.no_neighbour"], 0U);
    EXPECT_EQ(grown["uplink.packets"] + grown["downlink.packets"], 0U);
    EXPECT_EQ(lab().gateway.counters(session), Counters());
    EXPECT_TRUE(has_usage({usage_json(1, 0, 0)}));
}

TEST_F(SlowPathUsage, WhatWaitsIsBilledOnceWhenTheNeighbourAnswers) {
    use_silent_peer();
    for (unsigned i = 0; i < 5; ++i) {
        send_up(to_silent_host().numbered(i));
        lab().core.send_ip(down().numbered(i));
    }
    resolve(silent_host, "core", lab().core);
    resolve(silent_peer, "access", lab().access);
    for (unsigned i = 0; i < 5; ++i) {
        EXPECT_TRUE(same_bytes(lab().core.receive_ip(), to_silent_host().routed().numbered(i)));
        EXPECT_TRUE(peer_gets(7, down().routed().numbered(i)));
    }
    EXPECT_TRUE(has_usage({usage_json(1, 5, 5)}));
    EXPECT_EQ(lab().gateway.counters(session), round_trips(5));
}

TEST_F(SlowPathUsage, AnAnswerWaitsWithoutItsRequestCountingTwice) {
    use_silent_peer();
    const Ip header{session.address(Family::ipv4), addresses::pool_gateway(Family::ipv4)};
    send_up(header.carrying(Icmp::echo_request(Family::ipv4), pattern(72)));
    EXPECT_TRUE(has_usage({usage_json(1, 1, 0)}));
    resolve(silent_peer, "access", lab().access);
    EXPECT_TRUE(
        peer_gets(7, Ip{header.destination, header.source}.carrying(Icmp::echo_reply(Family::ipv4), pattern(72))));
    EXPECT_TRUE(has_usage({usage_json(1, 1, 1)}));
}

TEST_F(SlowPathUsage, AGPduWithAVlanTagWaitsLikeAnyOther) {
    Ethernet tagged = lab().access.inward;
    tagged.vlans = {9};
    lab().access.send(tagged.carrying(tunnelled(session, to_silent_host().datagram())));
    resolve(silent_host, "core", lab().core);
    EXPECT_TRUE(same_bytes(lab().core.receive_ip(), to_silent_host().routed().datagram()));
    EXPECT_TRUE(has_usage({usage_json(1, 1, 0)}));
}

TEST_F(SlowPathUsage, NoSessionOfAChainIsBilledUntilThePacketLeaves) {
    const std::uint32_t anchor_teid = unused_teid();
    const std::uint32_t serving_teid = unused_teid();
    const auto inner_tunnel = [](std::uint32_t teid, std::uint32_t peer_teid) {
        Json tunnel = tunnel_json(teid, peer_teid);
        tunnel["peer"] = addresses::local.ipv4;
        return tunnel;
    };
    const SessionInfo serving =
        lab().gateway.add_session(fmt::format("--relay --peer {} --peer-teid 7", silent_peer.to_string()));
    Json relaying = R"({"rules": [{"id": 1, "from_tunnel": 0, "action": "to_tunnel", "to_tunnel": 1, "qfi": 5},
                                  {"id": 2, "from_tunnel": 1, "action": "to_tunnel"}]})"_json;
    relaying["tunnels"] = {tunnel_json(serving.teid, 7), inner_tunnel(serving_teid, anchor_teid)};
    relaying["tunnels"][0]["peer"] = silent_peer.to_string();
    try_rules(serving, relaying).value();
    set_rules({{"rules", both_ways({{"counters", {1}}})},
               {"counters", {{{"id", 1}}}},
               {"tunnels", Json::array({inner_tunnel(anchor_teid, serving_teid)})}});
    lab().access.receive();  // The End Marker of the tunnel that the session had.
    session.teid = serving.teid;

    const auto send_both = [&] {
        send_up(to_silent_host().datagram());
        lab().core.send_ip(down().datagram());
    };
    const Counters before = lab().gateway.counters();
    send_both();
    EXPECT_TRUE(eventually([&] { return (lab().gateway.counters() - before)["drops.no_neighbour"] == 2; }));
    EXPECT_EQ(lab().gateway.counters(serving), Counters());
    EXPECT_TRUE(has_usage({usage_json(1, 0, 0)}));

    send_both();
    resolve(silent_host, "core", lab().core);
    resolve(silent_peer, "access", lab().access);
    EXPECT_TRUE(same_bytes(lab().core.receive_ip(), to_silent_host().routed().datagram()));
    EXPECT_TRUE(is_tunnelled(lab().access.receive_ip(), serving, down().routed().datagram()));
    EXPECT_TRUE(has_usage({usage_json(1, 1, 1)}));
    EXPECT_EQ((lab().gateway.counters() - before)["relay.packets"], 2U);
}

TEST_F(SlowPathUsage, WhatTheKernelRefusesIsNotBilled) {
    use_silent_peer();
    const std::string selector = fmt::format("dst {} proto udp dport 2152 dir out", silent_peer.to_string());
    lab().host.run("ip xfrm policy add " + selector + " action block");
    ASSERT_TRUE(eventually([&] {
        return std::ranges::any_of(lab().gateway.json("path list"),
                                   [](const Json& path) { return path.at("mtu") == 1500 - 128; });
    }));
    lab().core.send_ip(down().datagram());
    EXPECT_TRUE(counted({{"drops.send_failed", 1}}));
    EXPECT_TRUE(has_usage({usage_json(1, 0, 0)}));
    lab().host.run("ip xfrm policy delete " + selector);
}

TEST_F(SlowPathUsage, AQuotaHoldsForPacketsInFragments) {
    count_with(R"({"counters": [{"id": 1, "quota": {"total": 15000}}]})");
    send_oversize(100);
    EXPECT_TRUE(eventually([&] { return lab().gateway.counters()["drops.quota_exhausted"] == 90; }));
    EXPECT_TRUE(has_billed_oversize(10));
    EXPECT_EQ(whole_packets(), 10U);
}

TEST_F(SlowPathUsage, AndSoDoesAMeter) {
    // The burst is 20 packets, and 5 s would let all of them through.
    count_with(R"({"counters": [{"id": 1}], "meters": [{"id": 1, "downlink": {"bits_per_second": 960000}}]})",
               R"({"counters": [1], "meters": [1]})");
    const Counters before = lab().gateway.counters();
    send_oversize(420);
    Counters grown;
    EXPECT_TRUE(eventually([&] {
        grown = lab().gateway.counters() - before;
        return grown["downlink.packets"] + grown["drops.over_rate"] == 420;
    }));
    EXPECT_GE(grown["downlink.packets"], 20U);
    EXPECT_GT(grown["drops.over_rate"], 0U);
    EXPECT_TRUE(has_billed_oversize(whole_packets()));
}

TEST_F(SlowPathUsage, WhatWaitsNeedsNoController) {
    use_silent_peer();
    lab().gateway.kill_controller();
    for (unsigned i = 0; i < 7; ++i) send_up(to_silent_host().numbered(i));
    send_oversize(3);
    resolve(silent_host, "core", lab().core);
    resolve(silent_peer, "access", lab().access);
    for (unsigned i = 0; i < 7; ++i)
        EXPECT_TRUE(same_bytes(lab().core.receive_ip(), to_silent_host().routed().numbered(i)));
    send_oversize(2);  // The program has not heard that the neighbour is known.
    unsigned arrived = 0;
    EXPECT_TRUE(eventually([&] { return (arrived += whole_packets()) == 5; }));
    restart();
    EXPECT_EQ(
        lab().gateway.counters(session),
        (Counters{{"uplink.packets", 7}, {"uplink.bytes", 700}, {"downlink.packets", 5}, {"downlink.bytes", 7500}}));
}

TEST_F(SlowPathUsage, ABufferLeavesWholeForAPeerThatIsStillBeingResolved) {
    constexpr unsigned kHeld = 600;  // More than the kernel holds for one neighbour.
    use_silent_peer();
    Json buffering = {{"rules", both_ways()}, {"buffer_packets", kHeld}};
    buffering["rules"][1]["action"] = "buffer";
    set_rules(buffering);
    const Counters before = lab().gateway.counters();
    for (unsigned i = 0; i < kHeld; ++i) lab().core.send_ip(down().numbered(i));
    ASSERT_TRUE(eventually([&] { return (lab().gateway.counters() - before)["other.buffered"] == kHeld; }));
    set_rules({{"rules", both_ways()}});
    resolve(silent_peer, "access", lab().access);
    for (unsigned i = 0; i < kHeld; ++i) ASSERT_TRUE(peer_gets(7, down().routed().numbered(i))) << i;
}

using ServingSlowPath = LabTest;

TEST_F(ServingSlowPath, AnErrorWaitsForItsPeer) {
    lab->access.audited = false;
    for (const char* command : {usual_attach, "config set echo.interval 0", "network set default --serving"})
        lab->gateway.run(command);
    const SessionInfo session = lab->gateway.add_session("--ue 198.51.100.2 --peer 192.0.2.50 --peer-teid 7");
    Ip header = to_ue(session);
    header.ttl = 0;
    lab->access.send_ip(tunnelled(session, header.datagram()));
    ASSERT_TRUE(eventually([&] { return lab->gateway.counters()["other.icmp_sent"] == 1; }));
    lab->host.ip("neigh replace 192.0.2.50 dev access nud permanent lladdr " + to_string(lab->access.inward.source));
    EXPECT_TRUE(
        same_bytes(gtp_payload_of(lab->access.receive_message()),
                   icmp_error(addresses::core(Family::ipv4), Icmp::time_exceeded(Family::ipv4), header.datagram())));
}

}  // namespace
}  // namespace gtpgw::test
