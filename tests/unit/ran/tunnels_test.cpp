#include <set>

#include "ctl/wire/gtpu_signalling.hpp"
#include "tests/unit/ran/fixture.hpp"

namespace gtpgw::ran {
namespace {

std::vector<TunnelOptions> all_tunnels(const Engine& engine) {
    std::vector<TunnelOptions> all;
    for (auto tunnel = engine.next_tunnel({}); tunnel; tunnel = engine.next_tunnel(tunnel->id))
        all.push_back(tunnel->options);
    return all;
}

TEST(RanTunnels, MisuseIsRefusedByNameAndChangesNothing) {
    FakeStation station({.operators = 1, .sectors = 1, .tunnels = 4, .paths = 1});
    Engine& engine = station.engine;
    const TunnelId normal = station.open(TunnelType::normal, kCore);
    station.open(TunnelType::target_downlink);
    const Endpoint group{IpAddress::parse("232.1.1.1"), 7};
    engine.create({.bearer = {1, 2, 0xfffd, 1}, .local = group}).value();
    const BearerKey fresh{1, 2, 9, 9};
    const auto before = all_tunnels(engine);

    const std::vector<std::pair<TunnelOptions, Refusal>> cases{
        {{.bearer = kBearer, .peer = kCore}, Refusal::duplicate_key},
        {{.bearer = kBearer, .type = TunnelType::target_downlink}, Refusal::duplicate_key},
        {{.bearer = fresh, .type = TunnelType::target_downlink}, Refusal::unknown_bearer},
        {{.bearer = fresh, .local = {.teid = station.teid(normal)}, .peer = kCore}, Refusal::duplicate_teid},
        {{.bearer = fresh, .local = group}, Refusal::duplicate_teid},
        {{.bearer = {2, 2, 9, 9}, .peer = kCore}, Refusal::too_many_operators},
        {{.bearer = {1, 3, 9, 9}, .peer = kCore}, Refusal::too_many_sectors},
        {{.bearer = fresh, .peer = kNeighbour}, Refusal::too_many_paths},
        {{.bearer = fresh}, Refusal::bad_address},
        {{.bearer = fresh, .local = kNeighbour, .peer = kCore}, Refusal::bad_address},
        {{.bearer = fresh, .peer = {IpAddress::parse("2001:db8::1"), 1}}, Refusal::bad_address},
        {{.bearer = fresh, .peer = {IpAddress::parse("255.255.255.255"), 1}}, Refusal::bad_address},
        {{.bearer = kBearer, .type = TunnelType::source_downlink, .peer = group}, Refusal::bad_address},
        {{.bearer = fresh, .peer = kCore, .dscp = 64}, Refusal::bad_value},
        {{.bearer = fresh, .peer = kCore, .qfi = 64}, Refusal::bad_value},
        {{.bearer = fresh, .local = {group.address}}, Refusal::bad_value},
        {{.bearer = {1, 2, 0xfffd, 1}, .type = TunnelType::target_downlink}, Refusal::wrong_state},
    };
    for (const auto& [options, refusal] : cases)
        EXPECT_EQ(engine.create(options).refusal(), refusal) << describe(refusal);
    EXPECT_EQ(engine.terminate({}).refusal(), Refusal::unknown_tunnel);
    EXPECT_EQ(engine.send(fresh, numbered(1)).refusal(), Refusal::unknown_bearer);
    EXPECT_EQ(engine.configure({.first_source_port = 9, .last_source_port = 8}).refusal(), Refusal::bad_value);
    EXPECT_EQ(engine.settings(), Settings{});
    EXPECT_EQ(all_tunnels(engine), before);
    EXPECT_EQ(engine.paths().at(0).tunnels, 1U);
    EXPECT_EQ(station.network.joins, 1);

    station.open(TunnelType::normal, kCore, fresh);
    EXPECT_EQ(engine.create({.bearer = {1, 2, 8, 8}, .peer = kCore}).refusal(), Refusal::too_many_tunnels);
    EXPECT_EQ(engine.set_peer(normal, kNeighbour).refusal(), Refusal::too_many_paths);
}

TEST(RanTunnels, EndingABearerFreesItsPlacesButNotItsIdOrTeid) {
    FakeStation station({.operators = 1, .sectors = 1, .tunnels = 1, .paths = 1});
    std::uint32_t draws = 0;
    station.network.draw = [&] { return draws++ % 3; };
    const TunnelId first = station.open(TunnelType::normal, kCore);
    const Teid teid = station.teid(first);
    station.engine.terminate(first).value();
    draws = 0;
    const TunnelId second = station.open(TunnelType::normal, kNeighbour, {7, 7, 7, 7});
    EXPECT_EQ(station.teid(second), 3 - teid);
    EXPECT_EQ(station.engine.inspect(first).refusal(), Refusal::unknown_tunnel);
    EXPECT_TRUE(station.engine.set_peer(second, kCore));
    EXPECT_EQ(station.engine.paths().at(0).peer, kCore.address);
}

TEST(RanTunnels, AWalkMeetsEachLastingTunnelOnceWhileOthersComeAndGo) {
    FakeStation station({.tunnels = 64});
    std::uint16_t rnti = 0;
    std::multiset<TunnelId> lasting;
    while (rnti < 30) lasting.insert(station.open(TunnelType::normal, kCore, {.rnti = rnti++}));
    const auto first = lasting;
    std::multiset<TunnelId> met;
    for (auto tunnel = station.engine.next_tunnel({}); tunnel; tunnel = station.engine.next_tunnel(tunnel->id)) {
        if (!first.contains(tunnel->id)) continue;
        met.insert(tunnel->id);
        station.engine.terminate(tunnel->id).value();
        if (met.size() % 3 == 0 && !met.contains(*lasting.rbegin()))
            station.engine.terminate(lasting.extract(*lasting.rbegin()).value()).value();
        station.open(TunnelType::normal, kCore, {.rnti = rnti++});
    }
    EXPECT_EQ(met, lasting);
    EXPECT_LT(lasting.size(), first.size());
}

TEST(RanPaths, OnlyTheCoreGetsEchoAndEachTunnelHearsOfFailureAndRecovery) {
    FakeStation station;
    station.engine.configure({.echo = {.interval = 60s, .timeout = 3s, .attempts = 2}, .housekeeping_timeout = 0s})
        .value();
    station.open(TunnelType::normal, kCore);
    station.engine.create({.reference = 77, .peer = {kCore.address, 1}}).value();
    station.open(TunnelType::source_downlink, kNeighbour);
    station.pass(65s);
    ASSERT_EQ(station.network.sent.size(), 2U);
    for (const Sent& sent : station.network.sent) EXPECT_EQ(sent.peer, kCore.address);
    EXPECT_EQ(station.indicated(), Kinds{});
    station.pass(1s);
    EXPECT_EQ(station.indications.at(0).reference, 77U);
    EXPECT_EQ(station.indicated(), Kinds(2, IndicationKind::path_failed));

    station.pass(55s);
    station.arrive(wire::encode_echo_response(*station.network.sent.back().message().sequence));
    EXPECT_EQ(station.indicated(), Kinds(2, IndicationKind::path_recovered));

    station.engine.create({.bearer = kBearer, .type = TunnelType::source_uplink, .peer = kNeighbour, .echo = true})
        .value();
    station.pass();
    EXPECT_EQ(station.network.sent.back().peer, kNeighbour.address);
}

TEST(RanPaths, AnErrorIndicationNamesItsTunnelAndOursAreRationed) {
    FakeStation station;
    station.open(TunnelType::normal, kCore);
    station.open(TunnelType::normal, {kCore.address, kCore.teid + 1}, {});
    station.arrive(wire::encode_error_indication(kCore, 63'000));
    ASSERT_EQ(station.indications.size(), 1U);
    EXPECT_EQ(station.indications[0].bearer, kBearer);
    EXPECT_EQ(station.indications[0].reference, 100U);

    const Bytes stray = wire::encode_gtpu({.teid = 5, .payload = numbered(1)});
    for (int i = 0; i < 1000; ++i) station.arrive(stray);
    EXPECT_EQ(std::exchange(station.network.sent, {}).size(), 50U);
    for (int i = 0; i < 1000; ++i) {
        station.network.clock += 1ms;
        station.arrive(stray);
    }
    EXPECT_EQ(station.network.sent.size(), 200U);
    EXPECT_EQ(station.drops(), (Drops{{Drop::unknown_teid, 2000}}));
}

TEST(RanPackets, DamagedDatagramsAreDeliveredOrCounted) {
    FakeStation station;
    const Bytes payload = numbered(1);
    wire::GtpuMessage message{
        .teid = station.teid(station.open(TunnelType::normal, kCore)), .sequence = 1, .payload = payload};
    wire::ExtensionBuffer buffer;
    wire::set_extensions(message, {.pdcp_number = 1, .is_long = true, .qfi = 1}, buffer);
    std::minstd_rand random;
    constexpr unsigned kCount = 20'000;
    for (unsigned i = 0; i < kCount; ++i) {
        Bytes bytes = wire::encode_gtpu(message);
        for (int change = 0; change < 2; ++change)
            bytes[2 + random() % 34] = random() % 2 == 0 ? random() % 4 : random();
        if (random() % 8 == 0) bytes.resize(random() % bytes.size());
        station.arrive(bytes, random());
    }
    std::uint64_t dropped = 0;
    for (const auto& [reason, count] : station.drops()) dropped += count;
    EXPECT_EQ(station.packets.size() + dropped, kCount);
    EXPECT_GT(station.drops()[Drop::unsupported_extension], 0U);
}

}  // namespace
}  // namespace gtpgw::ran
