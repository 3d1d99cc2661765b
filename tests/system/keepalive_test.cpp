// The Echo Requests that the gateway sends on its paths (TS 29.281 7.2.1).
#include <nlohmann/json.hpp>

#include "tests/harness/lab.hpp"

namespace gtpgw::test {
namespace {

class Keepalive : public LabTest, public testing::WithParamInterface<Family> {
protected:
    void prepare() override {
        lab->attach();
        session = lab->add_session(GetParam());
    }

    void start_echoes(const std::string& timeout) const {
        lab->gateway.run("config set echo.retries 3");
        lab->gateway.run("config set echo.timeout " + timeout);
        lab->gateway.run("config set echo.interval 0.1");
    }

    /// Answers the next request with its sequence number plus `error`, and returns that of the request.
    std::uint16_t answer(std::uint16_t error = 0) const {
        const Datagram request = lab->peer_socket->receive();
        const std::uint16_t sequence = number_at(request.data, 8, 2);
        EXPECT_EQ(request.from.address, session.local);
        EXPECT_TRUE(same_bytes(request.data, Gtp::echo_request(sequence)));
        lab->peer_socket->send(request.from, Gtp::echo_response(sequence + error));
        return sequence;
    }

    [[nodiscard]] std::string path_state() const { return lab->gateway.json("path list").at(0).at("state"); }

    /// The names of the path events that `events` has printed.
    [[nodiscard]] std::vector<std::string> path_events(const Process& events) const {
        std::vector<std::string> names;
        for (const auto& line : split(events.out(), '\n')) {
            const auto event = nlohmann::json::parse(line);
            if (event.at("event") != "path_up" && event.at("event") != "path_down") continue;
            EXPECT_TRUE(event.contains("time")) << line;
            EXPECT_EQ(event.at("peer"), session.peer.to_string());
            names.push_back(event.at("event"));
        }
        return names;
    }

    SessionInfo session;
};
INSTANTIATE_TEST_SUITE_P(, Keepalive, testing::ValuesIn(both_families), family_name);

TEST_P(Keepalive, OnlyTheMatchingSequenceKeepsAPathUp) {
    const Process events = lab->gateway.start("--json events");
    ASSERT_TRUE(lab->gateway.is_subscribed(events));
    EXPECT_EQ(path_state(), "unknown");

    start_echoes("0.3");
    const std::uint16_t first = answer(1000);
    EXPECT_EQ(answer(1000), first);
    EXPECT_EQ(answer(1000), first);
    EXPECT_NE(answer(1000), first) << "N3-REQUESTS is 3";
    ASSERT_TRUE(events.prints("path_down"));
    EXPECT_EQ(path_state(), "down");

    lab->gateway.run("config set echo.interval 0");
    lab->access.drain();
    EXPECT_TRUE(lab->carries(session)) << "a failed path deletes nothing";
    while (lab->peer_socket->poll()) {
    }

    start_echoes("5");
    ASSERT_TRUE(eventually([&] { return answer(), path_state() == "up"; }));
    ASSERT_TRUE(events.prints("path_up"));
    EXPECT_EQ(path_events(events), (std::vector<std::string>{"path_down", "path_up"}));
}

TEST_P(Keepalive, TunnelsShareAPathUntilTheLastOneGoes) {
    const SessionInfo second = lab->add_session(GetParam());
    start_echoes("60");
    EXPECT_NE(answer(), answer());
    EXPECT_FALSE(lab->access.drain().empty());

    const auto paths = lab->gateway.json("path list");
    ASSERT_EQ(paths.size(), 1U);
    EXPECT_EQ(paths[0].at("state"), "up");
    EXPECT_EQ(paths[0].at("tunnels"), 2);
    EXPECT_EQ(paths[0].at("mtu"), 1500);
    EXPECT_EQ(paths[0].at("local"), session.local.to_string());

    lab->gateway.run("session del " + session.id);
    EXPECT_EQ(lab->gateway.json("path list").at(0).at("tunnels"), 1);
    lab->gateway.run("session del " + second.id);
    EXPECT_EQ(lab->gateway.json("path list"), nlohmann::json::array());
}

}  // namespace
}  // namespace gtpgw::test
