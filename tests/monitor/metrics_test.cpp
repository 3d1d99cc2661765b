#include <fmt/format.h>
#include <gmock/gmock.h>

#include <list>
#include <nlohmann/json.hpp>
#include <set>

#include "tests/harness/lab.hpp"

namespace gtpgw::test {
namespace {

using testing::HasSubstr;
using testing::StartsWith;

class Metrics : public LabTest {
protected:
    void prepare() override {
        lab->attach();
        session = lab->add_session(Family::ipv4, "--imsi 001010123456789");
    }

    [[nodiscard]] TcpStream connect(const char* address = "127.0.0.1", std::uint16_t port = 12'152) const {
        return {lab->host, {IpAddress::parse(address), port}};
    }

    static std::string exchange(const TcpStream& stream, const std::string& request = "GET /metrics HTTP/1.1\r\n\r\n") {
        stream.send({request.begin(), request.end()});
        const Bytes response = stream.receive(1 << 20);
        return {response.begin(), response.end()};
    }

    [[nodiscard]] std::string scrape() const {
        const std::string response = exchange(connect());
        EXPECT_THAT(response, StartsWith("HTTP/1.1 200 OK\r\n"));
        std::string body = response.substr(response.find("\r\n\r\n") + 4);
        EXPECT_THAT(response, HasSubstr(fmt::format("Content-Length: {}\r\n", body.size())));
        return body;
    }

    [[nodiscard]] std::string listeners() const { return lab->host.run("ss -Hltn"); }

    SessionInfo session;
};

/// The words of the text that start with `gtpgw_` or `process_`.
std::set<std::string> metric_names_in(std::string text) {
    std::ranges::replace_if(text, [](unsigned char c) { return std::isalnum(c) == 0 && c != '_'; }, ' ');
    std::set<std::string> names;
    for (const std::string& word : split(text, ' ')) {
        if (word.starts_with("gtpgw_") || word.starts_with("process_")) names.insert(word);
    }
    return names;
}

TEST_F(Metrics, CountPacketsAndNameNoSubscriber) {
    ASSERT_TRUE(lab->carries(session));
    ASSERT_TRUE(lab->carries_uplink(session));
    lab->core.send_ip(Ip{addresses::remote(Family::ipv4), IpAddress::parse("10.45.200.200")}.datagram());
    ASSERT_TRUE(eventually([&] { return lab->gateway.counters()["drops.no_session"] == 1; }));
    const std::string text = scrape();
    for (const char* line :
         {R"(gtpgw_packets_total{direction="uplink"} 2)", R"(gtpgw_bytes_total{direction="downlink"} 100)",
          R"(gtpgw_dropped_packets_total{reason="no_session"} 1)", R"(gtpgw_sessions{network="default"} 1)",
          R"(gtpgw_path_tunnels{local="192.0.2.1",peer="192.0.2.2"} 1)"}) {
        EXPECT_THAT(text, HasSubstr('\n' + std::string(line) + '\n'));
    }
    EXPECT_THAT(text, testing::Not(testing::AnyOf(HasSubstr("10.45."), HasSubstr("001010123456789"))));
    EXPECT_EQ(metric_names_in(lab->gateway.run("metrics")), metric_names_in(text));
}

TEST_F(Metrics, DoNotGrowWithSessionsOrPaths) {
    const auto lines_after_import = [&](int first, int count) {
        std::string rows = "peer,peer-teid\n";
        for (int i = first; i < first + count; ++i) rows += fmt::format("198.19.{}.{},1\n", i / 250, 1 + i % 250);
        lab->gateway.run("session import " + Scratch().write("sessions.csv", rows));
        return split(scrape(), '\n').size();
    };
    const std::size_t lines = lines_after_import(0, 120);
    EXPECT_EQ(lines_after_import(120, 300), lines);
    EXPECT_THAT(scrape(), HasSubstr("gtpgw_paths{state=\"unknown\"} 421\n"));
}

TEST_F(Metrics, PassPromtoolWithAnOddInterfaceName) {
    if (!installed("promtool")) GTEST_SKIP() << "promtool is not installed";
    lab->host.run({"ip", "link", "add", "a\"b\\c{}", "type", "veth"});
    lab->gateway.run({"network", "add", "odd", "--core", "a\"b\\c{}"});
    const std::string text = scrape();
    EXPECT_THAT(text, HasSubstr(R"(interface="a\"b\\c{}")"));
    const Result result = attempt(Command("promtool check metrics").reading(text));
    EXPECT_TRUE(result.ok() && result.err.empty()) << result;
}

TEST_F(Metrics, AreAllThatTheDashboardAndTheAlertsUse) {
    const std::set<std::string> served = metric_names_in(scrape());
    for (const char* file : {"grafana-dashboard.json", "prometheus-alerts.yml"}) {
        const auto used = metric_names_in(read_file(std::filesystem::path(GTPGW_MONITORING_DIR) / file));
        EXPECT_GE(used.size(), 5U) << file;
        EXPECT_THAT(used, testing::IsSubsetOf(served)) << file;
    }
}

TEST(MonitoringFiles, AlertsFireAsTheirTestsSayAndTheDashboardsQueriesParse) {
    if (!installed("promtool")) GTEST_SKIP() << "promtool is not installed";
    const std::filesystem::path folder(GTPGW_MONITORING_DIR);
    auto rules = nlohmann::json::array();
    for (const auto& panel :
         nlohmann::json::parse(read_file(folder / "grafana-dashboard.json"))["panels"].get<nlohmann::json::array_t>()) {
        for (const auto& target : panel.at("targets")) {
            std::string query = target.at("expr");
            const std::string_view variable = "$__rate_interval";
            if (const auto at = query.find(variable); at != std::string::npos) query.replace(at, variable.size(), "1m");
            rules.push_back({{"record", fmt::format("query{}", rules.size())}, {"expr", query}});
        }
    }
    ASSERT_FALSE(rules.empty());
    const Scratch scratch;
    const nlohmann::json group{{"name", "dashboard"}, {"rules", rules}};
    run({"promtool", "check", "rules", folder / "prometheus-alerts.yml",
         scratch.write("queries.yml", nlohmann::json{{"groups", {group}}}.dump())});
    run({"promtool", "test", "rules", folder / "../../tests/monitor/alerts_test.yml"});
}

TEST_F(Metrics, OutlastClientsThatStallOrSendRubbish) {
    const auto descriptors = [&] {
        return std::ranges::distance(
            std::filesystem::directory_iterator(fmt::format("/proc/{}/fd", lab->gateway.controller())));
    };
    const auto before = descriptors();
    std::list<TcpStream> stalled;
    for (int i = 0; i < 100; ++i) stalled.emplace_back(connect()).send({'G', 'E'});
    EXPECT_THAT(scrape(), HasSubstr("gtpgw_info{"));
    EXPECT_THAT(exchange(connect(), "GET / HTTP/1.0\n\n"), StartsWith("HTTP/1.1 404"));
    EXPECT_THAT(exchange(connect(), "\x16\x03\x01\r\n\r\n"), StartsWith("HTTP/1.1 405"));
    EXPECT_THAT(exchange(connect(), std::string(20'000, 'x')), StartsWith("HTTP/1.1 431"));
    EXPECT_THAT(exchange(connect(), "HEAD /metrics?x=1 HTTP/1.1\r\n\r\n"),
                testing::AllOf(StartsWith("HTTP/1.1 200"), testing::EndsWith("\r\n\r\n")));
    EXPECT_LT(descriptors() - before, 80);
    EXPECT_TRUE(lab->carries(session));
}

TEST_F(Metrics, ListenWhereTheSettingSays) {
    EXPECT_THAT(listeners(), HasSubstr(" 127.0.0.1:12152 "));
    lab->gateway.run("config set metrics.listen [::1]:9100");
    EXPECT_THAT(exchange(connect("::1", 9100)), StartsWith("HTTP/1.1 200"));
    EXPECT_EQ(split(listeners(), '\n').size(), 1U);

    const TcpListener squatter(lab->host, {IpAddress::parse("127.0.0.1"), 9200});
    EXPECT_THAT(lab->gateway.attempt("config set metrics.listen 9200").err, HasSubstr("is taken"));
    EXPECT_THAT(lab->gateway.attempt("config set metrics.listen localhost:http").err, HasSubstr("ADDRESS:PORT"));
    lab->gateway.run("config set metrics.listen off");
    EXPECT_THAT(listeners(), testing::Not(HasSubstr(":9100")));
}

TEST_F(Metrics, WaitForATakenPortWithoutStoppingAnAttach) {
    lab->gateway.kill_controller();
    {
        const TcpListener squatter(lab->host, {IpAddress::parse("127.0.0.1"), 12'152});
        lab->attach();
        EXPECT_THAT(lab->gateway.log(), HasSubstr("is taken"));
    }
    ASSERT_TRUE(eventually([&] { return !listeners().empty(); }));
    EXPECT_THAT(scrape(), HasSubstr("gtpgw_info{"));
}

}  // namespace
}  // namespace gtpgw::test
