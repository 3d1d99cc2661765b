// The configuration file, and the controller as a service.
#include <sys/socket.h>
#include <sys/un.h>

#include <csignal>

#include <fmt/format.h>

#include "tests/survival/fixture.hpp"

namespace gtpgw::test {
namespace {

constexpr const char* kAttachTable = "[attach]\naccess = ['access']\ncore = 'core'\nmax-sessions = 1024\n";
constexpr const char* kOtherTables = R"([network.default]
pool = ["10.45.0.0/16", "fd00:45::/48"]
dns = "192.0.2.53"
[network.default.reserve]
001010000000001 = ["10.45.0.10"]
[network.ims]
core = "core"
vlan = 20
[echo]
interval = 0
retries = 3
)";

Result check_config(const std::string& text) {
    const Scratch scratch;
    return attempt({gtpctl_path(), "config", "check", scratch.write("a.toml", text)});
}

TEST(ConfigCheck, NamesTheLineOfEveryMistake) {
    const Result result = check_config(
        "[attach]\naccess = 'a'\ncore = 'b'\nmdoe = 'native'\n[network.x]\ncore = 'c'\npool = ['10.0.0.0/33']\n"
        "[network.x.reserve]\nabc = '10.0.0.9'\n[echo]\nretries = 0\nintervall = 5\n");
    EXPECT_EQ(result.status, 1);
    const auto lines = split(result.err, '\n');
    EXPECT_THAT(lines,
                testing::ElementsAre(HasSubstr("a.toml:4: this table has no key 'mdoe'"), HasSubstr("a.toml:7: pool"),
                                     HasSubstr("a.toml:9: "), HasSubstr("a.toml:11: echo.retries takes"),
                                     HasSubstr("a.toml:12: there is no setting 'echo.intervall'")));
    for (const auto& [text, cause] : std::map<std::string, std::string>{
             {"\n[attach]\ncore = eth0\n", "a.toml:3: "},
             {"[attach]\ncore = 'a'\n", "a.toml:1: [attach] needs access"},
             {"echo.retries 3\n[path]\n", "a.toml:1: "},
             {"Gateway, site 3\n[path]\n", "a title or remark starts with #"},
             {"[attach]\n\ncore = \u201ceth0\u201d\n", "a.toml:3: "},
             {"[attach]\n\ncore = \u201ceth1\u201d\n", "straight quotes"},
             {"[path]\n\n# Z\xfcrich\n\n", "a.toml:3: Encountered invalid utf-8"},
             {"echo.retries = 3\nEcho.Retries = 4\n", "given twice"},
             {"share true\n[path]\n", "a.toml:1: "},
             {std::string(kAttachTable) + "[network.x]\ncore = 'core'\nserving = true\n",
              "a.toml:5: core already serves network 'default'"},
             {"[network.x]\ncore = 'c'\npool = '10.0.0.0/8'\n[network.y]\ncore = 'c'\npool = '10.1.0.0/16'\n",
              "a.toml:4: 10.1.0.0/16 overlaps"},
             {"x = " + std::string(3000, '[') + "\n", "a.toml:1: "},
             {std::string(5000, 'a') + " = 1\n", "at most 4096 bytes"},
         }) {
        EXPECT_THAT(check_config(text).err, HasSubstr(cause)) << text.substr(0, 80);
    }
}

TEST(ConfigCheck, TakesTheExampleAsItIsAndUncommented) {
    const std::string example = read_file(GTPGW_SOURCE_DIR "/tools/packaging/example.toml");
    std::string uncommented;
    for (const std::string& line : split(example, '\n'))
        uncommented += line.substr(line.starts_with("# ") ? 2 : 0) + '\n';
    ASSERT_THAT(uncommented, HasSubstr("\n[attach]"));
    for (const std::string& text : {example, uncommented}) EXPECT_EQ(check_config(text).err, "");
}

class Service : public SurvivalTest {
protected:
    void start(const std::string& text, const std::vector<std::string>& prefix = {}) {
        Command command =
            lab->gateway.command({"daemon", "--config", scratch.write("gtpgw.toml", text)}).behind(prefix);
        command.environment.insert(environment.begin(), environment.end());
        daemon.reset(new Process(lab->host.start(command)));  // NOLINT(modernize-make-unique): it cannot be moved.
        ASSERT_TRUE(serves());
    }

    /// The error, or nothing if the file was applied.
    std::string reload(const std::string& text) {
        scratch.write("gtpgw.toml", text);
        Client listener = connect();
        listener.subscribe();
        kill(daemon->pid(), SIGHUP);
        Event event;
        while (!event.name.starts_with("config_")) event = listener.next_event(patience).value();
        return event.name == "config_applied" ? "" : std::get<std::string>(event.fields.at("error"));
    }

    [[nodiscard]] std::string configuration() const {
        return lab->gateway.run("--json network list") + lab->gateway.run("network reservations default") +
               lab->gateway.run("config get");
    }

    Scratch scratch;
    std::map<std::string, std::string> environment;
    std::unique_ptr<Process> daemon;
};

TEST_F(Service, FollowsItsFileAndLeavesTheRestAlone) {
    start(std::string(kAttachTable) + kOtherTables);
    session = lab->add_session(Family::ipv4, "--imsi 001010000000001");
    EXPECT_EQ(session.address(Family::ipv4), IpAddress::parse("10.45.0.10"));
    EXPECT_TRUE(lab->carries(session));
    EXPECT_EQ(connect().setting("echo.retries"), "3");
    lab->gateway.run("network add manual --core core --vlan 30");
    lab->gateway.run("config set path.mtu 1400");

    EXPECT_EQ(reload("echo.interval = 0\n[attach]\naccess = 'access'\ncore = 'core'\nmax-sessions = 4096\n"
                     "[network.default]\npool = '10.45.0.0/16 fd00:45::/48'\n"),
              "");
    EXPECT_EQ(connect().status().max_sessions, 4096U);
    EXPECT_EQ(connect().setting("echo.retries"), "5");
    EXPECT_EQ(connect().setting("path.mtu"), "1400");
    EXPECT_THAT(configuration(), testing::AllOf(HasSubstr("manual"), Not(HasSubstr("ims")),
                                                Not(HasSubstr("192.0.2.53")), Not(HasSubstr("001010000000001"))));
    EXPECT_TRUE(lab->carries(session));
    EXPECT_EQ(lab->gateway.counters(session), round_trips(2));
}

TEST_F(Service, ARefusedFileChangesNothing) {
    start(std::string(kAttachTable) + kOtherTables);
    session = lab->add_session();
    lab->gateway.run("session add --network ims --peer 192.0.2.2 --peer-teid 1 --ue 10.46.0.2");
    const std::string before = configuration();
    for (const auto& [text, cause] : std::map<std::string, std::string>{
             {"path.mtu = 1400\npath.df = 'perhaps'\n", "gtpgw.toml:2: path.df"},
             {"path.mtu = 1400\n[attach]\naccess = 'acces'\ncore = 'core'\n", "gtpgw.toml:2: there is no interface"},
             {std::string("path.mtu = 1400\n") + kAttachTable, "session 1 holds 10.45.0.2"},
             {"[attach]\naccess = 'access'\ncore = 'core'\nmax-sessions = 9999\n[network.default]\npool = "
              "'10.45.0.0/16 fd00:45::/48'\n",
              "network 'ims' still has 1 session"},
         }) {
        EXPECT_THAT(reload(text), HasSubstr(cause));
        EXPECT_EQ(configuration(), before);
        EXPECT_THAT(connect().status().warnings, testing::Contains(HasSubstr(cause)));
        EXPECT_TRUE(lab->carries(session));
    }
    EXPECT_THAT(lab->gateway.attempt("upgrade").err, HasSubstr("warning: the configuration file was refused"));
    EXPECT_EQ(configuration(), before);
    EXPECT_EQ(lab->gateway.counters(session), round_trips(4));
}

TEST_F(Service, NetworksWithDifferentPoolsShareTheCoreLink) {
    start(std::string(kAttachTable) +
          "[network.default]\npool = '10.45.0.0/16'\n[network.ims]\ncore = 'core'\npool = '10.46.0.0/16'\n");
    for (const char* options : {"--type ipv4 --network default", "--type ipv4 --network ims"})
        EXPECT_TRUE(lab->carries(lab->add_session(Family::ipv4, options))) << options;
}

TEST_F(Service, KeepsEveryCharacterOfAPath) {
    const std::string path = scratch.write("Z\u00fcrich \u2013 #1.pem", "");
    start(std::string(kAttachTable) + "[cluster]\nca = '" + path + "' # Z\u00fcrich\n");
    EXPECT_EQ(connect().setting("cluster.ca"), path);
}

TEST_F(Service, ReadsTheFileAsPeopleSaveIt) {
    start(std::string(kAttachTable) + kOtherTables);
    const std::string clean = configuration();
    const std::string saved =
        "# Gateway, site 3\r\n\r\n# Z\u00fcrich\r\n[Attach]\r\nAccess\t= 'access'\r\nCORE = 'core' \r\n"
        "Max_Sessions = '1024'\r\n[Networks.default]\r\nPools = '10.45.0.0/16; FD00:45::/48'\r\nDNS = "
        "['192.0.2.53']\r\n"
        "Reservations.'001010000000001' = '10.45.0.10'\r\n[Networks.ims]\r\ncore = 'core'\r\nVLAN = 20\r\n"
        "[ECHO]\r\nInterval = 0.0\r\nRetries = '3'";
    std::string utf16 = "\xff\xfe";
    for (const char letter : std::string(kAttachTable) + kOtherTables) utf16 += {letter, '\0'};
    for (const std::string& text : {"\xef\xbb\xbf" + saved, utf16}) {
        ASSERT_EQ(reload(kAttachTable), "");
        ASSERT_NE(configuration(), clean);
        EXPECT_EQ(reload(text), "");
        EXPECT_EQ(configuration(), clean);
    }
}

TEST_F(Service, NeedsOnlyTheUnitsCapabilitiesAndTellsItsSupervisor) {
    std::string capabilities = "-all";
    for (const std::string& line : split(read_file(GTPGW_SOURCE_DIR "/tools/packaging/gtpgw.service.in"), '\n')) {
        if (!line.starts_with("CapabilityBoundingSet=")) continue;
        for (const std::string& name : split(line.substr(line.find('=') + 1), ' '))
            capabilities += ",+" + name.substr(4);
    }
    std::ranges::transform(capabilities, capabilities.begin(), [](char letter) { return std::tolower(letter); });

    sockaddr_un address{.sun_family = AF_UNIX};
    environment = {{"NOTIFY_SOCKET", scratch.path() / "notify"}, {"WATCHDOG_USEC", "400000"}};
    environment["NOTIFY_SOCKET"].copy(address.sun_path, sizeof address.sun_path - 1);
    const Descriptor supervisor(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
    checked(bind(supervisor.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address), "bind");
    std::string heard;
    const std::jthread listener([&](const std::stop_token& stop) {
        while (!stop.stop_requested()) {
            std::array<char, 64> message{};
            if (!readable(supervisor.get(), Duration(20))) continue;
            recv(supervisor.get(), message.data(), message.size() - 1, 0);
            scratch.write("heard", heard += message.data());
        }
    });
    const auto hears = [&](const std::string& pattern) {
        return eventually(
            [&] { return testing::Value(read_file(scratch.path() / "heard"), testing::ContainsRegex(pattern)); });
    };

    start(std::string("socket.group = 'nogroup'\n") + kAttachTable + kOtherTables,
          {"setpriv", "--no-new-privs", "--bounding-set", capabilities});
    EXPECT_TRUE(hears("READY=1.*WATCHDOG=1"));
    session = lab->add_session();
    lab->gateway.run("network add kernel --device gtpk --pool 10.47.0.0/24");
    EXPECT_EQ(lab->gateway.json("upgrade --max-sessions 2048").at("pid"), daemon->pid());
    EXPECT_TRUE(hears("RELOADING=1.*READY=1.*WATCHDOG=1"));

    const Result stopped = daemon->stop(SIGTERM);
    EXPECT_EQ(stopped.status, 0);
    EXPECT_THAT(stopped.err, Not(testing::AnyOf(HasSubstr("[error]"), HasSubstr("not permitted"))));
    EXPECT_TRUE(hears("STOPPING=1"));
    EXPECT_TRUE(lab->carries(session));
}

}  // namespace
}  // namespace gtpgw::test
