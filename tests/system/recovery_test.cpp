// Losing the controller, the pins, or all that a reboot takes.
#include "tests/harness/lab.hpp"

namespace gtpgw::test {
namespace {

class Recovery : public NetworkTest {
protected:
    void SetUp() override {
        GTPGW_NEED_SANDBOX();
        lab.emplace();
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
        lab->gateway.run("attach --access access --core core --max-sessions 1024");
        EXPECT_EQ(lab->gateway.run("session export"), stored);
        expect_forwarding();

        const SessionInfo fresh = lab->add_session();
        for (const SessionInfo& old : sessions) EXPECT_NE(fresh.ue, old.ue);
        EXPECT_TRUE(lab->carries(fresh));
    }

    void lose_runtime_folder() const {
        unmount_below(lab->gateway.runtime_root());
        std::filesystem::remove_all(lab->gateway.runtime_root());
    }

    std::optional<Lab> lab;
    std::vector<SessionInfo> sessions;
    std::string stored;
};

TEST_F(Recovery, TheDataPathNeedsNoController) {
    lab->gateway.kill_controller();
    expect_forwarding();

    lab->peer_socket->send({sessions[0].local, gtpu_port}, Gtp::echo_request(9));
    EXPECT_TRUE(same_bytes(slice(Packet::parse(lab->access.receive_ip()).payload, 8), Gtp::echo_response(9)));

    lab->core.send_ip(Ip{addresses::remote(Family::ipv4), sessions[0].address(Family::ipv4)}.datagram(1500));
    const Bytes error = Packet::parse(lab->core.receive_ip()).payload;
    EXPECT_EQ(number_at(error, 0, 2), 0x0304U);
    EXPECT_EQ(number_at(error, 4, 4), 1464U);
}

TEST_F(Recovery, AfterKillSessionsAndCountersAreThere) {
    lab->gateway.kill_controller();
    expect_forwarding();
    expect_all_back_after_attach();
    EXPECT_EQ(
        lab->gateway.counters(sessions[0]),
        (Counters{{"uplink.packets", 4}, {"uplink.bytes", 400}, {"downlink.packets", 4}, {"downlink.bytes", 400}}));
}

TEST_F(Recovery, AfterLosingThePinsOurOldProgramIsReplaced) {
    lab->gateway.kill_controller();
    lose_runtime_folder();
    expect_all_back_after_attach();
}

TEST_F(Recovery, AfterARebootTheStoreBringsAllBack) {
    lab->gateway.kill_controller();
    lose_runtime_folder();
    lab->host.ip("link set dev access xdpdrv off\nlink set dev core xdpdrv off");
    expect_all_back_after_attach();
}

}  // namespace
}  // namespace gtpgw::test
