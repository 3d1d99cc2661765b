// How requests change a session's state, and which are refused.
#include "tests/unit/pfcp/fixture.hpp"

namespace gtpgw::pfcp::test {
namespace {

class PfcpProvision : public PfcpSession {};

TEST_F(PfcpProvision, LeavesTheChoicesOfAPdrToTheGateway) {
    const Bytes pdi = ie(IeType::source_interface, 0, 1) + ie(IeType::fteid, Bytes{0x0d, 7}) +
                      ie(IeType::ue_ip_address, 0x12, 1) + ie(IeType::network_instance, characters("\3IMS"));
    const Provisioned done = request(create_pdr(5, 100, pdi, far_id(1)) + create_far(1, kToCore));
    ASSERT_EQ(done.needs.size(), 1U);
    const PdrNeeds& need = done.needs[0];
    EXPECT_EQ(need.pdr, 5U);
    EXPECT_TRUE(need.is_new && need.wants_ipv4 && !need.wants_ipv6);
    ASSERT_TRUE(need.fteid && need.fteid->choice);
    EXPECT_EQ(need.fteid->choice->id, 7);
    EXPECT_EQ(state.pdrs.at(0).network_instance, "ims");
}

TEST_F(PfcpProvision, AnUpdateKeepsWhatItLeavesOut) {
    request(usual_rules(qer_id(1)) + create_qer(1, ie(IeType::mbr, octets(1000, 5) + octets(2000, 5))));
    request(ie(IeType::update_pdr, pdr_id(1) + ie(IeType::pdi, ie(IeType::source_interface, 0, 1))) +
            ie(IeType::update_qer, qer_id(1) + ie(IeType::gate_status, 0x04, 1)) + update_far(2, 0));
    const Pdr& pdr = state.pdrs.at(0);
    EXPECT_THAT(pdr.locals, ElementsAre(Endpoint{kLocal, 0x11}));
    EXPECT_THAT(pdr.ue, ElementsAre(kUe));
    EXPECT_THAT(pdr.qers, ElementsAre(1));
    EXPECT_EQ(pdr.precedence, 255U);
    EXPECT_EQ(state.qers.at(0).uplink, (rules::Gate{false, 1'000'000}));
    EXPECT_EQ(state.qers.at(0).downlink, (rules::Gate{true, 2'000'000}));
    EXPECT_EQ(state.fars.at(1).action, Far::kForward);
    EXPECT_EQ(state.fars.at(1).peer, (Endpoint{kStation, 0x22}));
}

TEST_F(PfcpProvision, ARuleThatIsCreatedAgainBecomesWhatTheRequestSays) {
    request(usual_rules(qer_id(1)) + create_qer(1, ie(IeType::qfi, 9, 1)));
    request(create_qer(1, {}) + create_qer(1, {}) + create_pdr(2, 10, kFromCore, far_id(2)));
    ASSERT_EQ(state.qers.size(), 1U);
    EXPECT_EQ(state.qers[0].qfi, std::nullopt);
    ASSERT_EQ(state.pdrs.size(), 2U);
    EXPECT_EQ(state.pdrs[1].precedence, 10U);
    EXPECT_THAT(state.pdrs[1].qers, IsEmpty());
}

TEST_F(PfcpProvision, RemovedRulesLeaveTheirPdrsAndMayBeRemovedTwice) {
    request(usual_rules(qer_id(1) + urr_id(1)) + create_qer(1, {}) + create_urr(1));
    const Bytes removal = ie(IeType::remove_qer, qer_id(1)) + ie(IeType::remove_urr, urr_id(1));
    request(removal);
    request(removal);
    for (const Pdr& pdr : state.pdrs) EXPECT_TRUE(pdr.qers.empty() && pdr.urrs.empty());
    ASSERT_EQ(state.removed_urrs.size(), 1U);
    EXPECT_EQ(state.removed_urrs[0].ended_by, 2U) << "the first removal's response owes the final report";
    EXPECT_NE(rules.counter(1), nullptr) << "its counter stays until then";
}

TEST_F(PfcpProvision, AUrrHasACounterFromItsFirstPdrOnAndNoneIsGivenTwice) {
    request(usual_rules(urr_id(7)) + create_urr(7) + create_urr(8));
    EXPECT_EQ(find_rule(state.urrs, 7)->counter, 1U);
    EXPECT_EQ(find_rule(state.urrs, 8)->counter, 0U);
    request(ie(IeType::update_pdr, pdr_id(1) + urr_id(8)));
    EXPECT_EQ(find_rule(state.urrs, 7)->ended_by, std::nullopt);
    request(ie(IeType::update_pdr, pdr_id(2) + urr_id(8)));
    EXPECT_EQ(find_rule(state.urrs, 7)->ended_by, requests);
    EXPECT_EQ(find_rule(state.urrs, 8)->counter, 2U);
}

TEST_F(PfcpProvision, ABarSetsTheBufferUntilItIsRemoved) {
    const Bytes id = ie(IeType::bar_id, 1, 1);
    request(usual_rules() + ie(IeType::create_bar, id + ie(IeType::suggested_buffering_packets_count, 10, 1) +
                                                       ie(IeType::downlink_data_notification_delay, 3, 1)));
    request(ie(IeType::update_bar, id + ie(IeType::dl_buffering_duration, 0x22, 1)));
    EXPECT_EQ(rules.buffer_packets, 10);
    EXPECT_EQ(rules.buffer_seconds, 120U);
    EXPECT_EQ(state.notification_delay, 150U);
    request(ie(IeType::remove_bar, id));
    EXPECT_EQ(rules.buffer_packets, rules::kDefaultBufferPackets);
    EXPECT_EQ(rules.buffer_seconds, rules::kDefaultBufferSeconds);
    EXPECT_EQ(state.notification_delay, 0U);
}

TEST_F(PfcpProvision, UnknownIesAndWithdrawnWishesAreSkipped) {
    request(usual_rules());
    const std::string before = session.owner_data;
    request(ie(IeType{9999}, 1, 4) + ie(IeType::update_far, far_id(1) + ie(IeType{38}, {}) + ie(IeType{137}, 0, 1)));
    EXPECT_EQ(session.owner_data, before);
}

struct RefusedRequest {
    const char* words;
    Bytes ies;
    Cause cause;
    std::optional<IeType> offending_ie;
    std::optional<std::pair<RuleKind, std::uint32_t>> failed_rule;
};

Bytes many_fars(std::uint32_t count) {
    Bytes ies;
    for (std::uint32_t id = 100; id < 100 + count; ++id) ies = ies + create_far(id, to_tunnel(id));
    return ies;
}

std::vector<RefusedRequest> refused_requests() {
    using enum Cause;
    constexpr auto pdr = RuleKind::pdr;
    constexpr auto far = RuleKind::far;
    constexpr auto urr = RuleKind::urr;
    const Bytes filter_reference = ie(IeType::sdf_filter, Bytes{0x10, 0x00} + octets(4, 4));
    const Bytes udp_header = ie(IeType::outer_header_creation, Bytes{0x04, 0x00, 192, 0, 2, 2, 0, 53});
    return {
        {"", ie(IeType::create_far, far_id(3)), mandatory_ie_missing, IeType::apply_action},
        {"", ie(IeType::create_pdr, pdr_id(3) + far_id(1)), mandatory_ie_missing, IeType::pdi},
        {"", ie(IeType::create_qer, qer_id(3)), mandatory_ie_missing, IeType::gate_status},
        {"", ie(IeType::create_urr, urr_id(3)), mandatory_ie_missing, IeType::measurement_method},
        {"", create_qer(3, ie(IeType::mbr, 1000, 5)), invalid_length, IeType::mbr},
        {"PDR 3 has no FAR", create_pdr(3, 1, kFromCore, {}), conditional_ie_missing, IeType::far_id},
        {"PDR 3 has no F-TEID", create_pdr(3, 1, ie(IeType::source_interface, 0, 1), far_id(1)), conditional_ie_missing,
         IeType::fteid},
        {"exactly one of", create_far(3, kToCore, Far::kDrop | Far::kForward), mandatory_ie_incorrect,
         IeType::apply_action},
        {"only IP and Ethernet sessions", ie(IeType::pdn_type, 4, 1), service_not_supported, IeType::pdn_type},
        {"Create MAR is not supported", ie(IeType{165}, 0, 1), service_not_supported, IeType{165}},
        {"at most 64 rules", many_fars(63), no_resources, IeType::create_far},
        {"at most 32 tunnels", many_fars(32), no_resources},
        {"no FAR 9", create_pdr(3, 1, kFromCore, far_id(9)), rule_failure, IeType::far_id, {{pdr, 3}}},
        {"no QER 9", create_pdr(3, 1, kFromCore, far_id(2) + qer_id(9)), rule_failure, IeType::qer_id, {{pdr, 3}}},
        {"no URR 9", create_pdr(3, 1, kFromCore, far_id(2) + urr_id(9)), rule_failure, IeType::urr_id, {{pdr, 3}}},
        {"no FAR 2", ie(IeType::remove_far, far_id(2)), rule_failure, IeType::far_id, {{pdr, 2}}},
        {"no such rule", update_far(9, Far::kDrop), rule_failure, {}, {{far, 9}}},
        {"no such rule", ie(IeType::query_urr, urr_id(9)), rule_failure, {}, {{urr, 9}}},
        {"no such rule", ie(IeType::update_bar, ie(IeType::bar_id, 9, 1)), rule_failure, {}, {{RuleKind::bar, 9}}},
        {"creates it twice", create_far(3, kToCore) + create_far(3, to_tunnel(1)), rule_failure, {}, {{far, 3}}},
        {"no SDF filter 4",
         create_pdr(3, 1, kFromCore + filter_reference, far_id(2)),
         rule_failure,
         IeType::sdf_filter,
         {{pdr, 3}}},
        {"can be created",
         create_far(3, kToCore + udp_header),
         rule_failure,
         IeType::outer_header_creation,
         {{far, 3}}},
        {"not to a URL", create_far(3, kToCore + ie(IeType{38}, 0x02'0000, 3)), rule_failure, IeType{38}, {{far, 3}}},
        {"an action other than", create_far(3, kToCore, 0x22), rule_failure, IeType::apply_action, {{far, 3}}},
        {"no FAR 9", create_urr(3, 0, far_id(9)), rule_failure, IeType::far_id, {{urr, 3}}},
    };
}

TEST_F(PfcpProvision, ARefusalNamesItsCauseIeAndRule) {
    request(usual_rules());
    int row = 0;
    for (const RefusedRequest& expected : refused_requests()) {
        SCOPED_TRACE(testing::Message() << "row " << ++row << ": " << expected.words);
        try {
            request(expected.ies);
            ADD_FAILURE() << "it was accepted";
        } catch (const Refusal& refusal) {
            EXPECT_THAT(refusal.what(), HasSubstr(expected.words));
            EXPECT_EQ(refusal.cause, expected.cause);
            EXPECT_EQ(refusal.offending_ie, expected.offending_ie);
            const auto& rule = refusal.failed_rule;
            EXPECT_EQ(rule ? std::optional(std::pair(rule->kind, rule->id)) : std::nullopt, expected.failed_rule);
        }
    }
}

}  // namespace
}  // namespace gtpgw::pfcp::test
