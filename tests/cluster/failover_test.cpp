#include <fmt/format.h>

#include <csignal>
#include <thread>

#include "tests/cluster/site.hpp"
#include "tests/cluster/smf.hpp"

namespace gtpgw::test {
namespace {

constexpr const char* kPairOptions = "--max-sessions 65536 --local 192.0.2.1 2001:db8:a::1";

/// Prints how many NAT mappings a store has. Each is one short field of a record of kind 17.
constexpr const char* kCountStoredMappings = R"(
import sqlite3, sys
count = 0
for (body,) in sqlite3.connect(f"file:{sys.argv[1]}?mode=ro", uri=True).execute(
        "SELECT body FROM records WHERE id >> 56 = 17"):
    while body:
        count, body = count + 1, body[2 + body[1]:]
print(count)
)";

bool has_floating_address(const Node& node) {
    return node.host.run("ip -o address").find(" 192.0.2.1/") != std::string::npos;
}

/// `first` is active and `second` its standby, with sessions from before and after the pairing.
class Failover : public SiteTest {
protected:
    void SetUp() override {
        SiteTest::SetUp();
        if (IsSkipped()) return;
        station.emplace(site->ran.host, SocketAddress{{}, gtpu_port});
        server.emplace(site->internet.host, SocketAddress{addresses::router(Family::ipv4), 7});
        make_pair();
    }

    /// Replaces the pair, if there is one.
    void make_pair() {
        second.reset();
        first.reset();
        sessions.clear();
        ++pairs;
        site->ran.host.ip("neighbour flush all");
        site->internet.host.ip("neighbour flush all");
        pair_up(first.emplace(*site, "first", kPairOptions));
        ASSERT_SOON(first->role() == "active" && first->status().at("spare_pairs") > 0);
        sessions.push_back(first->add({{"roaming", true}}));
        pair_up(second.emplace(*site, "second", kPairOptions));
        ASSERT_SOON(second->role() == "standby" && first->member("second").at("role") == "standby");
        sessions.push_back(first->add({{"peer", "2001:db8:a::2"}}));
        ASSERT_TRUE(carries_all());
    }

    void pair_up(const Node& node) const {
        node.join(pairs == 1 ? prefix : fmt::format("/{}{}", pairs, prefix));
        node.set("cluster.listen", fmt::format("10.9.0.{}:2153", node.number));
        node.set("cluster.addresses", "192.0.2.1/24@access, 2001:db8:a::1/64@access, 198.51.100.1/24@core");
        node.set("cluster.pair", "site");
    }

    Smf start_pfcp() {
        first->set("pfcp.heartbeat", "0");
        first->set("pfcp.listen", "198.51.100.1");
        site->internet.host.ip("address replace 198.51.100.3/24 dev core");
        return Smf(site->internet.host);
    }

    void send_up(const json& session, const IpAddress& destination, const Bytes& payload) {
        const IpAddress ue = IpPrefix::parse(session.at("ue").at(0).get<std::string>()).address;
        station->send({IpAddress::parse(session.at("local").get<std::string>()), gtpu_port},
                      Gtp{.teid = session.at("teid")}.carrying(Ip{ue, destination}.carrying(Udp{4000, 7}, payload)));
    }

    /// One round trip, between real sockets whose kernels know the gateway by ARP and ND alone.
    bool carries(const json& session) {
        const Bytes mark{static_cast<std::uint8_t>(++trips >> 8U), static_cast<std::uint8_t>(trips)};
        send_up(session, addresses::router(Family::ipv4), mark);
        const auto await = [&](const UdpSocket& socket) {
            std::optional<Datagram> datagram;
            do {
                datagram = socket.poll(Duration(200));
            } while (datagram && slice(datagram->data, datagram->data.size() - 2) != mark);
            return datagram;
        };
        const auto up = await(*server);
        if (up) server->send(up->from, up->data);
        return up && await(*station);
    }

    bool carries_all() {
        return std::ranges::all_of(sessions, [&](const json& session) {
            return eventually([&] { return carries(session); }, cluster_patience);
        });
    }

    std::optional<UdpSocket> station;
    std::optional<UdpSocket> server;
    std::optional<Node> first;
    std::optional<Node> second;
    std::vector<json> sessions;
    unsigned trips = 0;
    unsigned pairs = 0;
};

TEST_F(Failover, TheStandbyTakesOverWithAllThatWasAcknowledged) {
    EXPECT_FALSE(has_floating_address(*second));
    EXPECT_TRUE(second->gateway.refuses(kAddSession, "make changes on the active one, 'first'"));
    ASSERT_SOON(second->gateway.json("cluster blocks").dump().find("second") == std::string::npos &&
                second->gateway.json("cluster blocks").size() == second->member("first").at("teid_blocks"));
    first->set("icmp.rate", "77");
    EXPECT_EQ(second->gateway.run("config get icmp.rate"), "77\n");
    EXPECT_EQ(second->gateway.run("config get cluster.name"), "second\n");
    const json reserved = first->gateway.json("cluster reserve --count 2");
    const json deleted = first->add();
    first->call("session.del", {{"id", deleted.at("id")}});
    Smf smf = start_pfcp();
    ASSERT_TRUE(smf.associate() && smf.establish());
    const Bytes stamp = smf.recovery_time_stamp();
    EXPECT_EQ(second->host.run("ss --no-header --udp --all sport = 8805"), "");
    sessions.push_back(first->add());

    first->cut_all();
    EXPECT_TRUE(first->gateway.refuses(kAddSession, "reaches neither its standby nor etcd"));
    ASSERT_SOON(second->role() == "active");
    ASSERT_TRUE(carries_all());
    EXPECT_FALSE(carries(deleted));
    EXPECT_EQ(smf.recovery_time_stamp(), stamp);
    EXPECT_TRUE(smf.delete_session());
    EXPECT_TRUE(smf.establish() && smf.delete_session()) << "the association has carried over";
    EXPECT_THAT(second->gateway.json("cluster reservations"), testing::UnorderedElementsAre(reserved[0], reserved[1]));
    sessions.push_back(second->add({{"roaming", true}}));
    EXPECT_GT(sessions.back().at("id"), sessions[2].at("id"));
    EXPECT_NE(sessions.back().at("ue"), deleted.at("ue"));

    // It sees the newer epoch, and loses the session that it could not acknowledge.
    first->mend_all();
    ASSERT_SOON(first->role() == "standby");
    EXPECT_FALSE(has_floating_address(*first));
    EXPECT_EQ(first->host.run("ss --no-header --udp --all sport = 8805"), "");
    EXPECT_EQ(first->gateway.run("session export"), second->gateway.run("session export"));
    EXPECT_TRUE(carries_all());
}

TEST_F(Failover, TranslatedConnectionsSurviveASwitchoverAndATakeover) {
    // A further gateway is the base station, so that both ends of the connections are real sockets.
    station.reset();
    const json session = first->add({{"ue", {"10.45.0.200"}}, {"peer_teid", 77}, {"local", "192.0.2.1"}});
    const Gateway base_station(site->ran.host);
    base_station.run("attach --access access --device ue0 --max-sessions 16");
    base_station.run("network set default --serving");
    base_station.run(fmt::format("session add --ue 10.45.0.200 --teid 77 --peer 192.0.2.1 --peer-teid {}",
                                 session.at("teid").dump()));
    site->ran.host.ip("address add 10.45.0.200 dev ue0\nroute add 198.51.100.2 dev ue0");
    const SocketAddress service{addresses::router(Family::ipv4), 8};
    const TcpListener listener(site->internet.host, service);

    std::vector<std::pair<TcpStream, TcpStream>> connections;
    const auto connect = [&] {
        // So many that some do not get the port that a new mapping would have.
        for (connections.clear(); connections.size() < 100;) {
            TcpStream client(site->ran.host, service);
            connections.emplace_back(std::move(client), listener.accept());
        }
    };
    // The server speaks first, which only a copied mapping lets through.
    const auto all_carry = [&] {
        return std::ranges::all_of(connections, [](const auto& ends) {
            ends.second.send(pattern(100));
            if (ends.first.receive(100) != pattern(100)) return false;
            ends.first.send(pattern(100));
            return ends.second.receive(100) == pattern(100);
        });
    };

    first->gateway.run("network set default --nat");
    connect();
    EXPECT_EQ(second->gateway.json("nat list"), first->gateway.json("nat list"));
    EXPECT_EQ(second->gateway.json("nat list").at(0).at("address"), "198.51.100.1");
    first->gateway.run("cluster switchover");
    EXPECT_TRUE(all_carry());
    ASSERT_SOON(first->role() == "standby" && second->member("first").at("role") == "standby");

    // The router finds these addresses by ARP.
    second->gateway.run("network set default --nat 198.51.100.248/30");
    connect();
    const auto stored_mappings = [&] {
        const auto file = first->gateway.state_root() / first->gateway.instance() / "state.db";
        return first->host.run({"python3", "-c", kCountStoredMappings, file.string()});
    };
    ASSERT_SOON(stored_mappings() == "100\n");
    second->cut_all();
    ASSERT_SOON(first->role() == "active");
    EXPECT_TRUE(all_carry());
}

TEST_F(Failover, AnImportThatItInterruptsLeavesNoRow) {
    constexpr unsigned rows = 60'000;
    std::string table = "ue,peer,peer-teid\n";
    for (unsigned i = 1; i <= rows; ++i) table += fmt::format("100.64.{}.{},192.0.2.2,{}\n", i / 256, i % 256, i);
    const Scratch scratch;
    const Command import{"session", "import", scratch.write("rows.csv", table)};
    const auto held = [&] { return second->gateway.json("status").at("sessions").get<std::size_t>(); };

    for (;;) {
        const int controller = first->gateway.controller();
        ASSERT_GT(controller, 0);
        const Process importing = first->gateway.start(import);
        // The controller runs in short steps, so that it cannot finish while the standby is being asked.
        for (const Deadline deadline(patience); held() == sessions.size();) {
            ASSERT_FALSE(deadline.passed());
            ASSERT_EQ(kill(controller, SIGCONT), 0);
            std::this_thread::sleep_for(Duration(10));
            ASSERT_EQ(kill(controller, SIGSTOP), 0);
        }
        first->cut_all();
        first->gateway.kill_controller();
        ASSERT_SOON(second->role() == "active");
        if (held() != sessions.size() + rows) break;
        // On a busy machine, one step can last as long as the whole import.
        ASSERT_LT(pairs, 4U) << "every import ended before it could be interrupted";
        ASSERT_NO_FATAL_FAILURE(make_pair());
    }

    EXPECT_EQ(held(), sessions.size());
    EXPECT_TRUE(carries_all());
    second->gateway.run(import);
    EXPECT_EQ(held(), sessions.size() + rows);
}

TEST_F(Failover, ASwitchoverGoesBothWaysAndFollowsADeadLink) {
    first->gateway.run("cluster switchover");
    EXPECT_FALSE(has_floating_address(*first));
    ASSERT_SOON(second->role() == "active");
    sessions.push_back(second->add());
    ASSERT_TRUE(carries_all());
    EXPECT_GT(second->gateway.counters()["uplink.packets"], 0U);

    // A frame that still finds the old gateway is not forwarded.
    const Counters before = first->gateway.counters();
    site->ran.host.ip("neighbour replace 192.0.2.1 dev access lladdr " + to_string(first->host.mac("access")));
    (void)carries(sessions[0]);
    EXPECT_FALSE((first->gateway.counters() - before).contains("uplink.packets"));
    site->ran.host.ip("neighbour delete 192.0.2.1 dev access");

    ASSERT_SOON(first->status().at("replication").at("connected") == true && first->role() == "standby");
    first->gateway.run("cluster switchover");
    EXPECT_EQ(first->role(), "active");
    EXPECT_EQ(first->member("first").at("epoch"), 3);
    ASSERT_TRUE(carries_all());

    first->unplug("core");
    ASSERT_SOON(second->role() == "active");
    EXPECT_TRUE(carries_all());
}

TEST_F(Failover, ADeadControllerOrAnEtcdOutageAloneMovesNothing) {
    Smf smf = start_pfcp();
    ASSERT_TRUE(smf.associate());
    const Bytes stamp = smf.recovery_time_stamp();
    first->gateway.kill_controller();
    ASSERT_SOON(second->warns("left alone while it answers echo"));
    for (const Deadline while_it_could(Duration(800)); !while_it_could.passed();) ASSERT_TRUE(carries_all());
    EXPECT_EQ(second->role(), "standby");
    first->start_controller();
    ASSERT_SOON(first->role() == "active" && second->status().at("replication").at("connected") == true);

    for (const auto& member : site->etcd) member->cut("mgmt");
    EXPECT_TRUE(eventually([&] { return first->status().at("joined") == false; }));
    EXPECT_NO_THROW(sessions.push_back(first->add()));
    EXPECT_EQ(second->call("status").at("sessions"), sessions.size());
    first->gateway.kill_controller();
    first->start_controller();
    EXPECT_TRUE(first->gateway.refuses(kAddSession, "has not read its role"));
    EXPECT_TRUE(carries_all());
    EXPECT_EQ(first->gateway.drops_of([&] { send_up(sessions[0], IpAddress::parse("198.51.100.3"), {}); }),
              one_drop("forbidden_destination"));
    EXPECT_EQ(smf.recovery_time_stamp(), stamp);

    // A reboot takes the addresses.
    first->gateway.kill_controller();
    second->gateway.kill_controller();
    first->host.ip(
        "address del 192.0.2.1/24 dev access\naddress del 2001:db8:a::1/64 dev access\n"
        "address del 198.51.100.1/24 dev core");
    first->start_controller();
    EXPECT_FALSE(carries(sessions[0]));
    EXPECT_FALSE(has_floating_address(*first));
    for (const auto& member : site->etcd) member->mend("mgmt");
    ASSERT_SOON(first->role() == "active");
    EXPECT_TRUE(carries_all());
}

TEST_F(Failover, AStandbyThatFellBehindIsPromotedOnlyByForce) {
    const int stopped = second->gateway.controller();
    kill(stopped, SIGSTOP);
    Process adding = first->gateway.start(kAddSession);
    EXPECT_TRUE(eventually([&] { return first->status().at("replication").at("lag_commits") > 0; }));
    EXPECT_TRUE(adding.wait().ok());
    EXPECT_EQ(first->member("second").at("role"), "behind") << "it was acknowledged too early";
    EXPECT_TRUE(first->gateway.refuses("cluster switchover", "no standby has caught up"));

    second->gateway.kill_controller();
    first->cut_all();
    second->start_controller();
    ASSERT_SOON(second->warns("only 'gtpctl cluster switchover --force'"));
    EXPECT_FALSE(eventually([&] { return second->role() != "behind"; }, Duration(1000)));
    EXPECT_TRUE(second->gateway.refuses("cluster switchover", "may lack changes"));
    EXPECT_TRUE(second->gateway.refuses({"config", "set", "cluster.pair", ""}, "detach --purge"));
    second->gateway.run("cluster switchover --force");
    EXPECT_TRUE(carries_all());

    second->gateway.run("cluster evict first");
    EXPECT_GT(second->member("second").at("teid_blocks"), 0);
}

TEST_F(Failover, AGatewayWithSessionsOfItsOwnDoesNotStandBy) {
    const Node third(*site, "third", kPairOptions);
    third.add();
    pair_up(third);
    ASSERT_SOON(third.warns("would wipe this one's sessions"));
    EXPECT_EQ(third.call("status").at("sessions"), 1);
    third.set("cluster.pair", "");
    third.add();

    // Nor does a caller without the secret get anything.
    const TcpStream caller(third.host, {IpAddress::parse(fmt::format("10.9.0.{}", first->number)), 2153});
    caller.send({0, 0, 0, 7, 0x08, 1, 0x12, 1, 'x', 0x18, 1});
    EXPECT_LT(caller.receive(100).size(), 10U);
}

}  // namespace
}  // namespace gtpgw::test
