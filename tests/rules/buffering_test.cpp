// Holding the packets of an idle UE, and releasing them.
#include <atomic>

#include "tests/rules/fixture.hpp"

namespace gtpgw::test {
namespace {

class RuleBuffering : public RulesTest {
protected:
    /// Or a later test would count what this one has left, when it expires or dies with a controller.
    void TearDown() override {
        if (!session.id.empty()) lab().gateway.attempt({"rules", "discard", session.id});
        RulesTest::TearDown();
    }

    /// The uplink forwards in any case.
    void set_downlink(const char* action, unsigned buffer_packets = 256, std::optional<unsigned> seconds = {}) const {
        Json rules = both_ways({{"counters", {1}}});
        rules[1].update({{"action", action}, {"notify", true}});
        Json all{{"rules", rules}, {"counters", {{{"id", 1}}}}, {"buffer_packets", buffer_packets}};
        if (seconds) all["buffer_seconds"] = *seconds;
        set_rules(all);
    }

    void send_down(unsigned count) const {
        for (unsigned i = 0; i < count; ++i) lab().core.send_ip(down(both_families.at(i % 2)).numbered(i));
    }
    [[nodiscard]] bool holds(unsigned count) const {
        return eventually([&] { return shown("buffered") == count; });
    }
    void expect_released(unsigned count) const {
        for (unsigned i = 0; i < count; ++i) {
            ASSERT_TRUE(peer_gets(session.peer_teid, down(both_families.at(i % 2)).routed().numbered(i))) << i;
        }
    }
    static std::size_t notifications(const Process& events) {
        return std::ranges::count_if(split(events.out(), '\n'), [](const std::string& line) {
            return line.find("packet_buffered") != std::string::npos;
        });
    }
};

TEST_F(RuleBuffering, KeepsTheOldestPacketsAndNotifiesOnceForEachSleep) {
    const Process events = lab().gateway.start("--json events");
    ASSERT_TRUE(lab().gateway.is_subscribed(events));
    for (unsigned sleep = 1; sleep <= 2; ++sleep) {
        set_downlink("buffer", 10);
        send_down(13);
        EXPECT_TRUE(counted({{"other.buffered", 10}, {"other.slow_path", 10}, {"drops.buffer_full", 3}}));
        set_downlink("buffer", 10);
        EXPECT_TRUE(holds(10));
        EXPECT_TRUE(has_usage({usage_json(1, 0, 10 * (sleep - 1))}));

        set_downlink("to_tunnel");
        expect_released(10);
        EXPECT_TRUE(counted({{"downlink.packets", 10}, {"downlink.bytes", 1000}}));
        EXPECT_TRUE(eventually([&] { return notifications(events) >= sleep; }));
        EXPECT_EQ(notifications(events), sleep);
    }
    EXPECT_TRUE(has_usage({usage_json(1, 0, 20)}));
    EXPECT_TRUE(takes_shortcut([&] { carry(1, 1); }));
}

TEST_F(RuleBuffering, NoNewerPacketOvertakesTheBuffer) {
    lab().access.audited = false;
    constexpr unsigned kWindow = 100;  // Less than the buffer, and than the test's socket, can hold.
    std::atomic<unsigned> sent = 0;
    std::atomic<unsigned> received = 0;
    std::atomic<bool> changing = true;
    set_downlink("buffer");
    const std::jthread control([&] {
        for (int round = 0; round < 8; ++round) {
            set_downlink("buffer");
            set_downlink("to_tunnel");
        }
        changing = false;
    });
    // Paced, so that packets still arrive while the buffer leaves.
    for (const Deadline deadline(6 * patience); (changing || received < sent) && !deadline.passed();) {
        if (changing && sent - received < kWindow) lab().core.send_ip(down().numbered(sent++));
        std::this_thread::sleep_for(std::chrono::microseconds(500));
        for (const Bytes& frame : lab().access.drain()) {
            ASSERT_TRUE(is_tunnelled(slice(frame, ethernet_size), session, down().routed().numbered(received++)));
        }
    }
    EXPECT_EQ(received, sent);
    EXPECT_TRUE(has_usage({usage_json(1, 0, sent)}));
}

TEST_F(RuleBuffering, HoldsOneBearerOfAServingGatewayWhileTheOthersFlow) {
    const std::uint32_t second = unused_teid();
    Json rules =
        R"({"rules": [{"id": 1, "from_tunnel": 0, "action": "buffer"}, {"id": 2, "from_tunnel": 1, "action": "buffer", "to_tunnel": 1}]})"_json;
    rules["tunnels"] = {tunnel_json(session.teid, session.peer_teid), tunnel_json(second, 99)};
    set_rules(rules);
    for (unsigned i = 0; i < 3; ++i) {
        send_up(down().numbered(i));
        send_message({.teid = second}, up().numbered(i));
    }
    ASSERT_TRUE(holds(6));

    rules["rules"][1]["action"] = "to_tunnel";
    set_rules(rules);
    send_message({.teid = second}, up().numbered(3));
    for (unsigned i = 0; i < 4; ++i) EXPECT_TRUE(peer_gets(99, up().numbered(i)));
    EXPECT_TRUE(holds(3));

    rules["rules"][0]["action"] = "to_tunnel";
    rules["tunnels"][0]["peer_teid"] = 55;
    set_rules(rules);
    // The peer has changed, so the old tunnel gets an End Marker, before or after the released packets.
    bool ended = false;
    for (unsigned i = 0; i < 3 || !ended;) {
        const Bytes message = lab().access.receive_message();
        if (message.at(1) == 254) {
            ended = true;
        } else {
            EXPECT_TRUE(same_bytes(message, Gtp{.teid = 55}.carrying(down().numbered(i++))));
        }
    }
}

TEST_F(RuleBuffering, ReleasesAGPduThatHasBytesBehindItsMessage) {
    Json rules = R"({"rules": [{"id": 1, "from_tunnel": 0, "action": "buffer"}]})"_json;
    set_rules(rules);
    Bytes datagram = Gtp{.teid = session.teid}.carrying(up().numbered(0));
    datagram.resize(datagram.size() + 4);
    lab().access.send_ip(Ip{session.peer, session.local}.carrying(Udp{gtpu_port, gtpu_port}, datagram));
    ASSERT_TRUE(holds(1));

    rules["rules"][0]["action"] = "to_core";
    set_rules(rules);
    EXPECT_TRUE(same_bytes(lab().core.receive_ip(), up().routed().numbered(0)));
}

TEST_F(RuleBuffering, APacketLeavesByTheRuleThatHeldIt) {
    set_downlink("buffer");
    send_down(2);
    ASSERT_TRUE(holds(2));
    Json rules = both_ways({{"counters", {1}}});
    rules.insert(rules.begin(), R"({"id": 9, "filters": [{"protocol": 17}], "action": "buffer"})"_json);
    set_rules({{"rules", rules}, {"counters", {{{"id", 1}}}}});
    expect_released(2);
    EXPECT_TRUE(has_usage({usage_json(1, 0, 2)}));

    send_down(1);
    EXPECT_TRUE(holds(1)) << "a new packet belongs to the new rule";
}

TEST_F(RuleBuffering, AndSoItDoesWhenANewRuleDropsEverything) {
    set_downlink("buffer");
    send_down(2);
    ASSERT_TRUE(holds(2));
    Json rules = both_ways({{"counters", {1}}});
    rules.insert(rules.begin(), R"({"id": 9, "action": "drop"})"_json);
    set_rules({{"rules", rules}, {"counters", {{{"id", 1}}}}});
    expect_released(2);
    EXPECT_TRUE(has_usage({usage_json(1, 0, 2)}));
}

TEST_F(RuleBuffering, DiscardsOnRequest) {
    set_downlink("buffer", 4);
    send_down(4);
    EXPECT_TRUE(counted({{"other.buffered", 4}, {"other.slow_path", 4}}));
    lab().gateway.run({"rules", "discard", session.id});
    EXPECT_TRUE(counted({{"drops.buffer_full", 4}}));
    send_down(2);
    ASSERT_TRUE(holds(2));
    set_downlink("to_tunnel");
    expect_released(2);
}

TEST_F(RuleBuffering, DropsWhatItHeldForAnAddressThatTheSessionHasLost) {
    set_downlink("buffer");
    lab().core.send_ip(down().datagram());
    EXPECT_TRUE(counted({{"other.buffered", 1}, {"other.slow_path", 1}}));
    lab().gateway.run({"session", "set", session.id, "--ue", "10.45.200.1"});
    lab().add_session(Family::ipv4, "--ue " + session.address(Family::ipv4).to_string());
    set_downlink("to_tunnel");
    EXPECT_TRUE(dropped("buffer_full"));
}

TEST_F(RuleBuffering, DropsTheBufferOfADeletedSession) {
    set_downlink("buffer");
    send_down(2);
    EXPECT_TRUE(counted({{"other.buffered", 2}, {"other.slow_path", 2}}));
    lab().gateway.run({"session", "del", session.id});
    EXPECT_TRUE(counted({{"drops.buffer_full", 2}}));
}

TEST_F(RuleBuffering, DropsABufferThatHasGrownOldAndNotifiesOfTheNext) {
    set_downlink("buffer");
    EXPECT_EQ(shown("buffer_seconds"), 30);
    const Process events = lab().gateway.start("--json events");
    ASSERT_TRUE(lab().gateway.is_subscribed(events));
    for (unsigned round = 1; round <= 2; ++round) {
        set_downlink("buffer", 3);
        send_down(3);
        EXPECT_TRUE(counted({{"other.buffered", 3}, {"other.slow_path", 3}}));
        set_downlink("buffer", 3, 1);
        EXPECT_TRUE(counted({{"drops.buffer_expired", 3}}));
        EXPECT_TRUE(eventually([&] { return notifications(events) == round; }));
    }
    set_downlink("to_tunnel");
    carry(0, 1);
    EXPECT_TRUE(has_usage({usage_json(1, 0, 1)}));
}

TEST_F(RuleBuffering, KeepsItsPacketsThroughAnUpgradeAndAResize) {
    set_downlink("buffer", 6);
    send_down(6);
    EXPECT_TRUE(counted({{"other.buffered", 6}, {"other.slow_path", 6}}));
    for (const char* upgrade : {"upgrade", "upgrade --max-sessions 2048", "upgrade --max-sessions 1024"}) {
        lab().gateway.run(upgrade);
        EXPECT_EQ(shown("buffered"), 6) << upgrade;
        send_down(1);
        EXPECT_TRUE(dropped("buffer_full")) << upgrade;
    }
    set_downlink("to_tunnel");
    expect_released(6);
    EXPECT_TRUE(has_usage({usage_json(1, 0, 6)}));
    EXPECT_TRUE(takes_shortcut([&] { carry(1, 1); }));
}

TEST_F(RuleBuffering, CountsWhatACrashHasLostOnce) {
    set_downlink("buffer");
    send_down(5);
    EXPECT_TRUE(counted({{"other.buffered", 5}, {"other.slow_path", 5}}));
    lab().gateway.kill_controller();
    restart();
    EXPECT_TRUE(counted({{"drops.controller_stopped", 5}}));
    lab().gateway.kill_controller();
    restart();
    set_downlink("to_tunnel");
    carry(0, 1);
    EXPECT_TRUE(counted({{"downlink.packets", 1}, {"downlink.bytes", 100}}));
}

TEST_F(RuleBuffering, BillsAnotherUeOnlyForThePacketsThatLeave) {
    const SessionInfo sender = lab().add_session();
    const Ip header{sender.address(Family::ipv4), session.address(Family::ipv4)};
    set_downlink("buffer");
    lab().access.send_ip(tunnelled(sender, header.numbered(0)));
    EXPECT_TRUE(counted({{"other.buffered", 1}, {"other.slow_path", 1}}));
    lab().gateway.run({"rules", "discard", session.id});
    lab().access.send_ip(tunnelled(sender, header.numbered(1)));
    ASSERT_TRUE(holds(1));
    EXPECT_EQ(lab().gateway.counters(sender), Counters());

    set_downlink("to_tunnel");
    EXPECT_TRUE(peer_gets(session.peer_teid, header.routed().numbered(1)));
    EXPECT_TRUE(has_usage({usage_json(1, 0, 1)}));
    EXPECT_EQ(lab().gateway.counters(sender), (Counters{{"uplink.packets", 1}, {"uplink.bytes", 100}}));
}

TEST_F(RuleBuffering, AFullBufferWaitsForANewBaseStationAndPassesTheMeterWhole) {
    Json rules = {{"rules", both_ways({{"meters", {1}}})},
                  {"meters", R"([{"id": 1, "downlink": {"bits_per_second": 8000}}])"_json}};
    rules["rules"][1]["action"] = "buffer";
    set_rules(rules);
    send_down(256);
    ASSERT_TRUE(holds(256));

    session.peer = IpAddress::parse("192.0.2.40");
    lab().ran.ip("address add 192.0.2.40/24 dev eth0");
    rules["rules"][1].update({{"action", "to_tunnel"}, {"to_tunnel", 1}});
    rules["tunnels"] = {tunnel_json(session.teid, session.peer_teid), tunnel_json(std::nullopt, session.peer_teid)};
    rules["tunnels"][1]["peer"] = "192.0.2.40";
    set_rules(rules);
    expect_released(256);
}

TEST_F(RuleBuffering, KeepsWhatArrivesWhileTheControllerIsDead) {
    set_downlink("buffer");
    lab().gateway.kill_controller();
    send_down(3);
    restart();
    ASSERT_TRUE(holds(3));
    set_downlink("to_tunnel");
    expect_released(3);
}

using DeviceBuffering = LabTest;

// The kernel takes the hop off when it routes the packet into the network's device.
TEST_F(DeviceBuffering, AReleasedPacketHasLostOneHop) {
    lab->attach_by("attach --access access --device apn0 --max-sessions 1024");
    const SessionInfo session = lab->add_session();
    const auto set_downlink = [&](const char* action) {
        Json rules = both_ways();
        rules[1]["action"] = action;
        lab->gateway.run(Command{"rules", "set", session.id, "-"}.reading(Json{{"rules", rules}}.dump()));
    };
    set_downlink("buffer");
    for (const Family family : both_families) lab->core.send_ip(to_ue(session, family).datagram());
    ASSERT_TRUE(eventually([&] { return lab->gateway.json({"rules", "show", session.id}).at("buffered") == 2; }));
    set_downlink("to_tunnel");
    for (const Family family : both_families)
        EXPECT_TRUE(is_tunnelled(lab->access.receive_ip(), session, to_ue(session, family).routed().datagram()));
}

}  // namespace
}  // namespace gtpgw::test
