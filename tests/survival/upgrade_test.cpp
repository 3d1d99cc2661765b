// Replacing the program, the maps and the controller; and the counters' checkpoints.
#include <sqlite3.h>

#include <csignal>

#include <fmt/format.h>

#include "tests/survival/fixture.hpp"

namespace gtpgw::test {
namespace {

template <typename... Numbers>
std::string raw_bytes(Numbers... numbers) {
    return (std::string(reinterpret_cast<const char*>(&numbers), sizeof numbers) + ...);
}

void write_row(const std::filesystem::path& pin, std::uint32_t row, const std::string& value) {
    const auto spelt = [](const std::string& bytes) {
        return fmt::format("{}", fmt::join(Bytes(bytes.begin(), bytes.end()), " "));
    };
    run(fmt::format("bpftool map update pinned {} key {} value {}", pin.string(), spelt(raw_bytes(row)), spelt(value)));
}

class Upgrade : public SurvivalTest {
protected:
    void prepare() override { establish(); }

    /// Leaves the instance as a gtpgw with another layout would: its program on the hooks, and its counts in its maps.
    void become_other_layout(std::uint32_t version) {
        lab->gateway.kill_controller();
        for (const auto& pin : std::filesystem::directory_iterator(pins())) {
            if (!pin.path().has_extension()) std::filesystem::remove(pin);
        }
        const Scratch scratch;
        const std::string object = scratch.path() / "earlier.o";
        const std::string source = GTPGW_SOURCE_DIR "/tests/survival/earlier_layout.bpf.c";
        const std::string headers = "/usr/include/" GTPGW_MULTIARCH;
        run({GTPGW_BPF_CLANG, "-O2", "-g", "-target", "bpf", "-idirafter", headers, "-c", source, "-o", object});
        const std::string program = pins() / "program";
        run({"bpftool", "prog", "load", object, program, "pinmaps", pins()});
        for (const char* interface : {"access", "core"})
            lab->host.run({"bpftool", "net", "attach", "xdpdrv", "pinned", program, "dev", interface, "overwrite"});
        std::filesystem::remove(program);

        std::string identity = raw_bytes(version, 1024U) + lab->gateway.instance();
        identity.resize(64);
        write_row(pins() / "state", 0, identity);
        write_row(pins() / "uplink", 2, raw_bytes(700ULL, 7ULL, std::stoull(session.id), session.teid, 1U));
        write_row(pins() / "uplink", 3, raw_bytes(900ULL, 9ULL, std::stoull(session.id), session.teid + 1, 0U));
        write_row(pins() / "stats", 0, raw_bytes(5ULL, 2ULL, 0ULL, 0ULL, 300ULL, 3ULL));
        write_row(pins() / "stats", 1, raw_bytes(5ULL, 1ULL, 0ULL, 0ULL, 400ULL, 4ULL));
    }

    [[nodiscard]] std::string pin_list() const { return run({"find", pins(), "-printf", "%P %i\n"}); }

    void expect_counts_to_go_on(std::uint64_t earlier) {
        EXPECT_TRUE(lab->carries(session));
        EXPECT_EQ(lab->gateway.counters(session), round_trips(earlier + 1));
        EXPECT_EQ(traffic_totals(), round_trips(earlier + 1));
        EXPECT_THAT(pin_list(), Not(HasSubstr("retired")));
    }
};

TEST_F(Upgrade, RunsTheNewBinaryInTheSameProcessWithTheSameMaps) {
    const Scratch scratch;
    Command upgrade = lab->gateway.command("upgrade");
    upgrade.words.front() = scratch.path() / "gtpctl";
    std::filesystem::copy_file(gtpctl_path(), upgrade.words.front());
    const int pid = lab->gateway.controller();
    const unsigned program = lab->host.xdp_program("access");
    const unsigned map = map_id("uplink");

    run(upgrade);  // From another network namespace, too.
    EXPECT_EQ(connect().status().pid, pid);
    EXPECT_EQ(std::filesystem::read_symlink(fmt::format("/proc/{}/exe", pid)), upgrade.words.front());
    EXPECT_NE(lab->host.xdp_program("access"), program);
    EXPECT_EQ(map_id("uplink"), map);
    expect_counts_to_go_on(1);
}

TEST_F(Upgrade, KeepsTheCountsThroughEveryChangeOfSize) {
    const unsigned map = map_id("uplink");
    EXPECT_EQ(lab->gateway.json("upgrade --max-sessions 4096").at("max_sessions"), 4096);
    EXPECT_NE(map_id("uplink"), map);
    expect_counts_to_go_on(1);
    lab->gateway.run(usual_attach);
    expect_counts_to_go_on(2);
    lab->gateway.kill_controller();
    EXPECT_EQ(lab->gateway.json("upgrade --max-paths 16").at("max_sessions"), 1024);
    expect_counts_to_go_on(3);

    lab->add_session();
    EXPECT_TRUE(lab->gateway.refuses("upgrade --max-sessions 1", "has 2 sessions"));
    expect_counts_to_go_on(4);
}

TEST_F(Upgrade, ReadsAnotherLayoutByItsFieldNames) {
    become_other_layout(1);
    lab->gateway.run("upgrade");
    EXPECT_TRUE(lab->carries_uplink(session));
    EXPECT_EQ(lab->gateway.counters(session), (Counters{{"uplink.packets", 8}, {"uplink.bytes", 800}}));
    EXPECT_EQ(traffic_totals(), (Counters{{"uplink.packets", 8}, {"uplink.bytes", 800}, {"drops.no_route", 3}}));
}

TEST_F(Upgrade, FinishesOneThatStoppedWhileRetiringThePins) {
    lab->gateway.kill_controller();
    std::filesystem::create_directory(pins() / "retired-1");
    for (const char* name : {"state", "uplink"}) std::filesystem::rename(pins() / name, pins() / "retired-1" / name);
    EXPECT_TRUE(lab->carries(session));
    lab->gateway.run("upgrade");
    expect_counts_to_go_on(2);
}

TEST_F(Upgrade, RefusesNewerPinsUntouched) {
    become_other_layout(99);
    const std::string before = pin_list();
    const unsigned program = lab->host.xdp_program("access");
    for (const char* command : {"upgrade", usual_attach, "daemon"})
        EXPECT_TRUE(lab->gateway.refuses(command, "layout version 99"));
    EXPECT_EQ(pin_list(), before);
    EXPECT_EQ(lab->host.xdp_program("access"), program);
}

TEST_F(Upgrade, RefusesANewerStoreUntouched) {
    const int pid = lab->gateway.controller();
    sqlite3* database = nullptr;
    sqlite3_open(store().c_str(), &database);
    ASSERT_EQ(sqlite3_exec(database, "PRAGMA user_version = 2", nullptr, nullptr, nullptr), SQLITE_OK);
    sqlite3_close(database);
    EXPECT_TRUE(lab->gateway.refuses("upgrade", "has format 2"));
    EXPECT_EQ(connect().status().pid, pid);

    lab->gateway.kill_controller();
    const auto contents = [&] { return read_file(store()) + read_file(store().string() + "-wal") + pin_list(); };
    const std::string before = contents();
    for (const char* command : {"upgrade", usual_attach, "daemon", "detach"})
        EXPECT_TRUE(lab->gateway.refuses(command, "has format 2"));
    EXPECT_TRUE(contents() == before);
    EXPECT_TRUE(lab->carries(session));
}

TEST_F(Upgrade, IsForRootAlone) {
    lab->gateway.run("config set socket.group nogroup");
    ASSERT_EQ(setegid(65'534), 0);
    ASSERT_EQ(seteuid(65'534), 0);
    EXPECT_THAT([&] { connect().hand_over(gtpctl_path()); }, testing::ThrowsMessage<Error>(HasSubstr("only root")));
    ASSERT_EQ(seteuid(0), 0);
    ASSERT_EQ(setegid(0), 0);
}

using Checkpoint = Upgrade;

TEST_F(Checkpoint, APowerLossCostsOnlyWhatCameAfterTheLast) {
    // A round that began during the import would store the last session with totals from before its traffic.
    lab->gateway.run("config set counters.checkpoint 0");
    std::string rows = "peer,peer-teid\n";
    for (int row = 1; row <= 800; ++row) rows += fmt::format("192.0.2.2,{}\n", row);
    const Scratch scratch;
    lab->gateway.run({"session", "import", scratch.write("many.csv", rows)});
    const SessionInfo last = lab->add_session();
    ASSERT_TRUE(lab->carries(last));
    lab->gateway.run("config set counters.checkpoint 0.01");
    const auto stored_records = [&] {
        sqlite3* database = nullptr;
        sqlite3_open(store().c_str(), &database);
        int count = 0;
        sqlite3_exec(
            database, "SELECT id FROM records WHERE id >> 56 IN (8, 13)",
            [](void* total, int, char**, char**) { return ++*static_cast<int*>(total) * 0; }, &count, nullptr);
        sqlite3_close(database);
        return count;
    };
    ASSERT_TRUE(eventually([&] { return stored_records() == 3; }));  // The two sessions' groups, and the totals.
    lab->gateway.run("config set counters.checkpoint 3600");
    ASSERT_TRUE(lab->carries(session));

    lab->lose_power();
    lab->gateway.run(usual_attach);
    EXPECT_EQ(lab->gateway.counters(session), round_trips(1));
    EXPECT_EQ(lab->gateway.counters(last), round_trips(1));
    EXPECT_EQ(traffic_totals(), round_trips(2));
}

TEST_F(Checkpoint, AServingSessionKeepsItsDirectionsThroughAReboot) {
    lab->gateway.run("network add ran --core core --vlan 7 --serving");
    const SessionInfo served = lab->add_session(Family::ipv4, "--network ran --ue 10.99.0.2");
    Ethernet tagged = lab->core.inward;
    tagged.vlans = {7};
    lab->core.send(tagged.carrying(from_ue(served).datagram()));
    lab->access.receive();
    const Counters sent{{"uplink.packets", 1}, {"uplink.bytes", 100}};
    ASSERT_TRUE(eventually([&] { return lab->gateway.counters(served) == sent; }));

    const int pid = lab->gateway.controller();
    kill(pid, SIGTERM);
    ASSERT_TRUE(ends(pid));
    lab->lose_power();
    lab->gateway.run(usual_attach);
    EXPECT_EQ(lab->gateway.counters(served), sent);
}

TEST_F(Checkpoint, AnOrderlyRebootCostsNothingAndNothingCountsTwice) {
    const int pid = lab->gateway.controller();
    kill(pid, SIGTERM);
    ASSERT_TRUE(ends(pid));
    lab->lose_power();
    lab->gateway.run(usual_attach);
    expect_counts_to_go_on(1);
    lab->gateway.run("upgrade --max-sessions 2048");
    expect_counts_to_go_on(2);
}

}  // namespace
}  // namespace gtpgw::test
