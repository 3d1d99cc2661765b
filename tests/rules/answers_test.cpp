// What the gateway itself makes for a UE is downlink like any other packet, and passes the session's rules.
#include "tests/rules/fixture.hpp"

namespace gtpgw::test {
namespace {

class RuleAnswers : public RulesTest {
protected:
    /// The downlink goes into a tunnel of its own, with a QFI, unless `more` says otherwise.
    void set_downlink(const char* more = "{}") const {
        Json rules = both_ways({{"counters", {1}}});
        rules[1].update({{"to_tunnel", 1}, {"qfi", 7}});
        rules[1].update(Json::parse(more));
        set_rules({{"rules", rules},
                   {"counters", {{{"id", 1}}}},
                   {"tunnels", {tunnel_json(session.teid, session.peer_teid), tunnel_json({}, kDownlinkTeid)}}});
    }

    void ping(Family family) const {
        const Ip header{session.address(family), addresses::pool_gateway(family)};
        send_up(header.carrying(Icmp::echo_request(family), pattern(92 - header.size())));
    }
    [[nodiscard]] testing::AssertionResult gets_reply(Family family) const {
        const Ip header{addresses::pool_gateway(family), session.address(family)};
        return peer_gets(kDownlinkTeid, header.carrying(Icmp::echo_reply(family), pattern(92 - header.size())), {7});
    }
    void solicit() const {
        const Ip link{.source = IpAddress::parse("fe80::2"), .destination = IpAddress::parse("ff02::2"), .ttl = 255};
        send_up(link.carrying(Icmp{133}, {}));
    }
    /// The ICMP type of the next packet, which has to be in the downlink's tunnel.
    static unsigned next_icmp_type() {
        const Bytes message = lab().access.receive_message();
        EXPECT_EQ(number_at(message, 4, 4), kDownlinkTeid);
        return Packet::parse(gtp_payload_of(message)).payload.at(0);
    }

    static constexpr std::uint32_t kDownlinkTeid = 88;
};

TEST_F(RuleAnswers, APingsReplyTakesTheDownlinksTunnelAndIsCounted) {
    set_downlink();
    for (const Family family : both_families) {
        ping(family);
        EXPECT_TRUE(gets_reply(family));
    }
    EXPECT_TRUE(has_usage({usage_json(1, 2, 2)}));
}

TEST_F(RuleAnswers, AnErrorAndAnAdvertisementDoToo) {
    set_downlink();
    Ip dying = up();
    dying.ttl = 1;
    send_up(dying.datagram());
    EXPECT_EQ(next_icmp_type(), Icmp::time_exceeded(Family::ipv4).type);
    solicit();
    EXPECT_EQ(next_icmp_type(), 134);
    EXPECT_TRUE(eventually([&] { return shown("usage").at(0).at("downlink").at("packets") == 2; }));
}

TEST_F(RuleAnswers, TheyWaitForAnIdleUeAndPageIt) {
    set_downlink(R"({"action": "buffer", "notify": true})");
    EXPECT_EQ(event_after([&] { ping(Family::ipv4); }, "packet_buffered").at("rule"), 2);
    ping(Family::ipv6);
    solicit();
    ASSERT_TRUE(eventually([&] { return shown("buffered") == 3; }));

    set_downlink();
    for (const Family family : both_families) EXPECT_TRUE(gets_reply(family));
    EXPECT_EQ(next_icmp_type(), 134);
}

TEST_F(RuleAnswers, ARuleThatDropsStopsThem) {
    set_downlink(R"({"action": "drop"})");
    ping(Family::ipv4);
    EXPECT_TRUE(counted(
        {{"uplink.packets", 1}, {"uplink.bytes", 100}, {"other.ping_answered", 1}, {"drops.session_blocked", 1}}));
    solicit();
    EXPECT_TRUE(counted({{"other.slow_path", 1}, {"other.solicitations_answered", 1}, {"drops.session_blocked", 1}}));
    EXPECT_TRUE(has_usage({usage_json(1, 1, 0)}));
}

}  // namespace
}  // namespace gtpgw::test
