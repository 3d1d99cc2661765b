// What rules do with the packets that they match, and which rules are refused.
#include <gmock/gmock.h>

#include "tests/rules/fixture.hpp"

namespace gtpgw::test {
namespace {

class RuleActions : public RulesTest {};

TEST_F(RuleActions, PlainForwardingCompilesToPlainEntries) {
    const auto without_versions = [&] {
        std::vector<Json> all = entries("uplink");
        std::ranges::move(entries("downlink"), std::back_inserter(all));
        for (Json& entry : all) entry.erase("version");
        return all;
    };
    const auto plain = without_versions();
    ASSERT_EQ(plain.size(), 3);
    set_rules({{"rules", both_ways({{"meters", {1}}})}, {"meters", {{{"id", 1}}}}});
    EXPECT_EQ(without_versions(), plain);
    carry(1, 1);
}

TEST_F(RuleActions, FollowsTheFourRulesOfOpen5gs) {
    const std::uint32_t from_smf = unused_teid();
    Json rules = R"({"rules": [
        {"id": 4, "from_tunnel": 0, "filters": [{"protocol": 58, "destination": "ff02::2"}],
         "action": "to_tunnel", "to_tunnel": 1},
        {"id": 1, "action": "to_tunnel", "qfi": 1, "direction": "downlink", "meters": [1], "counters": [1]},
        {"id": 2, "from_tunnel": 0, "qfis": [1], "action": "to_core", "meters": [1], "counters": [1]},
        {"id": 3, "from_tunnel": 1, "action": "to_tunnel", "qfi": 1, "direction": "downlink"}],
      "meters": [{"id": 1, "uplink": {"bits_per_second": 1000000000}, "downlink": {"bits_per_second": 1000000000}}],
      "counters": [{"id": 1, "threshold": {"total": 104857600}}]})"_json;
    rules["tunnels"] = {tunnel_json(session.teid, session.peer_teid), tunnel_json(from_smf, 77)};
    set_rules(rules);

    for (const Family family : both_families) {
        send_up(up(family).datagram(), 1);
        EXPECT_TRUE(same_bytes(lab().core.receive_ip(), up(family).routed().datagram()));
        lab().core.send_ip(down(family).datagram());
        EXPECT_TRUE(peer_gets(session.peer_teid, down(family).routed().datagram(), {.qfi = 1}));
    }
    EXPECT_TRUE(
        counted({{"uplink.packets", 2}, {"uplink.bytes", 200}, {"downlink.packets", 2}, {"downlink.bytes", 200}}));
    send_up(up().datagram(), 2);
    EXPECT_TRUE(dropped("no_rule"));
    send_up(up().datagram());
    EXPECT_TRUE(dropped("no_rule"));

    const Ip link{.source = IpAddress::parse("fe80::2"), .destination = IpAddress::parse("ff02::2"), .ttl = 255};
    const Bytes solicitation = link.carrying(Icmp{133}, {});
    send_up(solicitation, 1);
    const Bytes message = Packet::parse(lab().access.receive_ip()).payload;
    EXPECT_EQ(number_at(message, 12, 4), 77);
    EXPECT_TRUE(same_bytes(gtp_payload_of(slice(message, 8)), solicitation));
    send_message({.teid = from_smf}, down(Family::ipv6).datagram());
    EXPECT_TRUE(peer_gets(session.peer_teid, down(Family::ipv6).datagram(), {.qfi = 1}));
    EXPECT_TRUE(has_usage({usage_json(1, 2, 2)}));

    EXPECT_TRUE(takes_shortcut([&] {
        send_up(up().datagram(), 1);
        lab().core.receive();
        lab().core.send_ip(down().datagram());
        lab().access.receive();
    }));
}

TEST_F(RuleActions, SendsADedicatedBearersPacketsInItsTunnelWithItsMarks) {
    Json rules = both_ways();
    rules.insert(rules.begin(), R"({"id": 9, "filters": [{"source_ports": {"first": 5060, "last": 5061}}],
        "action": "to_tunnel", "to_tunnel": 1, "qfi": 5, "dscp": 46, "direction": "downlink"})"_json);
    set_rules({{"rules", rules}, {"tunnels", {tunnel_json(session.teid, session.peer_teid), tunnel_json({}, 88)}}});
    for (const Family family : both_families) {
        lab().core.send_ip(down(family).carrying(Udp{.source = 5061}, pattern(40)));
        EXPECT_TRUE(peer_gets(88, down(family).routed().carrying(Udp{.source = 5061}, pattern(40)), {5, 46 << 2}));
    }
    carry(1, 1);
}

TEST_F(RuleActions, AClosedGateStopsOneDirection) {
    set_rules({{"rules", both_ways({{"meters", {1}}})}, {"meters", R"([{"id": 1, "uplink": {"open": false}}])"_json}});
    send_up(up().datagram());
    EXPECT_TRUE(dropped("session_blocked"));
    carry(0, 1);
    lab().gateway.run({"rules", "clear", session.id});
    carry(1, 1);
}

TEST_F(RuleActions, ASideWithoutRulesCarriesNothing) {
    set_rules({{"rules", Json::array({both_ways()[0]})}});
    lab().core.send_ip(down().datagram());
    EXPECT_TRUE(dropped("no_rule"));
}

TEST_F(RuleActions, RelaysAnEndMarkerWithoutCountingIt) {
    set_rules(R"({"rules": [{"id": 1, "from_tunnel": 0, "qfis": [3], "action": "to_tunnel", "counters": [1]}],
                  "counters": [{"id": 1}]})"_json);
    send_message({.type = 254, .teid = session.teid}, {});
    EXPECT_TRUE(same_bytes(lab().access.receive_message(), Gtp{.type = 254, .teid = session.peer_teid}.carrying({})));
    EXPECT_TRUE(has_usage({usage_json(1, 0, 0)}));
}

TEST_F(RuleActions, RelaysAPdcpNumberAndAContainerWhateverItsOwnQfi) {
    set_rules(R"({"rules": [{"id": 1, "from_tunnel": 0, "qfis": [3], "action": "to_tunnel", "qfi": 5}]})"_json);
    Gtp gtp{.teid = session.teid, .extensions = {{0xc0, be16(2308)}, GtpExtension::downlink_container(3)}};
    send_message(gtp, down().datagram());
    gtp.teid = session.peer_teid;
    EXPECT_TRUE(same_bytes(lab().access.receive_message(), gtp.carrying(down().datagram())));
}

TEST_F(RuleActions, ARelayGivesTheContainerTheFormThatItsRuleAsksFor) {
    using Extensions = std::vector<GtpExtension>;
    const GtpExtension pdcp{0xc0, be16(2308)};
    const GtpExtension up3 = GtpExtension::uplink_container(3);
    const GtpExtension reflective3{0x85, {0x00, 0x43}};
    const auto down_with = GtpExtension::downlink_container;
    struct Case {
        const char* rule;
        Gtp in;
        Gtp out;
    };
    const auto with = [](Extensions extensions, std::uint8_t flags = 0x30) {
        return Gtp{
            .flags = flags, .sequence = std::uint16_t(flags == 0x30 ? 0 : 77), .extensions = std::move(extensions)};
    };
    const std::vector<Case> cases{
        {R"({"container": "remove", "qfi": 5})", with({up3}), with({})},
        {R"({"container": "remove"})", with({up3}, 0x32), with({}, 0x32)},
        {R"({"container": "remove"})", with({pdcp, up3}), with({pdcp})},
        {R"({"container": "remove"})", with({up3, pdcp}), with({pdcp})},
        {R"({"container": "remove", "qfi": 5})", with({}), with({})},
        {R"({"container": "downlink"})", with({pdcp, up3}), with({pdcp, down_with(3)})},
        {R"({"container": "downlink"})", with({pdcp}), with({pdcp})},
        {R"({"container": "downlink", "qfi": 5})", with({up3}), with({down_with(5)})},
        {R"({"container": "downlink", "qfi": 5})", with({}), with({down_with(5)})},
        {R"({"container": "downlink", "qfi": 5})", with({}, 0x32), with({down_with(5)}, 0x32)},
        {R"({"container": "downlink", "qfi": 5})", with({pdcp}), with({down_with(5), pdcp})},
        {R"({"container": "downlink"})", with({reflective3}), with({reflective3})},
        {R"({"container": "uplink"})", with({reflective3}), with({up3})},
    };
    for (Case one : cases) {
        Json rule = R"({"id": 1, "from_tunnel": 0, "action": "to_tunnel"})"_json;
        rule.update(Json::parse(one.rule));
        set_rules({{"rules", {rule}}});
        one.in.teid = session.teid;
        one.out.teid = session.peer_teid;
        send_message(one.in, down().datagram());
        EXPECT_TRUE(same_bytes(lab().access.receive_message(), one.out.carrying(down().datagram())))
            << one.rule << " for " << to_hex(one.in.carrying({}));
    }
}

/// What gets through a limit of 8 kbit/s: the burst, a packet on credit, and what the time taken has paid for.
TEST_F(RuleActions, AMeterHoldsItsRateThroughChangesOfTheRules) {
    Json rules{{"rules", both_ways({{"meters", {1, 2}}})},
               {"meters", R"([{"id": 1, "uplink": {"bits_per_second": 1000000000}},
                              {"id": 2, "uplink": {"bits_per_second": 8000}, "downlink": {"bits_per_second": 8000}}])"_json}};
    const auto start = std::chrono::steady_clock::now();
    constexpr unsigned kRounds = 5;
    constexpr unsigned kEach = 20;
    const Counters before = lab().gateway.counters();
    for (unsigned round = 0; round < kRounds; ++round) {
        rules["rules"][0]["id"] = 10 + round;
        set_rules(rules);
        for (unsigned i = 0; i < kEach; ++i) {
            send_up(up().datagram(1000));
            lab().core.send_ip(down().datagram(1000));
        }
    }
    Counters grown;
    ASSERT_TRUE(eventually([&] {
        grown = lab().gateway.counters() - before;
        return grown["uplink.packets"] + grown["downlink.packets"] + grown["drops.over_rate"] == 2 * kRounds * kEach;
    }));
    const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
    for (const char* direction : {"uplink.bytes", "downlink.bytes"}) {
        EXPECT_GE(grown[direction], 1000);
        EXPECT_LE(grown[direction], 250 + 1000 + 1000 * taken.count());
    }
    for (unsigned i = 0; i < grown["uplink.packets"]; ++i) lab().core.receive();
    for (unsigned i = 0; i < grown["downlink.packets"]; ++i) lab().access.receive();

    // The debt of the low rate does not stall the high one.
    rules["meters"][1] = R"({"id": 2, "uplink": {"bits_per_second": 100000000}})"_json;
    set_rules(rules);
    carry(20, 20);
}

TEST_F(RuleActions, RefusesBadRulesAndKeepsTheOldOnes) {
    set_rules({{"rules", both_ways({{"counters", {1}}})}, {"counters", {{{"id", 1}}}}});
    carry(1, 1);
    Json many_rules;
    for (int id = 0; id < 65; ++id) many_rules.push_back({{"id", id}});
    const std::vector<std::pair<Json, const char*>> cases{
        {{{"rules", many_rules}}, "the limit is 64"},
        {{{"rules", both_ways({{"filters", Json(65, Json::object())}})}}, "the limit is 128"},
        {{{"rules", both_ways({{"id", 1}})}}, "rule 1 appears twice"},
        {{{"rules", both_ways({{"meters", {7}}})}}, "meter 7"},
        {{{"rules", both_ways({{"counters", {7}}})}}, "counter 7"},
        {{{"rules", both_ways({{"from_tunnel", 1}})}}, "tunnel 1"},
        {{{"rules", both_ways({{"to_tunnel", 1}})}}, "tunnel 1"},
        {{{"rules", both_ways({{"action", "to_core"}})}}, "core side"},
        {{{"rules", both_ways({{"action", "pass"}})}}, "not one of: drop"},
        {{{"rules", both_ways({{"qfi", 64}})}}, "above 63"},
        {{{"rules", both_ways(R"({"filters": [{"source": "::/0", "destination": "0.0.0.0/0"}]})"_json)}},
         "one IP version"},
        {{{"rules", both_ways(R"({"filters": [{"source_ports": {"first": 2, "last": 1}}]})"_json)}}, "lower first"},
        {{{"rule", both_ways()}}, "'rule' is not one of"},
        {Json::object(), "there are none"},
        {Json::array(), "one JSON object"},
    };
    for (const auto& [rules, cause] : cases) {
        const Result result = try_rules(session, rules);
        EXPECT_EQ(result.status, 1) << result;
        EXPECT_THAT(result.err, testing::HasSubstr(cause));
    }
    carry(1, 1);
    EXPECT_TRUE(has_usage({usage_json(1, 2, 2)}));
}

TEST_F(RuleActions, TakesBackWhatItShowsAlsoAsAnEditorSavesIt) {
    set_rules({{"rules", both_ways(R"({"counters": [1], "filters": [{"source": "10.0.0.0/8", "spi": 9}]})"_json)},
               {"counters", R"([{"id": 1, "quota": {"uplink": 5}}])"_json}});
    const std::string shown = lab().gateway.run({"rules", "show", session.id});
    std::string saved = "\xef\xbb\xbf";
    for (const std::string& line : split(shown, '\n')) saved += line + "\r\n";
    lab().gateway.run({"rules", "clear", session.id});
    lab().gateway.run(Command{"rules", "set", session.id, "-"}.reading(saved));
    EXPECT_EQ(lab().gateway.run({"rules", "show", session.id}), shown);
}

}  // namespace
}  // namespace gtpgw::test
