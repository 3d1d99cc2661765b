// Usage counters, thresholds and quotas, through everything that can happen to a gateway.
#include <sys/resource.h>

#include <atomic>
#include <csignal>
#include <set>

#include "tests/rules/fixture.hpp"

namespace gtpgw::test {
namespace {

Json counting(const std::vector<Json>& counters) {
    std::vector<Json> ids;
    ids.reserve(counters.size());
    for (const Json& counter : counters) ids.push_back(counter.at("id"));
    return {{"rules", both_ways({{"counters", ids}})}, {"counters", counters}};
}

Json counter_json(unsigned id, const char* more = "{}") {
    Json counter = Json::parse(more);
    counter["id"] = id;
    return counter;
}

class RuleUsage : public RulesTest {
protected:
    /// The `volume_reached` events so far, once the controller has dealt with all packets.
    static std::vector<Json> reached(const Process& events, std::size_t expected) {
        std::vector<Json> found;
        EXPECT_TRUE(eventually([&] {
            lab().gateway.run("status");
            found.clear();
            for (const std::string& line : split(events.out(), '\n')) {
                if (line.find("volume_reached") != std::string::npos) found.push_back(Json::parse(line));
            }
            return found.size() >= expected;
        }));
        return found;
    }
};

TEST_F(RuleUsage, CountsOnlyWhatIsForwarded) {
    set_rules(counting({counter_json(1)}));
    carry(2, 3);
    send_up(Ip{addresses::remote(Family::ipv4), addresses::remote(Family::ipv4)}.datagram());
    Ip dying = down();
    dying.ttl = 1;
    lab().core.send_ip(dying.datagram());
    lab().core.receive();
    send_up(up().datagram() + Bytes(7));  // What follows the IP packet is not the subscriber's.
    lab().core.receive();
    EXPECT_TRUE(has_usage({usage_json(1, 3, 3)}));
}

TEST_F(RuleUsage, EachCounterRunsFromWhenItAppears) {
    set_rules(counting({counter_json(1)}));
    carry(1, 2);
    set_rules(counting({counter_json(1), counter_json(2)}));
    carry(3, 4);
    EXPECT_TRUE(has_usage({usage_json(1, 4, 6), usage_json(2, 3, 4)}));
    set_rules(counting({counter_json(2), counter_json(3, R"({"least_uplink": {"packets": 7, "bytes": 700}})")}));
    carry(1, 1);
    EXPECT_TRUE(has_usage({usage_json(2, 4, 5), usage_json(3, 8, 1)}));
}

TEST_F(RuleUsage, APacketBetweenUesPassesBothSessionsRules) {
    const SessionInfo sender = std::exchange(session, lab().add_session());
    try_rules(sender, counting({counter_json(1)})).value();
    set_rules(counting({counter_json(5, R"({"quota": {"downlink": 100}})")}));
    const Ip across{sender.address(Family::ipv4), session.address(Family::ipv4)};
    lab().access.send_ip(tunnelled(sender, across.datagram()));
    EXPECT_TRUE(peer_gets(session.peer_teid, across.routed().datagram()));
    EXPECT_TRUE(
        counted({{"uplink.packets", 1}, {"uplink.bytes", 100}, {"downlink.packets", 1}, {"downlink.bytes", 100}}));
    lab().access.send_ip(tunnelled(sender, across.datagram()));
    EXPECT_TRUE(dropped("quota_exhausted"));
    EXPECT_TRUE(has_usage({usage_json(5, 0, 1)}));
    session = sender;
    EXPECT_TRUE(has_usage({usage_json(1, 1, 0)}));
}

TEST_F(RuleUsage, TellsOfEachThresholdOnceAtThePacketThatReachesIt) {
    const Process events = lab().gateway.start("--json events");
    ASSERT_TRUE(lab().gateway.is_subscribed(events));
    set_rules(counting({counter_json(1, R"({"threshold": {"total": 2000}})")}));
    carry(13, 6);
    EXPECT_EQ(reached(events, 0).size(), 0);
    carry(0, 1);
    const Json first = reached(events, 1).at(0);
    EXPECT_EQ(first.at("session").dump(), session.id);
    EXPECT_EQ(first.at("counter"), 1);
    EXPECT_EQ(first.at("uplink_bytes"), 1300);
    EXPECT_EQ(first.at("downlink_bytes"), 700);

    carry(5, 5);
    set_rules(counting({counter_json(1, R"({"threshold": {"total": 2000}})")}));
    set_rules(counting({counter_json(1, R"({"threshold": {"uplink": 1900}})")}));
    carry(1, 0);
    EXPECT_EQ(reached(events, 2).at(1).at("uplink_bytes"), 1900);
    set_rules(counting({counter_json(1, R"({"threshold": {"downlink": 5}})")}));
    EXPECT_EQ(reached(events, 3).size(), 3);
}

TEST_F(RuleUsage, AQuotaStopsBothDirectionsWithoutTheController) {
    set_rules(counting({counter_json(1), counter_json(2, R"({"quota": {"total": 450}})")}));
    lab().gateway.kill_controller();
    carry(2, 3);
    send_up(up().datagram());
    lab().core.send_ip(down().datagram());
    restart();
    EXPECT_TRUE(counted({{"uplink.packets", 2},
                         {"uplink.bytes", 200},
                         {"downlink.packets", 3},
                         {"downlink.bytes", 300},
                         {"drops.quota_exhausted", 2}}));
    set_rules(counting({counter_json(1), counter_json(2, R"({"quota": {"total": 1000}})")}));
    carry(1, 1);
    EXPECT_TRUE(has_usage({usage_json(1, 3, 4), usage_json(2, 3, 4)}));
}

TEST_F(RuleUsage, IsExactThroughChangesCrashesAndNewMapsUnderTraffic) {
    const Json simple = counting({counter_json(1)});
    Json classified = counting({counter_json(1, R"({"quota": {"total": 1000000000000}})"), counter_json(2)});
    classified["rules"].insert(classified["rules"].begin(), R"({"id": 7, "filters": [{"protocol": 6}]})"_json);
    set_rules(simple);

    lab().access.audited = lab().core.audited = false;
    std::atomic<unsigned> carried = 0;
    {
        const std::jthread traffic([&](const std::stop_token& stop) {
            try {
                for (; !stop.stop_requested() && !HasFailure(); ++carried) carry(1, 1);
            } catch (const std::exception& lost) {
                ADD_FAILURE() << lost.what();
            }
        });
        for (int round = 0; round < 6; ++round) {
            set_rules(classified);
            if (round % 3 == 0) {
                lab().gateway.kill_controller();
                restart();
            }
            if (round == 1) lab().gateway.run("upgrade --max-sessions 2048");
            set_rules(simple);
        }
    }
    EXPECT_GT(carried, 0);
    EXPECT_TRUE(has_usage({usage_json(1, carried, carried)}));
}

TEST_F(RuleUsage, IsExactWhenAResizeIsKilledAfterItsProgramHasTakenOver) {
    set_rules(counting({counter_json(1)}));
    carry(2, 2);
    // The pins as such a controller leaves them: the retired maps have counted on since the new ones began.
    const std::filesystem::path pins = lab().gateway.json("status").at("pin_dir").get<std::string>();
    const auto pin_again = [&](const char* map, const std::filesystem::path& to) {
        run({"bpftool", "map", "pin", "pinned", pins / map, to});
    };
    std::filesystem::create_directory(pins / "kept");
    for (const char* map : {"ledgers", "rules"}) pin_again(map, pins / "kept" / map);
    const unsigned old_program = lab().host.xdp_program("access");
    run({"bpftool", "prog", "pin", "id", std::to_string(old_program), pins / "kept" / "program"});
    lab().gateway.run("upgrade --max-sessions 8192");
    carry(5, 5);

    lab().gateway.kill_controller();
    lab().host.run(
        {"bpftool", "net", "attach", "xdpdrv", "pinned", pins / "kept" / "program", "dev", "access", "overwrite"});
    carry(3, 0);
    std::filesystem::remove(pins / "kept" / "program");
    std::filesystem::rename(pins / "kept", pins / "retired-1");
    restart();
    EXPECT_TRUE(has_usage({usage_json(1, 10, 7)}));
}

TEST_F(RuleUsage, OutlastsAChangeAndADeletionWhoseCommitsFail) {
    set_rules(counting({counter_json(1)}));
    carry(2, 1);
    const int controller = lab().gateway.controller();
    rlimit usual{};
    ASSERT_EQ(prlimit(controller, RLIMIT_FSIZE, nullptr, &usual), 0);
    const rlimit nothing{0, usual.rlim_max};
    ASSERT_EQ(prlimit(controller, RLIMIT_FSIZE, &nothing, nullptr), 0);
    EXPECT_EQ(try_rules(session, counting({counter_json(2)})).status, 1);
    carry(1, 0);
    EXPECT_EQ(lab().gateway.attempt({"session", "del", session.id}).status, 1);
    ASSERT_EQ(prlimit(controller, RLIMIT_FSIZE, &usual, nullptr), 0);
    EXPECT_EQ(lab().gateway.controller(), controller);

    carry(1, 1);
    EXPECT_TRUE(has_usage({usage_json(1, 4, 2)}));
}

TEST_F(RuleUsage, ReusesTheMemoryOfOldRulesAndCounters) {
    // With a filter on its last rule, the entry names the start of the session's block.
    Json rules = both_ways(R"({"filters": [{"protocol": 17}]})"_json);
    unsigned counter = 0;
    std::set<std::uint32_t> blocks;
    EXPECT_TRUE(eventually(
        [&] {
            for (Json& rule : rules) rule["counters"] = {counter + 1};
            set_rules({{"rules", rules}, {"counters", {counter_json(++counter)}}});
            carry(1, 0);
            return !blocks.insert(entries("uplink").at(0).at("rules").get<std::uint32_t>()).second;
        },
        3 * patience));
    EXPECT_TRUE(has_usage({usage_json(counter, 1, 0)}));
}

TEST_F(RuleUsage, AQuotaThatManyRulesShareStopsThemAllAtThePacketThatReachesIt) {
    constexpr unsigned kRules = 30;
    constexpr unsigned kWithinQuota = 45;
    Json rules = both_ways({{"counters", {1}}});
    for (unsigned i = 0; i < kRules; ++i) {
        rules.insert(rules.begin(), Json{{"id", 10 + i},
                                         {"action", "to_tunnel"},
                                         {"direction", "downlink"},
                                         {"counters", {1}},
                                         {"filters", {{{"source_ports", {{"first", 1000 + i}, {"last", 1000 + i}}}}}}});
    }
    set_rules({{"rules", rules}, {"counters", {counter_json(1, R"({"quota": {"total": 4500}})")}}});
    lab().gateway.kill_controller();
    const auto send_by_rule = [&](unsigned i) {
        lab().core.send_ip(down().carrying(Udp{.source = std::uint16_t(1000 + i % kRules)}, pattern(72)));
    };
    carry(1, 0);
    for (unsigned i = 1; i < kWithinQuota; ++i) {
        send_by_rule(i * i);
        lab().access.receive();
    }
    for (unsigned i = 0; i < kRules; ++i) send_by_rule(i);
    send_up(up().datagram());
    restart();
    EXPECT_TRUE(has_usage({usage_json(1, 1, kWithinQuota - 1)}));
    EXPECT_TRUE(eventually([&] { return lab().gateway.counters()["drops.quota_exhausted"] > kRules; }));
}

TEST_F(RuleUsage, SeveralCountersAndAQuotaLeaveAPacketOnTheShortcut) {
    set_rules(counting({counter_json(1, R"({"threshold": {"total": 1000000}})"),
                        counter_json(2, R"({"quota": {"total": 2000000}})"), counter_json(3)}));
    EXPECT_TRUE(takes_shortcut([&] { carry(1, 1); }));
}

TEST_F(RuleUsage, GoesOnFromTheStoreWhenTheMapsAreLost) {
    set_rules(counting({counter_json(1)}));
    carry(2, 1);
    EXPECT_TRUE(has_usage({usage_json(1, 2, 1)}));
    const int controller = lab().gateway.controller();
    lab().gateway.run("detach");
    ASSERT_TRUE(ends(controller));
    lab().gateway.run(usual_attach);
    carry(1, 1);
    EXPECT_TRUE(has_usage({usage_json(1, 3, 2)}));
}

}  // namespace
}  // namespace gtpgw::test
