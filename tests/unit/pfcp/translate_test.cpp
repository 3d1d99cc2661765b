// PDRs, FARs and QERs as the gateway's tunnels, addresses and rules.
#include "ctl/pfcp/path_switch.hpp"
#include "tests/unit/pfcp/fixture.hpp"

namespace gtpgw::pfcp::test {
namespace {

using rules::Action;
using rules::Direction;
using rules::Rule;

class PfcpTranslation : public PfcpSession {
protected:
    /// The QFI of each End Marker that the request calls for; 0 for none. All go to the TEID 0x22.
    std::vector<int> end_markers_of(const Bytes& ies) {
        const std::vector<Tunnel> earlier = session.tunnels;
        const Provisioned done = request(ies);
        std::vector<int> qfis;
        for (const Tunnel& tunnel : ended_flows(state, done.switches, earlier)) {
            EXPECT_EQ(tunnel.peer, (Endpoint{kStation, 0x22}));
            qfis.push_back(tunnel.qfi.value_or(0));
        }
        return qfis;
    }

    const Bytes send_end_marker = ie(IeType::modification_flags, 0x02, 1);
};

TEST_F(PfcpTranslation, AUsualSessionIsOneTunnelAndARuleEachWay) {
    request(usual_rules());
    ASSERT_EQ(session.tunnels.size(), 1U);
    EXPECT_EQ(session.tunnels[0].local, (Endpoint{kLocal, 0x11}));
    EXPECT_EQ(session.tunnels[0].peer, (Endpoint{kStation, 0x22}));
    EXPECT_EQ(session.tunnels[0].source, kLocal);
    EXPECT_THAT(session.ue, ElementsAre(kUe));
    EXPECT_THAT(rules.rules, ElementsAre(Rule{.id = 1, .from_tunnel = 0, .action = Action::to_core},
                                         Rule{.id = 2, .action = Action::to_tunnel, .direction = Direction::downlink}));
}

TEST_F(PfcpTranslation, RulesGoByPrecedenceAndThenById) {
    request(create_pdr(9, 255, kFromCore, far_id(2)) + usual_rules() + create_pdr(7, 10, kFromCore, far_id(2)));
    std::vector<rules::RuleId> order;
    for (const Rule& rule : rules.rules) order.push_back(rule.id);
    EXPECT_THAT(order, ElementsAre(7, 1, 2, 9));
}

TEST_F(PfcpTranslation, AFlowDescriptionIsTurnedRoundForTheUplink) {
    const Bytes flow = sdf_filter("permit out 17 from 203.0.113.0/24 53,5000-5009 to assigned");
    request(usual_rules() + create_pdr(3, 1, from_tunnel(0x11) + kUeAddress + flow, far_id(1)) +
            create_pdr(4, 2, kFromCore + flow, far_id(2)));
    const IpPrefix remote = IpPrefix::parse("203.0.113.0/24");
    using rules::Filter;
    EXPECT_THAT(rules.rules.at(0).filters,
                ElementsAre(Filter{.destination = remote, .protocol = 17, .destination_ports = {{53, 53}}},
                            Filter{.destination = remote, .protocol = 17, .destination_ports = {{5000, 5009}}}));
    EXPECT_THAT(rules.rules.at(1).filters,
                ElementsAre(Filter{.source = remote, .protocol = 17, .source_ports = {{53, 53}}},
                            Filter{.source = remote, .protocol = 17, .source_ports = {{5000, 5009}}}));
    EXPECT_EQ(session.tunnels.size(), 1U) << "PDRs with one F-TEID share a tunnel";
}

TEST_F(PfcpTranslation, OnlyAQerThatRestrictsBecomesAMeterAndTheFlowsOwnGivesTheQfi) {
    const Bytes rates = ie(IeType::mbr, octets(64, 5) + octets(128, 5));
    request(usual_rules(qer_id(1)) + create_qer(1, rates + ie(IeType::qfi, 1, 1)) +
            create_qer(2, ie(IeType::qfi, 5, 1)) + create_qer(3, rates) +
            create_pdr(3, 1, kFromCore + sdf_filter("permit out 6 from any to assigned"),
                       far_id(2) + qer_id(2) + qer_id(1)));
    EXPECT_THAT(rules.meters, ElementsAre(rules::Meter{1, {true, 64'000}, {true, 128'000}}));
    for (const Rule& rule : rules.rules) EXPECT_THAT(rule.meters, ElementsAre(1));
    EXPECT_EQ(rules.rules.at(0).qfi, 5);
    EXPECT_EQ(rules.rules.at(2).qfi, 1);
    EXPECT_EQ(session.tunnels.at(0).qfi, 1) << "what the gateway itself sends goes by the default flow";
}

TEST_F(PfcpTranslation, AnIdleUeKeepsItsTunnelAndADroppingFarDoesNot) {
    request(usual_rules());
    request(update_far(2, Far::kDrop | Far::kBuffer | Far::kNotify));
    EXPECT_EQ(rules.rules.at(1).action, Action::buffer);
    EXPECT_TRUE(rules.rules.at(1).notify);
    EXPECT_EQ(session.tunnels.at(0).peer, (Endpoint{kStation, 0x22}));
    request(update_far(2, Far::kDrop));
    EXPECT_EQ(rules.rules.at(1).action, Action::drop);
    EXPECT_EQ(session.tunnels.at(0).peer, std::nullopt);
}

TEST_F(PfcpTranslation, ANewFlowGoesByTheDefaultFlowUntilItHasATunnel) {
    request(usual_rules() + create_far(3, ie(IeType::destination_interface, 0, 1), Far::kBuffer) +
            create_pdr(3, 1, kFromCore + sdf_filter("permit out 17 from any to assigned"), far_id(3)));
    const auto peer_of_flow = [&] { return session.tunnels.at(rules.rules.at(0).to_tunnel).peer; };
    EXPECT_EQ(rules.rules.at(0).action, Action::to_tunnel);
    EXPECT_EQ(peer_of_flow(), (Endpoint{kStation, 0x22}));
    request(update_far(3, Far::kForward, to_tunnel(0x33)));
    EXPECT_EQ(peer_of_flow(), (Endpoint{kStation, 0x33}));
}

TEST_F(PfcpTranslation, ARelayPairsTheEndsOfEachSideAndClaimsNoAddress) {
    request(create_pdr(1, 1, from_tunnel(0x11) + kUeAddress, far_id(1)) +
            create_pdr(2, 1, from_tunnel(0x12, Interface::core) + kUeAddress, far_id(2)) +
            create_far(1, to_tunnel(0x21, Interface::core)) + create_far(2, to_tunnel(0x22)));
    EXPECT_THAT(session.ue, IsEmpty());
    ASSERT_EQ(session.tunnels.size(), 2U);
    EXPECT_EQ(session.tunnels[0].peer, (Endpoint{kStation, 0x22}));
    EXPECT_EQ(session.tunnels[1].peer, (Endpoint{kStation, 0x21}));
    EXPECT_THAT(
        rules.rules,
        ElementsAre(Rule{.id = 1, .from_tunnel = 0, .action = Action::to_tunnel, .to_tunnel = 1},
                    Rule{.id = 2, .from_tunnel = 1, .action = Action::to_tunnel, .direction = Direction::downlink}));
}

TEST_F(PfcpTranslation, AFramedRouteWithinAnotherIsLeftOut) {
    request(usual_rules() + create_pdr(3, 1,
                                       kFromCore + ie(IeType::framed_route, characters("10.50.1.0/24 0.0.0.0 1")) +
                                           ie(IeType::framed_route, characters("10.50.0.0/16 0.0.0.0 1")),
                                       far_id(2)));
    EXPECT_THAT(session.routes, ElementsAre(IpPrefix::parse("10.50.0.0/16")));
}

TEST_F(PfcpTranslation, ATunnelIsEndedOnlyWhenAskedAndLeft) {
    request(usual_rules());
    EXPECT_THAT(end_markers_of(update_far(2, Far::kForward, to_tunnel(0x22) + send_end_marker)), IsEmpty());
    EXPECT_THAT(end_markers_of(update_far(2, Far::kForward, to_tunnel(0x33) + send_end_marker)), ElementsAre(0));
    EXPECT_THAT(end_markers_of(update_far(2, Far::kForward, to_tunnel(0x22))), IsEmpty());
}

TEST_F(PfcpTranslation, EachQosFlowThatLeavesATunnelGetsItsEndMarker) {
    request(usual_rules(qer_id(1)) + create_qer(1, ie(IeType::qfi, 1, 1)) + create_qer(2, ie(IeType::qfi, 5, 1)) +
            create_far(3, to_tunnel(0x22)) + create_pdr(3, 1, kFromCore, far_id(3) + qer_id(2)));
    EXPECT_THAT(end_markers_of(update_far(3, Far::kForward, to_tunnel(0x33)) + send_end_marker), ElementsAre(5));
    EXPECT_THAT(end_markers_of(update_far(2, Far::kForward, to_tunnel(0x33)) + send_end_marker), ElementsAre(1));
}

}  // namespace
}  // namespace gtpgw::pfcp::test
