#include <endian.h>

#include "tests/unit/state/fixture.hpp"

namespace gtpgw::state::test {
namespace {

using SettingsTest = GatewayTest;

class PathTest : public GatewayTest {
protected:
    PathTest() { add(); }

    std::vector<path::EchoRequest> after(std::chrono::milliseconds wait) {
        now += wait;
        return gateway->paths.due_echoes();
    }
    void answer(int sequence) { gateway->paths.echo_answered(locals[0], peer, static_cast<std::uint16_t>(sequence)); }
    PathState state() { return gateway->paths.all().at(0).state; }
};

TEST_F(PathTest, LivesAsLongAsItHasATunnel) {
    add();
    EXPECT_EQ(gateway->paths.all().at(0).tunnels, 2U);
    gateway->sessions.remove(1);
    EXPECT_EQ(open_paths.size(), 1U);
    gateway->sessions.remove(2);
    EXPECT_TRUE(open_paths.empty());
    EXPECT_TRUE(tables.paths.empty());
    EXPECT_TRUE(events.empty());
}

TEST_F(PathTest, ComesUpOnlyOnTheMatchingAnswer) {
    EXPECT_TRUE(after(59'999ms).empty());
    const path::EchoRequest request = after(1ms).at(0);
    EXPECT_EQ(std::pair(request.local, request.peer), std::pair(locals[0], peer));
    answer(request.sequence + 1);
    gateway->paths.echo_answered(locals[0], ip("192.0.2.10"), request.sequence);
    EXPECT_EQ(state(), PathState::unknown);

    answer(request.sequence);
    const std::uint16_t next = after(60s).at(0).sequence;
    EXPECT_NE(next, request.sequence);
    answer(next);
    ASSERT_EQ(events.size(), 1U);
    EXPECT_EQ(events[0].name, "path_up");
    EXPECT_EQ(events[0].fields, (decltype(Event::fields){{"local", "192.0.2.1"}, {"peer", "192.0.2.9"}}));
}

TEST_F(PathTest, GoesDownAfterTheLastAttemptAndRecovers) {
    gateway->configure("echo.timeout", "0.5");
    gateway->configure("echo.retries", "3");
    const std::uint16_t sequence = after(60s).at(0).sequence;
    EXPECT_TRUE(after(499ms).empty());
    EXPECT_EQ(after(1ms).at(0).sequence, sequence);
    EXPECT_EQ(after(500ms).at(0).sequence, sequence);
    EXPECT_TRUE(events.empty());
    EXPECT_TRUE(after(500ms).empty());
    EXPECT_EQ(events.at(0).name, "path_down");
    EXPECT_EQ(gateway->sessions.count(), 1U);

    answer(sequence);
    EXPECT_EQ(state(), PathState::down);
    answer(after(60s).at(0).sequence);
    EXPECT_EQ(events.at(1).name, "path_up");
}

TEST_F(PathTest, ANewIntervalTakesEffectAtOnce) {
    gateway->configure("echo.interval", "0.25");
    answer(after(250ms).at(0).sequence);
    gateway->configure("echo.interval", "0");
    EXPECT_TRUE(after(1h).empty());
    EXPECT_EQ(state(), PathState::unknown);
}

TEST_F(PathTest, EchoStateSurvivesARollback) {
    transaction.commit();
    const std::uint16_t sequence = after(60s).at(0).sequence;
    add({.peer = ip("192.0.2.10")});
    transaction.rollback();
    answer(sequence);
    EXPECT_EQ(state(), PathState::up);
    EXPECT_EQ(open_paths.size(), 1U);
}

TEST_F(PathTest, ManyRequestsAreSpreadOverCalls) {
    set_pools({"10.45.0.0/16"});
    for (std::uint32_t host = 1; host < 300; ++host) add({.peer = IpAddress::from_ipv4(0xc6120000 + host)});
    EXPECT_EQ(after(60s).size(), 256U);
    EXPECT_EQ(after(0s).size(), 44U);
}

TEST_F(SettingsTest, ReachTheTablesAndSurviveAReboot) {
    EXPECT_EQ(tables.settings.fields.flags, GTPGW_SETTING_DF);
    const std::map<std::string, std::string> values{
        {"echo.interval", "1.5"}, {"echo.retries", "2"},   {"echo.timeout", "3"},
        {"icmp.rate", "7"},       {"path.df", "false"},    {"path.mtu", "1300"},
        {"udp.port", "2153"},     {"socket.group", "ops"}, {"udp.source-ports", "100-109"}};
    for (const auto& [key, value] : values) gateway->configure(key, value);
    reboot();
    for (const auto& [key, value] : values) EXPECT_EQ(gateway->settings().all().at(key), value);
    const auto& word = tables.settings.fields;
    EXPECT_EQ(be16toh(word.port), 2153);
    EXPECT_EQ(std::tuple(word.first_source_port, word.source_ports, word.flags), std::tuple(100, 9, 0));
    EXPECT_EQ(tables.icmp_rate, 7U);
}

TEST_F(SettingsTest, NumbersMayBeInHex) {
    gateway->configure("udp.port", "0x869");
    EXPECT_EQ(gateway->settings().port, 2153);
}

TEST_F(SettingsTest, DefaultsReadBack) {
    settings::Settings settings;
    for (const auto& [key, value] : settings::Settings().all()) settings.set(key, value);
    EXPECT_EQ(settings, settings::Settings());
}

TEST_F(SettingsTest, BadValuesChangeNothing) {
    const std::vector<std::pair<const char*, const char*>> cases{
        {"echo.interval", "nan"}, {"echo.interval", "-1"}, {"echo.interval", "0.0001"}, {"echo.interval", "1s"},
        {"echo.timeout", "0"},    {"echo.retries", "0"},   {"udp.port", "65536"},       {"udp.port", ""},
        {"path.mtu", "575"},      {"path.df", "maybe"},    {"udp.source-ports", "9-8"}, {"udp.source-ports", "0-8"},
        {"socket.group", "a b"}};
    for (const auto& bad : cases) EXPECT_REFUSED(invalid, bad.first, gateway->configure(bad.first, bad.second));
    EXPECT_REFUSED(not_found, "echo.interval, echo.retries", gateway->configure("echo", "1"));
    EXPECT_EQ(gateway->settings(), settings::Settings());
}

}  // namespace
}  // namespace gtpgw::state::test
