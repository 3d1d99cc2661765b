#include <fmt/format.h>
#include <gmock/gmock.h>

#include <nlohmann/json.hpp>

#include "tests/harness/lab.hpp"

namespace gtpgw::test {
namespace {

using testing::HasSubstr;

/// Three sessions, of which the second is the busiest and the third is idle.
class Top : public LabTest {
protected:
    void prepare() override {
        lab->attach();

        for (SessionInfo& session : sessions) session = lab->add_session();
        lab->access.audited = lab->core.audited = false;
    }

    void send_round() const {
        lab->access.send_ip(tunnelled(sessions[0], from_ue(sessions[0]).datagram(100)));
        lab->core.send_ip(to_ue(sessions[1]).datagram(1000));
        lab->core.send_ip(Ip{addresses::remote(Family::ipv4), IpAddress::parse("10.45.200.200")}.datagram());
    }

    std::array<SessionInfo, 3> sessions;
};

TEST_F(Top, ReportsRatesAndTheBusiestSessionsToAPipe) {
    Process text = lab->gateway.start("top");
    Process json = lab->gateway.start("--json top --count 2");
    ASSERT_TRUE(eventually([&] {
        for (int i = 0; i < 3; ++i) send_round();
        return split(json.out(), '\n').size() == 2 && !text.out().empty();
    }));
    const auto report = nlohmann::json::parse(split(json.wait().value(), '\n').back());
    EXPECT_GT(report["drops_per_second"]["no_session"], 0);
    const auto& downlink = report["downlink"];
    EXPECT_NEAR(downlink["bits_per_second"].get<double>() / downlink["packets_per_second"].get<double>(), 8000, 800);
    const auto& busiest = report["busiest"]["sessions"];
    ASSERT_EQ(busiest.size(), 2U) << report;
    EXPECT_EQ(busiest[0]["id"].dump(), sessions[1].id);
    EXPECT_EQ(busiest[0]["uplink"]["packets"], 0);
    EXPECT_EQ(busiest[1]["ue"][0], sessions[0].address(Family::ipv4).to_string());

    const std::string plain = text.wait().value();
    EXPECT_THAT(plain, testing::AllOf(HasSubstr("3 of 1024 sessions"), HasSubstr("192.0.2.1 > 192.0.2.2"),
                                      testing::Not(HasSubstr("\033"))));
}

TEST_F(Top, DrawsOnATerminalFollowsItsSizeAndRestoresIt) {
    if (!installed("tmux")) GTEST_SKIP() << "tmux is not installed";
    const Scratch scratch;
    const Command top = lab->gateway.command("top");
    const auto tmux = [&](const Command& arguments) {
        Command whole = arguments.behind({"tmux", "-u", "-f", "/dev/null", "-S", scratch.path() / "tmux"});
        whole.environment = top.environment;
        whole.environment["LC_ALL"] = "C.UTF-8";
        return run(whole);
    };
    std::string screen;
    const auto shows = [&](const std::string& text) {
        return eventually([&] {
            send_round();
            return (screen = tmux("capture-pane -p")).find(text) != std::string::npos;
        });
    };
    const std::string script = fmt::format(
        R"sh(trap : INT; modes=$(stty -g); for n in 1 2; do {}; echo "ended $n: $?"; read -r _; done
           [ "$modes" = "$(stty -g)" ] && echo restored; read -r _)sh",
        fmt::join(top.words, " "));
    tmux({"new-session", "-d", "-x", "100", "-y", "30", "sh", "-c", script});

    for (const char* text : {"BUSIEST (2 active)", "no_session", "█", "q quits"}) EXPECT_TRUE(shows(text)) << screen;
    tmux("resize-window -x 30 -y 10");
    EXPECT_TRUE(eventually([&] { return (screen = tmux("capture-pane -p")).starts_with("gtpgw "); })) << screen;
    tmux("resize-window -x 100 -y 30");
    EXPECT_TRUE(shows("BUSIEST")) << screen;
    tmux("send-keys q");
    EXPECT_TRUE(shows("ended 1: 0")) << screen;
    EXPECT_THAT(screen, testing::Not(HasSubstr("TRAFFIC")));

    tmux("send-keys Enter");
    EXPECT_TRUE(shows("q quits")) << screen;
    lab->gateway.kill_controller();
    EXPECT_TRUE(shows("NOT LIVE")) << screen;
    lab->attach();
    EXPECT_TRUE(shows("q quits")) << screen;
    tmux("send-keys C-c");
    EXPECT_TRUE(shows("ended 2: 0")) << screen;
    tmux("send-keys Enter");
    EXPECT_TRUE(shows("restored")) << screen;
    tmux("kill-server");
}

}  // namespace
}  // namespace gtpgw::test
