// Losing the controller, the pins, or all that a reboot takes.
#include "tests/harness/lab.hpp"

namespace gtpgw::test {
namespace {

class Recovery : public LabTest {
protected:
    void prepare() override {
        lab->attach();
        sessions = {lab->add_session(Family::ipv4, "--imsi 001010000000001"),
                    lab->add_session(Family::ipv6, "--qfi 9")};
        const SessionInfo deleted = lab->add_session();
        lab->gateway.run("session del " + deleted.id);
        stored = lab->gateway.run("session export");
    }

    void expect_forwarding() {
        for (const SessionInfo& session : sessions) {
            for (const Family inner : both_families) EXPECT_TRUE(lab->carries(session, inner)) << session.id;
        }
    }

    void expect_all_back_after_attach() {
        lab->gateway.run(usual_attach);
        EXPECT_EQ(lab->gateway.run("session export"), stored);
        expect_forwarding();

        const SessionInfo fresh = lab->add_session();
        for (const SessionInfo& old : sessions) EXPECT_NE(fresh.ue, old.ue);
        EXPECT_TRUE(lab->carries(fresh));
    }

    std::vector<SessionInfo> sessions;
    std::string stored;
};

TEST_F(Recovery, TheDataPathNeedsNoController) {
    lab->gateway.kill_controller();
    expect_forwarding();

    lab->peer_socket->send({sessions[0].local, gtpu_port}, Gtp::echo_request(9));
    EXPECT_TRUE(same_bytes(lab->access.receive_message(), Gtp::echo_response(9)));

    lab->core.send_ip(to_ue(sessions[0]).datagram(1500));
    const Bytes error = Packet::parse(lab->core.receive_ip()).payload;
    EXPECT_EQ(number_at(error, 0, 2), 0x0304U);
    EXPECT_EQ(number_at(error, 4, 4), 1464U);
}

TEST_F(Recovery, AfterKillSessionsAndCountersAreThere) {
    lab->gateway.kill_controller();
    expect_forwarding();
    expect_all_back_after_attach();
    EXPECT_EQ(lab->gateway.counters(sessions[0]), round_trips(4));
}

TEST_F(Recovery, APortThatIsTakenIsRefusedAndSoCannotStopTheNextController) {
    const UdpSocket attached(lab->host, {sessions[0].local, 2153});
    const Result result = lab->gateway.attempt("config set udp.port 2153");
    EXPECT_EQ(result.status, 1) << result;
    EXPECT_NE(result.err.find("is in use"), std::string::npos) << result;
    lab->gateway.kill_controller();
    expect_all_back_after_attach();

    lab->gateway.run("config set udp.port 2154");
    EXPECT_TRUE(eventually([&] { return !lab->host.run("ss -ulnH sport = 2154").empty(); }));
}

TEST_F(Recovery, AfterLosingThePinsOurOldProgramIsReplaced) {
    lab->gateway.kill_controller();
    lab->gateway.lose_runtime_folder();
    expect_all_back_after_attach();
}

TEST_F(Recovery, AfterARebootTheStoreBringsAllBack) {
    lab->lose_power();
    expect_all_back_after_attach();
}

/// What a PFCP control plane is told.
class RecoveryStamp : public LabTest {
protected:
    /// Starts a controller, and returns the Recovery Time Stamp of its Heartbeat Response (TS 29.244 7.4.2).
    [[nodiscard]] std::uint32_t start() const {
        lab->gateway.run(usual_attach);
        lab->gateway.run("config set pfcp.listen " + addresses::local.text(Family::ipv4));
        const UdpSocket control_plane(lab->ran, {addresses::peer(Family::ipv4), 8805});
        control_plane.send({addresses::local(Family::ipv4), 8805},
                           from_hex("20 01 000c 000001 00  0060 0004 e0000000"));
        return number_at(control_plane.receive().data, 12, 4);
    }

    static void await_next_second() {
        std::this_thread::sleep_until(std::chrono::ceil<std::chrono::seconds>(std::chrono::system_clock::now()));
    }
};

TEST_F(RecoveryStamp, ChangesOnlyWhenTheSessionsAreLost) {
    const std::uint32_t first = start();
    await_next_second();
    lab->lose_power();
    EXPECT_EQ(start(), first);
    lab->gateway.run("detach --purge");
    EXPECT_GT(start(), first);
}

TEST_F(RecoveryStamp, ChangesHoweverSoonTheyAreLost) {
    await_next_second();
    const std::uint32_t first = start();
    lab->gateway.run("detach --purge");
    EXPECT_GT(start(), first);
}

}  // namespace
}  // namespace gtpgw::test
