// An SGW-U and a PGW-U in one gateway: two sessions, joined by tunnels whose peer is the gateway's own address.
#include "tests/rules/fixture.hpp"

namespace gtpgw::test {
namespace {

Json inner_tunnel(std::uint32_t teid, std::uint32_t peer_teid, Family family = Family::ipv4) {
    const std::string local = addresses::local.text(family);
    return {{"local", local}, {"teid", teid}, {"peer", local}, {"peer_teid", peer_teid}};
}

/// `session` is the PGW-U's, but has the SGW-U's tunnel to the base station, so that the fixture's packets take it.
class RuleChains : public RulesTest, public testing::WithParamInterface<Family> {
protected:
    void SetUp() override {
        RulesTest::SetUp();
        if (IsSkipped()) return;
        set_anchor();
        lab().access.receive();  // The End Marker of the tunnel that the session had.
        add_serving();
    }

    void add_serving() {
        serving = lab().gateway.add_session("--relay --peer 192.0.2.2 --peer-teid 77");
        session.teid = serving.teid;
        session.peer_teid = serving.peer_teid;
        set_serving("to_tunnel");
    }

    void set_anchor(const char* counter = R"({"id": 1})") const {
        set_rules({{"rules", both_ways({{"counters", {1}}})},
                   {"counters", {Json::parse(counter)}},
                   {"tunnels", Json::array({inner_tunnel(anchor_teid, serving_teid, GetParam())})}});
    }
    void set_serving(const char* downlink_action) const {
        Json all = R"({"rules": [{"id": 1, "from_tunnel": 0, "action": "to_tunnel", "to_tunnel": 1, "counters": [5]},
                                 {"id": 2, "from_tunnel": 1, "direction": "downlink", "counters": [5]}],
                       "counters": [{"id": 5}]})"_json;
        all["rules"][1]["action"] = downlink_action;
        all["tunnels"] = {tunnel_json(serving.teid, serving.peer_teid),
                          inner_tunnel(serving_teid, anchor_teid, GetParam())};
        try_rules(serving, all).value();
    }
    [[nodiscard]] Json serving_shows(const char* member) const {
        return lab().gateway.json({"rules", "show", serving.id}).at(member);
    }
    /// The growth of the counters while `send` sends what is dropped.
    static Counters drops_of(const std::function<void()>& send) { return lab().gateway.drops_of(send); }

    SessionInfo serving;
    std::uint32_t serving_teid = unused_teid();
    std::uint32_t anchor_teid = unused_teid();
};

TEST_P(RuleChains, CarriesAndCountsInBothSessionsWithTheControllerDead) {
    lab().gateway.kill_controller();
    carry(2, 3);
    send_up(up(Family::ipv6).datagram());
    EXPECT_TRUE(same_bytes(lab().core.receive_ip(), up(Family::ipv6).routed().datagram()));
    lab().core.send_ip(down(Family::ipv6).datagram());
    EXPECT_TRUE(peer_gets(session.peer_teid, down(Family::ipv6).routed().datagram()));
    restart();

    EXPECT_TRUE(has_usage({usage_json(1, 3, 4)}));
    EXPECT_EQ(serving_shows("usage"), Json::array({usage_json(5, 3, 4)}));
    if (GetParam() == Family::ipv4) EXPECT_TRUE(takes_shortcut([&] { carry(1, 1); }));
}

TEST_P(RuleChains, EachSessionsRulesHoldAndChangeAlone) {
    set_serving("buffer");
    lab().core.send_ip(down().datagram());
    ASSERT_TRUE(eventually([&] { return serving_shows("buffered") == 1; }));
    carry(1, 0);
    EXPECT_TRUE(has_usage({usage_json(1, 1, 0)})) << "the anchor counts a buffered packet when it leaves";
    set_serving("to_tunnel");
    EXPECT_TRUE(peer_gets(session.peer_teid, down().routed().datagram()));

    set_anchor(R"({"id": 1, "quota": {"total": 300}})");
    carry(0, 1);
    EXPECT_EQ(drops_of([&] { send_up(up().datagram()); }), one_drop("quota_exhausted"));
    EXPECT_TRUE(has_usage({usage_json(1, 1, 2)}));
}

TEST_P(RuleChains, EitherSessionEndsAlone) {
    lab().gateway.run({"session", "del", serving.id});
    const auto send_down = [&] { lab().core.send_ip(down().datagram()); };
    EXPECT_EQ(event_after(send_down, "error_indication").at("session").dump(), session.id);

    add_serving();
    carry(1, 1);
    lab().gateway.run({"session", "del", session.id});
    EXPECT_EQ(drops_of([&] { send_up(up().datagram()); }), one_drop("unknown_teid"));
}

TEST_P(RuleChains, IsAsWideAsItsLastTunnelAndSaysSoToTheSender) {
    constexpr unsigned kWidest = 1464;
    lab().gateway.kill_controller();
    lab().core.send_ip(down().datagram(kWidest));
    EXPECT_TRUE(peer_gets(session.peer_teid, down().routed().datagram(kWidest)));
    const Bytes too_big = down().datagram(kWidest + 1);
    lab().core.send_ip(too_big);
    EXPECT_TRUE(same_bytes(lab().core.receive_ip(),
                           icmp_error(addresses::core(Family::ipv4), Icmp::too_big(Family::ipv4, kWidest), too_big)));
    restart();
    EXPECT_EQ(shown("usage").at(0).at("downlink").at("bytes"), kWidest);
}

TEST_P(RuleChains, AnswersAPingAndPassesAnEndMarkerAlong) {
    const Ip header{session.address(Family::ipv4), addresses::pool_gateway(Family::ipv4)};
    send_up(header.carrying(Icmp::echo_request(Family::ipv4), pattern(8)));
    EXPECT_TRUE(peer_gets(session.peer_teid,
                          Ip{header.destination, header.source}.carrying(Icmp::echo_reply(Family::ipv4), pattern(8))));
    const auto send_marker = [&] { send_message({.type = 254, .teid = serving.teid}, {}); };
    EXPECT_EQ(event_after(send_marker, "end_marker").at("session").dump(), session.id);
}

TEST_P(RuleChains, DropsAPacketThatGoesRoundRelays) {
    set_rules({{"rules", R"([{"id": 1, "from_tunnel": 0, "action": "to_tunnel"}])"_json},
               {"tunnels", Json::array({inner_tunnel(anchor_teid, serving_teid, GetParam())})}});
    try_rules(serving, {{"rules", R"([{"id": 1, "from_tunnel": 0, "action": "to_tunnel", "to_tunnel": 1},
                                      {"id": 2, "from_tunnel": 1, "action": "to_tunnel", "to_tunnel": 1}])"_json}})
        .value();
    EXPECT_EQ(drops_of([&] { send_up(up().datagram()); }), one_drop("relay_loop"));
}

INSTANTIATE_TEST_SUITE_P(, RuleChains, testing::ValuesIn(both_families), family_name);

}  // namespace
}  // namespace gtpgw::test
