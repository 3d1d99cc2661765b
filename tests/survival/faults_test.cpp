// Each fault gives a clear error, and traffic keeps flowing.
#include <sys/mount.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <csignal>
#include <fstream>
#include <list>

#include <fmt/format.h>

#include "tests/survival/fixture.hpp"

namespace gtpgw::test {
namespace {

constexpr const char* kAnotherSession = "session add --peer 192.0.2.2 --peer-teid 7";

class Faults : public SurvivalTest {
protected:
    [[nodiscard]] bool comes_to_carry() {
        return eventually([&] {
                   lab->core.send_ip(to_ue(session).datagram());
                   return lab->access.poll(Duration(100)).has_value();
               }) &&
               connect().status().attached && (lab->access.drain(), lab->core.drain(), lab->carries(session));
    }

    /// Takes a link's name away, and later gives it back to a link that has a new index.
    void remove_access() const { lab->host.ip("link del access"); }
    void recreate_access() {
        link({lab->host, "access", {"192.0.2.1/24"}, false}, {lab->ran, "eth0", {"192.0.2.2/24"}});
        lab->access = LabPort(lab->ran, lab->host, "access");
    }
};

TEST_F(Faults, AFullDisk) {
    checked(mount("small", lab->gateway.state_root().c_str(), "tmpfs", 0, "size=1m"), "mount");
    establish();
    const std::string before = lab->gateway.run("session export");
    const std::filesystem::path filler = lab->gateway.state_root() / "filler";
    std::ofstream(filler) << std::string(1 << 20, 'x');

    for (const std::string& change :
         {std::string(kAnotherSession), "session del " + session.id, "session set " + session.id + " --teid 99"}) {
        EXPECT_TRUE(lab->gateway.refuses(change, "free some space"));
        EXPECT_EQ(lab->gateway.run("session export"), before);
        EXPECT_TRUE(lab->carries(session));
    }
    EXPECT_EQ(lab->gateway.counters(session), round_trips(4));
    lab->gateway.kill_controller();
    lab->gateway.run(usual_attach);
    EXPECT_TRUE(lab->carries(session));

    std::filesystem::remove(filler);
    EXPECT_TRUE(lab->carries(lab->add_session()));
}

TEST_F(Faults, FullMaps) {
    establish();
    lab->gateway.run("upgrade --max-sessions 2 --max-paths 1");
    EXPECT_TRUE(lab->gateway.refuses("session add --peer 192.0.2.3 --peer-teid 7", "--max-paths"));
    lab->add_session();
    EXPECT_TRUE(lab->gateway.refuses(kAnotherSession, "--max-sessions"));
    EXPECT_TRUE(lab->carries(session));
    lab->gateway.run("upgrade --max-sessions 3");
    EXPECT_TRUE(lab->carries(lab->add_session()));
}

TEST_F(Faults, ADamagedStore) {
    establish();
    const int pid = lab->gateway.controller();
    kill(pid, SIGTERM);
    ASSERT_TRUE(ends(pid));
    const std::string whole = read_file(store());
    ASSERT_GT(whole.size(), 4096U);

    for (const std::string& damaged : {whole.substr(0, 4096) + std::string(whole.size() - 4096, '\x55'),
                                       whole.substr(0, 3000), std::string(5000, 'x'), std::string()}) {
        std::ofstream(store(), std::ios::binary) << damaged;
        for (const char* command : {usual_attach, "daemon"}) EXPECT_TRUE(lab->gateway.refuses(command, "damaged"));
        EXPECT_TRUE(read_file(store()) == damaged);
        EXPECT_TRUE(lab->carries(session));
    }
    std::ofstream(store(), std::ios::binary) << whole;
    lab->gateway.run(usual_attach);
    EXPECT_EQ(lab->gateway.counters(session), round_trips(5));
}

TEST_F(Faults, ASecondController) {
    establish();
    EXPECT_TRUE(
        lab->gateway.refuses("daemon", fmt::format("already has a controller (pid {})", connect().status().pid)));
    lab->gateway.run("upgrade");
    EXPECT_TRUE(lab->gateway.refuses("daemon", "already has a controller"));
    EXPECT_TRUE(lab->carries(lab->add_session()));
}

TEST_F(Faults, ACommandInTheWrongNamespace) {
    establish();
    lab->gateway.kill_controller();
    for (const char* command : {"detach", "detach --purge", "daemon"}) {
        EXPECT_TRUE(
            fails_with(lab->ran.attempt(lab->gateway.command(command)), 1, "attached in another network namespace"));
    }
    EXPECT_TRUE(lab->carries(session));
    lab->gateway.run("detach");
    EXPECT_EQ(lab->host.xdp_program("access"), 0U);
}

TEST_F(Faults, ALinkThatFlapsOrIsRecreated) {
    establish();
    for (int flap = 0; flap < 5; ++flap) lab->host.ip("link set access down\nlink set access up");
    EXPECT_TRUE(comes_to_carry());

    remove_access();
    EXPECT_THAT(lab->gateway.json("status").at("warnings").dump(), HasSubstr("access is missing"));
    recreate_access();
    EXPECT_TRUE(comes_to_carry());
}

TEST_F(Faults, ALinkThatIsMissingAtBoot) {
    establish();
    lab->lose_power();
    remove_access();
    const Process daemon = lab->gateway.start("daemon");
    ASSERT_TRUE(serves());
    EXPECT_EQ(connect().status().sessions, 1U);
    recreate_access();
    EXPECT_TRUE(comes_to_carry());
}

TEST_F(Faults, ClientsThatStallOrSendRubbish) {
    establish();
    std::string unread;
    for (int request = 0; request < 20'000; ++request)
        unread += R"({"jsonrpc":"2.0","id":1,"method":"stats"})"
                  "\n";
    std::list<Descriptor> clients;
    for (const std::string& text : {std::string(), std::string(R"({"jsonrpc":)"), std::string(100'000, '\xff') + '\n',
                                    std::string(100'000, '[') + '\n', unread}) {
        sockaddr_un address{.sun_family = AF_UNIX};
        (runtime() / "control.sock").string().copy(address.sun_path, sizeof address.sun_path - 1);
        const int client = clients.emplace_back(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0)).get();
        checked(::connect(client, reinterpret_cast<const sockaddr*>(&address), sizeof address), "connect");
        checked(send(client, text.data(), text.size(), MSG_DONTWAIT | MSG_NOSIGNAL), "send");
    }
    EXPECT_TRUE(lab->carries(lab->add_session()));
    lab->gateway.run("upgrade");
    EXPECT_TRUE(lab->carries(session));
}

}  // namespace
}  // namespace gtpgw::test
