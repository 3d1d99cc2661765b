#include "ctl/net/route_survey.hpp"

#include <gtest/gtest.h>

namespace gtpgw::net {
namespace {

constexpr std::uint32_t kCore = 7;
constexpr std::uint32_t kLocalTable = 255;
constexpr std::uint32_t kMainTable = 254;

NextHop via(const char* gateway, std::uint32_t ifindex = kCore) {
    return {ifindex, IpAddress::parse(gateway)};
}

Route default_via(const char* gateway, std::uint32_t metric = 0) {
    return {.destination = IpPrefix::parse("0.0.0.0/0"), .metric = metric, .hops = {via(gateway)}};
}

class Survey : public testing::Test {
protected:
    RouteSurvey run() {
        std::map<std::uint32_t, TableSummary> summaries;
        return survey_routes({rules, true}, link, [&](std::uint32_t id) -> const TableSummary& {
            return summaries[id] = summarise({tables[id], true});
        });
    }

    /// The answer with this one rule before the main table's.
    std::optional<NextHop> hop_after(const Rule& rule) {
        rules = {{.table = kLocalTable}, rule, {.table = kMainTable}};
        return run().hop;
    }

    const NextHop main_hop = via("198.51.100.2");
    const NextHop other_hop = via("198.51.100.3");
    Link link{.index = kCore, .name = "core"};
    std::vector<Rule> rules{{.table = kLocalTable}, {.table = kMainTable}, {.table = 253}};
    std::map<std::uint32_t, std::vector<Route>> tables{{kMainTable, {default_via("198.51.100.2")}},
                                                       {100, {default_via("198.51.100.3")}}};
};

TEST_F(Survey, StopsAtTheFirstTableWithADefaultRoute) {
    const RouteSurvey survey = run();
    EXPECT_EQ(survey.hop, main_hop);
    EXPECT_EQ(survey.tables, (std::set{kLocalTable, kMainTable}));
}

TEST_F(Survey, TakesTheLowestMetricWithItsMtu) {
    tables[kMainTable] = {default_via("198.51.100.2", 20), default_via("198.51.100.3", 10)};
    tables[kMainTable][1].mtu = 1300;
    EXPECT_EQ(run().hop, other_hop);
    EXPECT_EQ(run().mtu, 1300U);
}

TEST_F(Survey, GivesNoHopForADefaultRouteThatIsNotPlain) {
    const std::map<std::string, std::function<void(Route&)>> changes{
        {"blackhole", [](Route& route) { route.type = RouteType::other; }},
        {"local", [](Route& route) { route.type = RouteType::local; }},
        {"multipath", [](Route& route) { route.hops.push_back(via("198.51.100.3")); }},
        {"on the link", [](Route& route) { route.hops[0].gateway.reset(); }},
        {"another link", [](Route& route) { route.hops[0].ifindex = kCore + 1; }},
        {"a bare nexthop id", [](Route& route) { route.hops.clear(); }},
        {"selective", [](Route& route) { route.is_selective = true; }},
        {"encapsulated", [](Route& route) { route.is_encapsulated = true; }},
        {"doubtful", [](Route& route) { route.is_doubtful = true; }},
        {"tied", [](Route& route) { route.metric = 50; }},
    };
    for (const auto& [name, change] : changes) {
        tables[kMainTable] = {default_via("198.51.100.2"), default_via("198.51.100.4", 50)};
        change(tables[kMainTable][0]);
        EXPECT_EQ(run().hop, std::nullopt) << name;
    }
}

TEST_F(Survey, GoesOnAfterAThrowOrASuppressedDefault) {
    EXPECT_EQ(hop_after({.table = 100, .suppresses_default = true}), main_hop);
    EXPECT_TRUE(run().tables.contains(100));
    tables[100][0].type = RouteType::skip;
    EXPECT_EQ(hop_after({.table = 100}), main_hop);
}

TEST_F(Survey, SkipsRulesThatNoSubscribersPacketMatches) {
    EXPECT_EQ(hop_after({.table = 100, .input = "access"}), main_hop);
    EXPECT_EQ(hop_after({.table = 100, .needs_local_sender = true}), main_hop);
    EXPECT_EQ(hop_after({.needs_master = true}), main_hop);
    EXPECT_EQ(hop_after({.table = 100, .input = "core", .is_inverted = true}), main_hop);
    EXPECT_EQ(hop_after({.action = Rule::Action::nothing}), main_hop);
}

TEST_F(Survey, FollowsRulesThatEveryPacketMatches) {
    EXPECT_EQ(hop_after({.table = 100, .input = "core"}), other_hop);
    EXPECT_EQ(hop_after({.table = 100, .needs_local_sender = true, .is_inverted = true}), other_hop);
    EXPECT_EQ(hop_after({.action = Rule::Action::other}), std::nullopt);
}

TEST_F(Survey, MakesAnExceptionOfARulesDestination) {
    const IpPrefix prefix = IpPrefix::parse("100.64.0.0/10");
    EXPECT_EQ(hop_after({.table = 100, .destination = prefix, .has_other_selectors = true}), main_hop);
    EXPECT_EQ(run().exceptions, std::vector{prefix});
    EXPECT_EQ(hop_after({.table = 100, .destination = prefix, .is_inverted = true}), std::nullopt);
}

TEST_F(Survey, GivesNoHopPastARuleThatSomePacketsMatch) {
    EXPECT_EQ(hop_after({.table = 100, .has_other_selectors = true}), std::nullopt);
    link.master = 9;
    EXPECT_EQ(hop_after({.needs_master = true}), std::nullopt);
}

TEST(TableSummary, ListsSpecificRoutesAndGateways) {
    const Route blackhole{.destination = IpPrefix::parse("100.64.0.0/10"), .type = RouteType::other};
    const Route onward{.destination = IpPrefix::parse("10.0.0.0/8"), .hops = {via("198.51.100.3")}};
    const TableSummary summary = summarise({{default_via("198.51.100.2"), blackhole, onward}, true});
    EXPECT_EQ(summary.specifics, (std::vector{blackhole.destination, onward.destination}));
    EXPECT_EQ(summary.gateways, (std::set{via("198.51.100.2"), via("198.51.100.3")}));
}

TEST(TableSummary, TrustsNoPartOfATable) {
    EXPECT_EQ(summarise({{default_via("198.51.100.2")}, false}).fallback, TableSummary::Fallback::varies);
}

}  // namespace
}  // namespace gtpgw::net
