// gtpctl as scripts and people meet it: spellings, JSON fields, exit statuses and messages.
#include <fmt/format.h>
#include <gmock/gmock.h>
#include <grp.h>

#include <nlohmann/json.hpp>

#include "tests/harness/lab.hpp"

namespace gtpgw::test {
namespace {

using nlohmann::json;
using testing::AllOf;
using testing::HasSubstr;
using testing::Not;

/// Whether `actual` has at least the members of the JSON object `expected`.
testing::AssertionResult has_members(const json& actual, std::string_view expected) {
    json merged = actual;
    merged.update(json::parse(expected));
    if (merged == actual) return testing::AssertionSuccess();
    return testing::AssertionFailure() << actual << " lacks some of " << expected;
}

Result gtpctl_alone(const Command& arguments) {
    const Scratch scratch;
    Command command = arguments.behind({gtpctl_path()});
    command.environment = {{"GTPGW_RUNTIME_DIR", scratch.path() / "run"},
                           {"GTPGW_STATE_DIR", scratch.path() / "state"}};
    return attempt(command);
}

TEST(CliAlone, WrongUsageExitsWith2BeforeAnyControllerIsAsked) {
    const std::vector<std::pair<const char*, const char*>> cases = {
        {"frobnicate", "frobnicate"},
        {"session", "needs one of: add, set"},
        {"status --verbose", "gtpctl status --help"},
        {"--instance ../x status", "cannot name an instance"},
        {"attach --core a", "--access"},
        {"attach --access a", "--core IF or --device NAME"},
        {"attach --access a --core b --device c", "--core IF or --device NAME"},
        {"attach --access a --core b --mode fast", "auto, native, generic"},
        {"attach --access a --core b --max-sessions 0", "--max-sessions"},
        {"network add n", "--core IF or --device NAME"},
        {"network add n --core a --vlan 4095", "--vlan: '4095'"},
        {"network reserve n --imsi 1", "--ue"},
        {"session add --peer 192.0.2.2", "--peer-teid"},
        {"session add --peer 192.0.2.2 --peer-teid 4294967296", "--peer-teid: '4294967296'"},
        {"session add --peer 192.0.2.2 192.0.2.3 --peer-teid 1", "192.0.2.3"},
        {"session del 1 2", "not expected: 2"},
        {"session set 1", "something to change"},
        {"session show one", "'one'"},
        {"config set path.mtu", "VALUE"},
        {"fteid encode --interface 1 --teid 1", "--ipv4, --ipv6 or both"},
        {"fteid encode --interface 1 --teid 1 --ipv6 192.0.2.1", "not an IPv6 address"},
        {"fteid encode --interface x2 --teid 1 --ipv4 192.0.2.1", "s1u-enodeb"},
    };
    for (const auto& [arguments, words] : cases) EXPECT_TRUE(fails_with(gtpctl_alone(arguments), 2, words));
}

TEST(CliAlone, WithoutAControllerErrorsSayHowToStartOne) {
    EXPECT_TRUE(fails_with(gtpctl_alone(std::vector<std::string>()), 1, "gtpctl attach --access"));
    EXPECT_TRUE(fails_with(gtpctl_alone("session list --json --instance x"), 1, "gtpctl --instance x attach"));
    EXPECT_THAT(gtpctl_alone("session add --help").value(), HasSubstr("--peer-teid"));
}

TEST(CliAlone, ControlCharactersAreNeverPrintedRaw) {
    for (const char* arguments : {"\x1b[2J", "session add --peer \x1b[2J --peer-teid 1", "session import \x1b[2J"}) {
        EXPECT_THAT(gtpctl_alone(arguments).err, AllOf(HasSubstr("\\x1b[2J"), Not(HasSubstr("\x1b"))));
    }
}

TEST(CliAlone, FteidsAreEncodedAndDecoded) {
    const std::string hex = "57001900c100000010c000020120010db8000000000000000000000001";
    const std::string encode = "fteid encode --interface s1u-sgw --teid 0x10 --ipv4 192.0.2.1 --ipv6 2001:db8::1";
    const std::string fields =
        R"({"interface":1,"teid":16,"ipv4":"192.0.2.1","ipv6":"2001:db8::1","hex":")" + hex + "\"}";
    EXPECT_EQ(gtpctl_alone(encode).value(), hex + '\n');
    EXPECT_TRUE(has_members(json::parse(gtpctl_alone("--json " + encode).value()), fields));
    EXPECT_TRUE(has_members(json::parse(gtpctl_alone("fteid decode " + hex + " --json").value()), fields));
    EXPECT_THAT(gtpctl_alone("fteid decode 57 00 09 00 85 00 00 00 01 c0 00 02 01").value(),
                HasSubstr("5 (s5s8-pgw-u)"));
    EXPECT_TRUE(fails_with(gtpctl_alone("fteid decode 5700090085"), 1, "cut short"));
}

TEST(CliAlone, OutputThatCannotBeWrittenIsAFailure) {
    const std::string script = R"("$0" fteid encode --interface 1 --teid 1 --ipv4 192.0.2.1 >/dev/full)";
    EXPECT_TRUE(fails_with(attempt({"sh", "-c", script, gtpctl_path()}), 1, "No space left"));
}

using Cli = NetworkTest;

TEST_F(Cli, AttachStatusAndDetach) {
    const Lab lab;
    const Gateway& gateway = lab.gateway;
    EXPECT_TRUE(gateway.refuses("attach --access access --core missing", "no interface 'missing'"));
    EXPECT_TRUE(gateway.refuses("attach --access access --core core --local 224.0.0.1", "224.0.0.1"));
    EXPECT_EQ(gateway.controller(), 0);

    const std::string attach =
        "attach --access access --core core --local 192.0.2.1 --local 2001:db8:a::1 --mode native --max-sessions 100 "
        "--max-paths 50";
    EXPECT_EQ(gateway.run(attach), "");
    const json status = gateway.json("status");
    EXPECT_EQ(gateway.json(attach), status);
    EXPECT_TRUE(has_members(status, R"({"sessions":0,"max_sessions":100,"locals":["192.0.2.1","2001:db8:a::1"]})"));
    EXPECT_EQ(status.at("pid"), gateway.controller());
    EXPECT_EQ(status.at("pin_dir"), (gateway.runtime_root() / gateway.instance() / "pins").string());
    EXPECT_THAT(gateway.run(std::vector<std::string>()),
                AllOf(HasSubstr("access (access, native XDP)"), HasSubstr("0 of 100")));

    gateway.kill_controller();
    EXPECT_EQ(gateway.run("detach"), "");
    EXPECT_EQ(gateway.controller(), 0);
    const std::filesystem::path store = status.at("state_dir").get<std::string>() + "/state.db";
    EXPECT_TRUE(std::filesystem::exists(store));
    EXPECT_EQ(gateway.run("detach --purge"), "");
    EXPECT_FALSE(std::filesystem::exists(store));
}

TEST_F(Cli, TheDaemonRunsInTheForegroundUntilItIsDetached) {
    const Lab lab;
    Process daemon = lab.gateway.start("daemon");
    ASSERT_TRUE(eventually([&] { return lab.gateway.attempt("status").ok(); }));
    EXPECT_TRUE(lab.gateway.refuses("session list", "attach"));
    lab.attach();
    EXPECT_EQ(lab.gateway.json("status").at("pid"), daemon.pid());
    lab.gateway.run("detach");
    EXPECT_EQ(daemon.wait().status, 0);
}

TEST_F(Cli, SessionsPathsAndStatisticsHaveTheirFields) {
    Lab lab;
    lab.attach();
    const Gateway& gateway = lab.gateway;
    gateway.run("network set default --dns 203.0.113.53");
    EXPECT_EQ(gateway.json("session list"), json::array());
    const json added = gateway.json(
        "session add --peer 192.0.2.2 --peer-teid 0x20 --network default --teid 16 --local 192.0.2.1 --qfi 9 --dscp 46 "
        "--ue 10.45.0.9 fd00:45:0:9::/64 --imsi 001010000000001 --interface s1u-sgw --strict-peer "
        "--route 172.16.0.0/24,172.16.1.0/24 --route 172.16.2.0/24");
    const std::string tunnel = R"({"teid":16,"local":"192.0.2.1","peer":"192.0.2.2","peer_teid":32,"qfi":9,"dscp":46,
                                   "strict_peer":true,"fteid":"570009008100000010c0000201"})";
    EXPECT_TRUE(has_members(added, tunnel));
    EXPECT_TRUE(has_members(added.at("tunnels").at(0), tunnel));
    EXPECT_TRUE(has_members(added, R"({"network":"default","imsi":"001010000000001","dns":["203.0.113.53"],
        "ue":["10.45.0.9","fd00:45:0:9::/64"],"routes":["172.16.0.0/24","172.16.1.0/24","172.16.2.0/24"],
        "uplink":{"packets":0,"bytes":0},"downlink":{"packets":0,"bytes":0}})"));
    const std::string id = std::to_string(added.at("id").get<unsigned>());
    EXPECT_EQ(gateway.json("session show " + id), added);
    EXPECT_EQ(gateway.json("session list"), json::array({added}));
    EXPECT_TRUE(has_members(gateway.json("path list").at(0),
                            R"({"local":"192.0.2.1","peer":"192.0.2.2","state":"unknown","mtu":1500,"tunnels":1})"));
    EXPECT_THAT(gateway.run("path list"), HasSubstr("192.0.2.1  192.0.2.2  unknown  1500  1"));
    const auto table = split(gateway.run("session list"), '\n');
    EXPECT_EQ(table.at(0).find("PEER-TEID"), table.at(1).find("0x00000020"));

    EXPECT_EQ(gateway.run("session set " + id + " --peer-teid 33 --qfi none --route none --no-strict-peer"), "");
    EXPECT_TRUE(has_members(gateway.json("session show " + id),
                            R"({"teid":16,"peer_teid":33,"qfi":null,"dscp":46,"routes":[],"strict_peer":false})"));
    EXPECT_TRUE(gateway.refuses("session add --peer 192.0.2.2 --peer-teid 1 --teid 16", "TEID"));
    EXPECT_EQ(gateway.run("session del " + id), "");
    EXPECT_TRUE(gateway.refuses("session show " + id, "session " + id));
    EXPECT_THAT(gateway.run("session add --peer 192.0.2.2 --peer-teid 1 --type ipv6"),
                AllOf(HasSubstr("fd00:45:"), Not(HasSubstr("10.45."))));

    EXPECT_EQ(Packet::parse(lab.access.receive_ip()).payload.at(9), 254) << "the End Marker of the move above";
    const SessionInfo session = lab.add_session();
    ASSERT_TRUE(lab.carries(session));
    const json statistics = gateway.json("stats");
    const json shown = gateway.json("session show " + session.id);
    for (const char* direction : {"uplink", "downlink"}) {
        EXPECT_EQ(statistics.at(direction).at("packets"), 1);
        EXPECT_EQ(statistics.at(direction), shown.at(direction));
    }
    EXPECT_EQ(statistics.at("drops").at("no_route"), 0);
    EXPECT_THAT(gateway.run("stats"), HasSubstr("downlink   1 "));
}

TEST_F(Cli, NetworksAndReservations) {
    const Lab lab;
    lab.host.run("ip link add name spare up type veth peer name spare-far");
    lab.attach();
    const Gateway& gateway = lab.gateway;
    EXPECT_THAT(gateway.run("network set default --pool 10.46.0.0/24"),
                HasSubstr("ip route add 10.46.0.0/24 via 198.51.100.1"));
    EXPECT_THAT(gateway.run("network add status --core spare --table 7 --pool 10.47.0.0/24 --gateway 10.47.0.254 --dns "
                            "10.0.0.1 10.0.0.2"),
                HasSubstr("10.47.0.0/24"));
    EXPECT_TRUE(
        has_members(gateway.json("network list").at(1),
                    R"({"name":"status","core":"spare","table":7,"pools":["10.47.0.0/24"],"gateways":["10.47.0.254"],
        "dns":["10.0.0.1","10.0.0.2"],"sessions":0})"));
    EXPECT_EQ(gateway.run("network del status"), "");
    EXPECT_EQ(split(gateway.run("network list"), '\n').size(), 2U);

    EXPECT_EQ(gateway.run("network reserve default --imsi 001010000000001 --ue 10.46.0.77"), "");
    EXPECT_THAT(gateway.run("network reservations default"), HasSubstr("001010000000001  10.46.0.77"));
    EXPECT_TRUE(has_members(gateway.json("session add --peer 192.0.2.2 --peer-teid 1 --imsi 001010000000001"),
                            R"({"ue":["10.46.0.77"]})"));
    EXPECT_EQ(gateway.run("network unreserve default --imsi 001010000000001"), "");
    EXPECT_EQ(gateway.json("network reservations default"), json::array());
    EXPECT_TRUE(gateway.refuses("network set nowhere --dns 10.0.0.1", "nowhere"));
}

TEST_F(Cli, AnImportIsAllOrNothingAndReadsWhatExportWrites) {
    Lab lab;
    lab.attach();
    const Gateway& gateway = lab.gateway;
    const SessionInfo first =
        lab.add_session(Family::ipv6, "--qfi 5 --imsi 001010000000001 --route 172.16.0.0/24 172.16.1.0/24");
    const std::string before = gateway.run("session export");
    const Scratch scratch;
    const std::string rows = "ue,teid,peer,peer-teid,qfi\n100.64.0.1,1,192.0.2.2,1,9\n100.64.0.2,2,192.0.2.3,2,9\n";
    EXPECT_TRUE(gateway.refuses({"session", "import", scratch.write("bad.csv", rows + "100.64.0.1,3,192.0.2.2,3,9\n")},
                                "bad.csv, line 4: "));
    EXPECT_TRUE(gateway.refuses({"session", "import", scratch.path()}, "Is a directory"));
    EXPECT_EQ(gateway.run("session export"), before);
    EXPECT_EQ(gateway.json("path list").size(), 1U);
    EXPECT_TRUE(lab.carries(first));

    EXPECT_EQ(gateway.run({"session", "import", scratch.write("good.csv", rows)}), "");
    for (const char* export_command : {"session export", "session export --json"}) {
        const std::string exported = gateway.run(export_command);
        gateway.run("detach --purge");
        lab.attach();
        EXPECT_EQ(json::parse(gateway.run(Command("--json session import -").reading(exported))).at("imported"), 3);
        EXPECT_EQ(gateway.run(export_command), exported);
        EXPECT_TRUE(lab.carries(first));
    }
}

TEST_F(Cli, ALongImportDrawsAProgressBarOnATerminalOnly) {
    if (!installed("script")) GTEST_SKIP() << "needs script(1) for a terminal";
    const Lab lab;
    lab.attach("--max-sessions 20000");
    const Scratch scratch;
    std::string rows = "peer,peer-teid,type\n";
    for (int i = 1; i <= 8500; ++i) rows += fmt::format("192.0.2.2,{},ipv4\n", i);
    Command import = lab.gateway.command({"session", "import", scratch.write("long.csv", rows)});
    EXPECT_EQ(attempt(import).err, "");
    import.words = {"script", "-qec", fmt::format("'{}'", fmt::join(import.words, "' '")), "/dev/null"};
    EXPECT_THAT(run(import), AllOf(HasSubstr("[####"), HasSubstr("8192 sessions")));
    EXPECT_EQ(lab.gateway.json("status").at("sessions"), 17'000);
}

TEST_F(Cli, SettingsAndEvents) {
    const Lab lab;
    lab.attach();
    const Gateway& gateway = lab.gateway;
    for (const char* setting :
         {"udp.source-ports 2152-2153", "path.df false", "echo.timeout 0.02", "echo.retries 1", "echo.interval 0.02"}) {
        EXPECT_EQ(gateway.run(std::string("config set ") + setting), "");
    }
    EXPECT_EQ(gateway.run("config get udp.source-ports"), "2152-2153\n");
    EXPECT_TRUE(has_members(gateway.json("config get"), R"({"echo.timeout":0.02,"path.df":false,"udp.port":2152})"));
    for (const char* name : {"1.10", "true"}) {
        gateway.run({"config", "set", "cluster.name", name});
        EXPECT_EQ(gateway.json("config get").at("cluster.name"), name);
    }
    EXPECT_TRUE(gateway.refuses("config set echo.retries many", "many"));
    EXPECT_TRUE(gateway.refuses("config get echo", "echo.interval"));

    // Nobody answers the echoes. A new path each time, since a listener may not have subscribed yet.
    Process for_scripts = gateway.start("events --json");
    Process for_people = gateway.start("events");
    int host = 10;
    ASSERT_TRUE(eventually([&] {
        gateway.run(fmt::format("session add --peer 192.0.2.{} --peer-teid 1", ++host));
        return for_scripts.out().find("path_down") != std::string::npos &&
               for_people.out().find("Z path_down local=192.0.2.1 peer=") != std::string::npos;
    }));
    const json event = json::parse(split(for_scripts.out(), '\n').at(0));
    EXPECT_TRUE(event.at("event").is_string());
    EXPECT_THAT(event.at("time").get<std::string>(), testing::MatchesRegex("[0-9-]{10}T[0-9:]{8}\\.[0-9]{6}Z"));
    gateway.run("detach");
    EXPECT_EQ(for_people.wait().status, 1);
}

TEST_F(Cli, TheSocketIsForRootAndOneGroup) {
    const group* const users = getgrnam("users");
    if (users == nullptr || !installed("setpriv")) GTEST_SKIP() << "needs the group 'users' and setpriv";
    const gid_t member = users->gr_gid;
    const Lab lab;
    lab.attach();
    // The build and the scratch folders may be closed to other users.
    const Scratch scratch;
    std::filesystem::copy_file(gtpctl_path(), scratch.path() / "gtpctl");
    for (const auto& folder : {scratch.path(), lab.gateway.runtime_root().parent_path()}) {
        std::filesystem::permissions(folder, std::filesystem::perms(0755));
    }
    const auto command_as = [&](gid_t group, const std::string& verb) {
        return Command({"setpriv", "--reuid=65534", fmt::format("--regid={}", group), "--clear-groups", "env",
                        "GTPGW_RUNTIME_DIR=" + lab.gateway.runtime_root().string(), scratch.path() / "gtpctl",
                        "--instance", lab.gateway.instance(), verb});
    };
    const auto status_as = [&](gid_t group) { return attempt(command_as(group, "status")); };
    EXPECT_TRUE(fails_with(status_as(member), 1, "socket.group"));
    EXPECT_TRUE(lab.gateway.refuses("config set socket.group no-such-group", "no group"));
    lab.gateway.run("config set socket.group users");
    EXPECT_TRUE(eventually([&] { return status_as(member).ok(); })) << status_as(member);
    EXPECT_TRUE(fails_with(status_as(65534), 1, "permission denied"));

    lab.gateway.kill_controller();
    lab.gateway.run("attach --access access --core core");
    EXPECT_TRUE(status_as(member).ok());
    Process events = lab.host.start(command_as(member, "events"));
    ASSERT_TRUE(lab.gateway.is_subscribed(events));
    lab.gateway.run({"config", "set", "socket.group", ""});
    EXPECT_TRUE(eventually([&] { return !status_as(member).ok(); }));
    EXPECT_EQ(events.wait().status, 1) << "its open connection ends too";
}

}  // namespace
}  // namespace gtpgw::test
