// The typed client against the server: every value has to survive the trip both ways.
#include <sstream>

#include "tests/unit/api/fixture.hpp"

namespace gtpgw::api::test {
namespace {

using namespace std::chrono_literals;
using ClientTest = ServerTest;

std::string csv_of_sessions(unsigned count) {
    std::string text = "teid,peer,peer-teid\n";
    for (unsigned i = 1; i <= count; ++i) text += fmt::format("{0},192.0.2.{1},{0}\n", i, 2 + i % 200);
    return text;
}

TEST_F(ClientTest, SessionsAreAddedChangedShownAndDeleted) {
    Client client = connect();
    const Session added = client
                              .add_session({.imsi = "001010000000001",
                                            .ue = prefixes({"10.45.0.9", "fd00:45:0:9::/64"}),
                                            .routes = prefixes({"172.16.0.0/24"}),
                                            .local = locals[0],
                                            .teid = 7,
                                            .peer = peer,
                                            .peer_teid = 0xffffffff,
                                            .qfi = 9,
                                            .dscp = 46,
                                            .interface_type = 1,
                                            .strict_peer = true})
                              .session;
    const Tunnel tunnel{Endpoint{locals[0], 7}, Endpoint{peer, 0xffffffff}, locals[0], 9, 46, 1, true};
    Session expected{added.id,
                     "default",
                     "001010000000001",
                     prefixes({"10.45.0.9", "fd00:45:0:9::/64"}),
                     prefixes({"172.16.0.0/24"}),
                     {tunnel}};
    EXPECT_TRUE(added.started.has_value());
    expected.started = added.started;
    EXPECT_EQ(added, expected);
    EXPECT_EQ(on_loop([&] { return gateway->sessions.get(added.id); }), expected);

    SessionOptions change{.routes = prefixes({}), .strict_peer = false};
    change.qfi.emplace();
    expected.routes.clear();
    expected.tunnels[0].qfi.reset();
    expected.tunnels[0].strict_peer = false;
    EXPECT_EQ(client.change_session(added.id, change).session, expected);
    EXPECT_EQ(client.session(added.id).session, expected);
    EXPECT_EQ(client.remove_session(added.id).session, expected);
    EXPECT_REFUSED(not_found, "session", client.session(added.id));
}

TEST_F(ClientTest, NetworkSetKeepsWhatIsLeftOutAndDropsWhatNoLongerApplies) {
    Client client = connect();
    Network expected{"ims", "core1", "", 5, 100, prefixes({"10.1.0.0/24"}), {ip("10.1.0.254")}, {ip("10.9.9.9")}};
    EXPECT_EQ(client.add_network({"ims", "core1", {}, 5, 100, expected.pools, expected.gateways, expected.dns}).network,
              expected);

    expected.pools = prefixes({"10.1.0.0/24", "10.2.0.0/24"});
    expected.gateways.push_back(ip("10.2.0.1"));
    EXPECT_EQ(client.change_network({.name = "ims", .pools = expected.pools}).network, expected);

    NetworkOptions change{.name = "ims", .device = "ims0", .pools = prefixes({"10.2.0.0/24"})};
    change.table.emplace();
    expected = {"ims", "", "ims0", {}, {}, prefixes({"10.2.0.0/24"}), {ip("10.2.0.1")}, expected.dns};
    EXPECT_EQ(client.change_network(change).network, expected);
    EXPECT_EQ(client.networks().at(1).network, expected);

    const Reservation reservation{"ims", "001010000000001", prefixes({"10.2.0.7"})};
    client.reserve(reservation);
    EXPECT_EQ(client.reservations("ims"), std::vector{reservation});
    client.unreserve("ims", reservation.imsi);
    EXPECT_TRUE(client.reservations("ims").empty());
    client.remove_network("ims");
    EXPECT_EQ(client.networks().size(), 1U);
}

TEST_F(ClientTest, PoolsThatAreJoinedKeepOneGateway) {
    Client client = connect();
    client.change_network({.name = "default", .pools = prefixes({"10.1.0.0/24", "10.1.1.0/24", "10.2.0.0/24"})});
    EXPECT_EQ(client.change_network({.name = "default", .pools = prefixes({"10.1.0.0/16"})}).network.gateways,
              std::vector{ip("10.1.0.1")});
}

TEST_F(ClientTest, InstanceOperationsAndSettings) {
    Client client = connect();
    const Attachment attachment{{"a", "b"}, "c", "", locals, XdpMode::generic, 5, 6, true};
    client.attach(attachment);
    client.detach(true);
    EXPECT_EQ(on_loop([&] { return instance.attachment; }), attachment);
    EXPECT_EQ(on_loop([&] { return instance.purged; }), true);
    EXPECT_EQ(client.statistics().uplink, (Traffic{1, UINT64_MAX}));
    EXPECT_EQ(client.statistics().drops.at("no_route"), 3U);

    client.configure("echo.interval", "0.5");
    EXPECT_EQ(client.setting("echo.interval"), "0.5");
    EXPECT_REFUSED(not_found, "no group", client.configure("socket.group", "no-such-group"));
    EXPECT_EQ(client.settings().at("socket.group"), "");
}

TEST_F(ClientTest, ImportReportsProgressAndListsAndExportsSpanPages) {
    Client client = connect();
    std::istringstream file(csv_of_sessions(9000));
    std::vector<ImportProgress> reports;
    EXPECT_EQ(client.import_sessions(file, "f.csv", [&](const auto& report) { reports.push_back(report); }), 9000U);
    ASSERT_EQ(reports.size(), 1U);
    EXPECT_EQ(reports[0].bytes, csv_of_sessions(static_cast<unsigned>(reports[0].sessions)).size());
    EXPECT_EQ(reports[0].total_bytes, file.str().size());
    EXPECT_EQ(client.paths().size(), 200U);

    std::ostringstream exported;
    client.export_sessions(exported);
    EXPECT_EQ(std::ranges::count(exported.view(), '\n'), 9001);
}

TEST_F(ClientTest, ListingVisitsEachSessionOnceWhileTheyAreDeleted) {
    Client client = connect();
    std::istringstream file(csv_of_sessions(1002));
    client.import_sessions(file, "f.csv");
    Teid visited = 0;
    client.for_each_session([&](const SessionStatus& status) {
        ASSERT_EQ(status.session.tunnels.at(0).local.value_or(Endpoint{}).teid, ++visited);
        if (visited % 100 == 0) client.remove_session(status.session.id);
    });
    EXPECT_EQ(visited, 1002U);
}

TEST_F(ClientTest, ARefusedRowOrAnOversizedFileImportsNothing) {
    serve({.import_bytes = 1000});
    Client client = connect();
    std::istringstream clashing(csv_of_sessions(3) + "2,192.0.2.2,9\n");
    EXPECT_REFUSED(conflict, "f.csv, line 5: ", client.import_sessions(clashing, "f.csv"));
    std::istringstream large(csv_of_sessions(100));
    EXPECT_REFUSED(exhausted, "f.csv is too large", client.import_sessions(large, "f.csv"));
    EXPECT_EQ(client.status().sessions, 0U);
    for (int round = 0; round < 3; ++round) {  // Each import gives its share of the limit back.
        std::istringstream blank(csv_of_sessions(0) + std::string(900, '\n'));
        EXPECT_EQ(client.import_sessions(blank, "f.csv"), 0U);
    }
}

TEST_F(ClientTest, ACharacterAtTheEndOfAnImportsPieceArrivesWhole) {
    for (const std::size_t before_the_end : {1, 2, 3}) {
        std::string text = "peer,peer-teid";
        text.resize((256 << 10) - before_the_end, '\n');
        std::istringstream file(text + "\U0001f4e1,1\n");
        EXPECT_REFUSED(invalid, "'\U0001f4e1' is not an IP address", connect().import_sessions(file, "f.csv"));
    }
}

TEST_F(ClientTest, ARowRefusedAfterSeveralCommitsImportsNothing) {
    Client client = connect();
    std::istringstream clashing(csv_of_sessions(9000) + "2,192.0.2.2,9\n");
    EXPECT_REFUSED(conflict, "f.csv, line 9002: ", client.import_sessions(clashing, "f.csv"));
    EXPECT_EQ(client.status().sessions, 0U);
    EXPECT_EQ(on_loop([&] { return tables.entries.size() + store.count(store::Kind::session); }), 0U);
}

TEST_F(ClientTest, EventsThatArriveDuringACallAreKept) {
    Client client = connect();
    client.subscribe();
    const Event sent{"path_down",
                     {{"peer", "a\"\n\u00e9"}, {"count", UINT64_MAX}},
                     std::chrono::system_clock::time_point(1'700'000'000'000'042us)};
    on_loop([&] { instance.listener(sent); });
    client.status();
    const Event heard = client.next_event(0ms).value_or(Event{});
    EXPECT_EQ(heard.name, sent.name);
    EXPECT_EQ(heard.fields, sent.fields);
    EXPECT_EQ(heard.time, sent.time);
    EXPECT_FALSE(client.next_event(0ms));
}

TEST_F(ClientTest, ASilentOrVanishedControllerIsAnError) {
    Client patient = connect();
    Client hasty = connect();
    on_loop([&] { holds_commits = true; });
    hasty.set_timeout(20ms);
    EXPECT_REFUSED(unavailable, "has not answered", hasty.add_session({.peer = peer, .peer_teid = 1}));
    EXPECT_REFUSED(unavailable, "given up", hasty.status());
    on_loop([&] {
        server.reset();
        run_posted();
    });
    EXPECT_REFUSED(unavailable, "closed the connection", patient.status());
    EXPECT_REFUSED(unavailable, "gtpctl attach", connect());
}

}  // namespace
}  // namespace gtpgw::api::test
