#include "tests/rules/fixture.hpp"

namespace gtpgw::test {

Json both_ways(const Json& more) {
    Json rules = R"([{"id": 1, "from_tunnel": 0, "action": "to_core", "direction": "uplink"},
                     {"id": 2, "action": "to_tunnel", "direction": "downlink"}])"_json;
    for (Json& rule : rules) rule.update(more);
    return rules;
}

Json tunnel_json(std::optional<std::uint32_t> teid, std::uint32_t peer_teid, Family outer) {
    Json tunnel{{"peer", addresses::peer.text(outer)}, {"peer_teid", peer_teid}};
    if (teid) tunnel.update({{"local", addresses::local.text(outer)}, {"teid", *teid}});
    return tunnel;
}

Json usage_json(unsigned counter, unsigned uplink, unsigned downlink) {
    return {{"counter", counter},
            {"uplink", {{"packets", uplink}, {"bytes", 100 * uplink}}},
            {"downlink", {{"packets", downlink}, {"bytes", 100 * downlink}}}};
}

std::uint32_t unused_teid() {
    static std::uint32_t last = 0x100;
    return ++last;
}

void RulesTest::SetUp() {
    DatapathTest::SetUp();
    if (!IsSkipped()) session = lab().add_session();
}

Result RulesTest::try_rules(const SessionInfo& owner, const Json& rules) {
    return lab().gateway.attempt(Command{"rules", "set", owner.id, "-"}.reading(rules.dump()));
}

Json RulesTest::shown(const char* member) const {
    return lab().gateway.json({"rules", "show", session.id}).at(member);
}

testing::AssertionResult RulesTest::has_usage(const std::vector<Json>& expected) const {
    Json usage;
    if (eventually([&] { return (usage = shown("usage")) == Json(expected); })) return testing::AssertionSuccess();
    return testing::AssertionFailure() << "the usage is " << usage << ", not " << Json(expected);
}

std::vector<Json> RulesTest::entries(const std::string& map) const {
    std::vector<Json> found;
    for (const Json& entry : lab().gateway.pinned(map)) {
        if (entry.at("kind") != 0 && entry.at("session").dump() == session.id) found.push_back(entry);
    }
    return found;
}

void RulesTest::send_message(const Gtp& gtp, const Bytes& payload) const {
    lab().access.send_ip(Ip{session.peer, session.local}.carrying(Udp{gtpu_port, gtpu_port}, gtp.carrying(payload)));
}

void RulesTest::send_up(const Bytes& packet, std::optional<std::uint8_t> qfi) const {
    Gtp gtp{.teid = session.teid};
    if (qfi) gtp.extensions = {GtpExtension::uplink_container(*qfi)};
    send_message(gtp, packet);
}

testing::AssertionResult RulesTest::peer_gets(std::uint32_t teid, const Bytes& payload,
                                              const TunnelMarks& marks) const {
    SessionInfo tunnel = session;
    tunnel.peer_teid = teid;
    return is_tunnelled(lab().access.receive_ip(), tunnel, payload, marks);
}

void RulesTest::carry(unsigned uplink, unsigned downlink) const {
    for (unsigned i = 0; i < uplink; ++i) {
        send_up(up().datagram());
        ASSERT_TRUE(same_bytes(lab().core.receive_ip(), up().routed().datagram()));
    }
    for (unsigned i = 0; i < downlink; ++i) {
        lab().core.send_ip(down().datagram());
        ASSERT_TRUE(peer_gets(session.peer_teid, down().routed().datagram()));
    }
}

testing::AssertionResult RulesTest::takes_shortcut(const std::function<void()>& send) {
    // The first of them may have to consult a meter, and the hosts on the links talk among themselves now and then.
    constexpr unsigned kRounds = 40;
    const Counters before = lab().gateway.counters();
    for (unsigned round = 0; round < kRounds; ++round) send();
    Counters grown = lab().gateway.counters() - before;
    const std::uint64_t steps = grown["other.full_steps"] - grown["other.passed"];
    return testing::AssertionResult(steps < kRounds / 4) << steps << " packets took the full steps";
}

}  // namespace gtpgw::test
