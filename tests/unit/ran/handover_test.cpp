#include "tests/unit/ran/fixture.hpp"

namespace gtpgw::ran {
namespace {

struct Handover : testing::Test, FakeStation {
    TunnelId activate(const Endpoint& target = kNeighbour) {
        const TunnelId id = open(TunnelType::source_downlink, target);
        engine.set_active(id, true).value();
        return id;
    }
    void hairpin() {
        engine.end_forwarding(kBearer).value();
        engine.start_hairpin(kBearer).value();
    }

    TunnelId normal = open(TunnelType::normal, kCore);
};

TEST_F(Handover, TheTargetDeliversNumberedThenUnnumberedThenTheCores) {
    const TunnelId forwarding = open(TunnelType::target_downlink);
    arrive(normal, 5);
    arrive(forwarding, 3);
    arrive(forwarding, 1, 41);
    arrive(forwarding, 2, 42);
    EXPECT_EQ(delivered(), Numbers{});
    EXPECT_EQ(engine.inspect(normal).value().held, 4U);

    engine.start_delivery(kBearer).value();
    arrive(forwarding, 4);
    EXPECT_EQ(delivered(), (Numbers{1, 2, 3, 4}));
    EXPECT_EQ(packets[0].pdcp_number, 41U);
    EXPECT_EQ(packets[0].kind, PacketKind::handover);
    EXPECT_EQ(packets[0].reference, 103U);
    EXPECT_EQ(packets[0].bearer, kBearer);

    end(forwarding);
    arrive(normal, 6);
    arrive(forwarding, 7);
    EXPECT_EQ(delivered(), (Numbers{5, 6}));
    EXPECT_EQ(indicated(), (Kinds{IndicationKind::end_marker, IndicationKind::handover_complete}));
    EXPECT_EQ(drops(), (Drops{{Drop::after_end_marker, 1}}));
}

TEST_F(Handover, ACancelledOneGivesPdcpWhatWasHeld) {
    const TunnelId forwarding = activate();
    arrive(normal, 1);
    EXPECT_EQ(delivered(), Numbers{});
    engine.set_active(forwarding, false).value();
    arrive(normal, 2);
    EXPECT_EQ(delivered(), (Numbers{1, 2}));
    EXPECT_EQ(sent(), Numbers{});
}

TEST_F(Handover, AnotherTargetStartsWithPdcpAgainAndStillGetsTheEndMarker) {
    const TunnelId first = activate({IpAddress::parse("192.0.2.9"), 9});
    engine.end_forwarding(kBearer).value();
    arrive(normal, 2);
    end(normal);
    activate();
    EXPECT_EQ(engine.inspect(first).value().options.active, false);
    engine.forward(kBearer, Direction::downlink, numbered(1), 7).value();
    hairpin();
    pass();
    for (const Sent& one : network.sent) EXPECT_EQ(one.peer, kNeighbour.address);
    EXPECT_EQ(sent(), (Numbers{1, 2, 0}));
}

TEST_F(Handover, AnEarlierEndMarkerDoesNotEndIt) {
    end(normal);
    activate();
    hairpin();
    arrive(normal, 1);
    EXPECT_EQ(sent(), Numbers{1});
}

TEST_F(Handover, AUeThatMovesOnAtOnceTakesItsPacketsAlong) {
    const TunnelId incoming = open(TunnelType::target_downlink);
    engine.start_delivery(kBearer).value();
    activate();
    arrive(normal, 3);
    end(normal);
    arrive(incoming, 1, 41);
    hairpin();
    arrive(incoming, 2);
    pass();
    EXPECT_EQ(wire::read_extensions(network.sent.at(0).message())->pdcp_number, 41U);
    EXPECT_EQ(sent(), (Numbers{1, 2}));
    end(incoming);
    EXPECT_EQ(sent(), (Numbers{3, 0}));
    EXPECT_EQ(delivered(), Numbers{});
}

TEST_F(Handover, TheSourceSendsItsOwnEndMarkerWhenTheCoresIsLost) {
    const TunnelId forwarding = activate();
    pass(9s);
    hairpin();
    pass(9s);
    EXPECT_EQ(sent(), Numbers{});
    pass(1s);
    EXPECT_EQ(sent(), Numbers{0});
    ASSERT_EQ(indications.size(), 1U);
    EXPECT_EQ(indications[0].kind, IndicationKind::expired);
    EXPECT_EQ(indications[0].tunnel, forwarding);
    EXPECT_EQ(indications[0].reference, 101U);
}

TEST_F(Handover, TheListenerMayEndTheBearerWhileItDrains) {
    const TunnelId forwarding = open(TunnelType::target_downlink);
    for (std::uint32_t number = 1; number <= 3; ++number) arrive(forwarding, number);
    after_packet = [this](const Packet&) { engine.terminate(normal).value(); };
    engine.start_delivery(kBearer).value();
    EXPECT_EQ(delivered(), Numbers{1});
    EXPECT_EQ(drops(), (Drops{{Drop::abandoned, 2}}));
    EXPECT_EQ(engine.statistics().held_bytes, 0U);
    EXPECT_EQ(engine.statistics().tunnels, 0U);
}

TEST_F(Handover, ALongBacklogLeavesInBoundedStepsAndSurvivesAThrowingListener) {
    const TunnelId forwarding = open(TunnelType::target_downlink);
    Numbers all(1500);
    std::iota(all.begin(), all.end(), 1);
    for (const std::uint32_t number : all) arrive(forwarding, number);
    after_packet = [](const Packet& packet) { throw std::out_of_range(std::to_string(packet.data.size())); };
    engine.start_delivery(kBearer).value();
    engine.service();
    EXPECT_LT(payloads.size(), all.size());
    EXPECT_THROW(engine.rethrow(), std::out_of_range);
    EXPECT_NO_THROW(engine.rethrow());
    EXPECT_EQ(delivered(), all);
}

TEST_F(Handover, StepsOutOfTurnAreRefused) {
    EXPECT_EQ(engine.start_delivery(kBearer).refusal(), Refusal::wrong_state);
    EXPECT_EQ(engine.start_hairpin(kBearer).refusal(), Refusal::wrong_state);
    EXPECT_EQ(engine.end_forwarding({}).refusal(), Refusal::unknown_bearer);
    activate();
    EXPECT_EQ(engine.forward(kBearer, Direction::uplink, numbered(1), 1).refusal(), Refusal::wrong_state);
    EXPECT_EQ(engine.forward(kBearer, Direction::downlink, numbered(1), 0x10000).refusal(), Refusal::bad_value);
    network.room = 0;
    EXPECT_EQ(engine.forward(kBearer, Direction::downlink, numbered(1), 1).refusal(), Refusal::busy);
    EXPECT_EQ(sent(), Numbers{});
}

}  // namespace
}  // namespace gtpgw::ran
