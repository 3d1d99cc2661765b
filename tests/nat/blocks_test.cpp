// Port blocks: who gets them, how they grow, their log, and what they survive.
#include <fmt/format.h>
#include <gmock/gmock.h>

#include <atomic>

#include "ctl/nat/engine/mapping_table.hpp"
#include "loader/pinned_maps.hpp"
#include "tests/nat/fixture.hpp"

namespace gtpgw::test {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;

std::string text_of(const SocketAddress& end) {
    return fmt::format("{}:{}", end.address.to_string(), end.port);
}

class NatBlocks : public NatTest {
protected:
    /// The stamp of the block whose mappings come first in memory, and how many of those are live.
    static std::pair<std::uint64_t, std::uint32_t> first_block() {
        const loader::PinnedMaps pins(gateway().runtime_root() / gateway().instance() / "pins");
        nat::MappingTable table(pins.map("nat_chunks"));
        const nat::BlockMappings block = table.at(0, 256);
        return {block.header.stamp, block.count_live()};
    }
};

TEST_F(NatBlocks, AFullBlockRefusesNewFlowsAndKeepsTheOldWithoutAController) {
    const SessionInfo bystander = add_session();
    const Counters before = gateway().counters();
    gateway().kill_controller();
    std::map<std::uint16_t, SocketAddress> flows;
    std::set<std::uint16_t> ports;
    for (std::uint16_t port = 1; port <= 256; ++port)
        ports.insert((flows[port] = open(session, inside(session, port))).port);
    EXPECT_EQ(ports.size(), 256);
    EXPECT_EQ(*ports.rbegin() - *ports.begin(), 255);
    send_up(session, Message().request(inside(session), far));
    EXPECT_TRUE(answers(bystander, open(bystander, inside(bystander)), inside(bystander)));

    gateway().run("upgrade");
    EXPECT_EQ((gateway().counters() - before)["drops.nat_ports_exhausted"], 1);
    ASSERT_TRUE(eventually([&] { return blocks_of(session).size() >= 2; }));
    EXPECT_EQ(open(session, inside(session)).address, flows[1].address);
    for (const auto& [port, outside] : flows) {
        ASSERT_TRUE(answers(session, outside, inside(session, port)));
        ASSERT_EQ(open(session, inside(session, port)), outside);
    }
}

TEST_F(NatBlocks, ASessionGrowsToItsLimitAndGivesIdleBlocksBack) {
    configure("nat.ports", "1024");
    for (std::uint16_t port = 1; port <= 1024; ++port) {
        open(session, inside(session, port));
        if (port % 128 != 1) continue;
        const std::size_t wanted = std::min(port / 128 + 1, 4);
        ASSERT_TRUE(eventually([&] { return blocks_of(session).size() == wanted; })) << port;
    }
    EXPECT_TRUE(drops("nat_ports_exhausted", [&] { send_up(session, Message().request(inside(session), far)); }));
    let_pass(10min);
    EXPECT_TRUE(eventually([&] { return blocks_of(session).size() == 1; }));
    EXPECT_TRUE(answers(session, open(session, inside(session)), inside(session)));
}

TEST_F(NatBlocks, ASessionWaitsForABlockAndFindsNoMappingsInIt) {
    configure("nat.block-size", "4096");
    gateway().run("network set default --nat 100.99.0.1");
    for (int i = 1; i < 15; ++i) add_session();
    const SocketAddress outside = open(session, inside(session));
    const SessionInfo late = add_session();
    EXPECT_TRUE(drops("nat_no_block", [&] { send_up(late, Message().request(inside(late), far)); }));
    EXPECT_THAT(gateway().run("status"), HasSubstr("no ports left for 1 of its sessions"));
    EXPECT_EQ(gateway().json({"explain", late.id}).at("uplink").at("reason"), "nat_no_block");

    gateway().run({"session", "del", session.id});
    EXPECT_EQ(gateway().json({"nat", "who", text_of(outside)}).at("session").dump(), late.id);
    EXPECT_TRUE(is_closed(outside));
    EXPECT_TRUE(answers(late, open(late, inside(late)), inside(late)));
}

TEST_F(NatBlocks, ReusedMemoryHasNoMappings) {
    gateway().run({"session", "del", session.id});
    // New sessions come until one has the memory of the first block, in which an earlier one has left a mapping.
    const std::uint64_t stamp = first_block().first;
    ASSERT_TRUE(eventually([&] {
        const SessionInfo passing = add_session();
        const bool is_first = first_block().first != stamp;
        if (is_first) open(passing, inside(passing));
        gateway().run({"session", "del", passing.id});
        return is_first;
    }));
    const auto used = first_block();
    EXPECT_EQ(used.second, 1);
    ASSERT_TRUE(eventually([&] {
        gateway().run({"session", "del", add_session().id});
        return first_block().first != used.first;
    }));
    EXPECT_EQ(first_block().second, 0);
}

TEST_F(NatBlocks, TheLogNamesWhoHadAPortUntilItIsFull) {
    const std::string end = text_of(open(session, inside(session)));
    const Json holder = gateway().json({"nat", "who", end});
    EXPECT_EQ(holder.at("session").dump(), session.id);
    EXPECT_EQ(holder.at("imsi"), "001010000000001");
    EXPECT_EQ(holder.at("ue").at(0), inside(session).address.to_string());
    EXPECT_TRUE(holder.at("until").is_null());
    const std::string from = holder.at("from");

    gateway().run({"session", "del", session.id});
    lab().lose_power();
    gateway().run(usual_attach);
    EXPECT_TRUE(gateway().refuses({"nat", "who", end}, "give --at"));
    for (const std::string& at : {from, from.substr(0, 19) + "Z", from.substr(0, 19) + "+00:00"}) {
        const Json past = gateway().json({"nat", "who", end, "--at", at});
        EXPECT_EQ(past.at("session"), holder.at("session")) << at;
        EXPECT_GT(past.at("until").get<std::string>(), from);
    }
    EXPECT_TRUE(gateway().refuses({"nat", "who", end, "--at", from.substr(0, 19) + "-01:00"}, "no session had"));
    EXPECT_TRUE(gateway().refuses({"nat", "who", end, "--at", from.substr(0, 19)}, "is not a time", 2));
    EXPECT_TRUE(gateway().refuses("nat who 100.99.0.1", "ADDR", 2));

    configure("nat.log-records", "2");
    ASSERT_TRUE(eventually([&] {
        for (int i = 0; i < 2; ++i) gateway().run({"session", "del", add_session().id});
        return gateway().json("nat list --ended").size() == 2;
    }));
    EXPECT_TRUE(gateway().refuses({"nat", "who", end, "--at", from}, "raise nat.log-records"));
}

TEST_F(NatBlocks, AHandoverKeepsMappingsAndAnotherAddressDoesNot) {
    const SocketAddress outside = open(session, inside(session));
    gateway().run({"session", "set", session.id, "--peer-teid", std::to_string(session.peer_teid = 9)});
    lab().access.receive();  // The End Marker.
    gateway().run(fmt::format("network set default --nat {} 100.99.1.0/30", kNatPool));
    EXPECT_TRUE(gateway().refuses("network set default --core missing --nat 100.99.2.0/30", "missing"));
    EXPECT_TRUE(answers(session, outside, inside(session)));
    gateway().run({"session", "set", session.id, "--ue", "10.45.8.8"});
    EXPECT_TRUE(is_closed(outside));
    EXPECT_EQ(blocks_of(session).at(0).at("ue"), Json{"10.45.8.8"});
}

TEST_F(NatBlocks, AKillAnUpgradeAndAResizeLoseNoPacket) {
    const SocketAddress outside = open(session, inside(session));
    std::atomic<bool> is_done = false;
    const std::jthread operations([&] {
        for (const char* command : {"upgrade", "upgrade --max-sessions 4096", "upgrade --max-sessions 1024"}) {
            gateway().kill_controller();
            EXPECT_TRUE(gateway().attempt(command).ok());
        }
        is_done = true;
    });
    lab().access.audited = lab().core.audited = false;  // There are too many for tshark.
    for (std::uint16_t turn = 0; !is_done && !HasFailure(); ++turn) {
        EXPECT_TRUE(answers(session, outside, inside(session)));
        const SocketAddress from = inside(session, 1 + turn / 8 % 100);
        EXPECT_TRUE(answers(session, open(session, from), from));
        std::this_thread::sleep_for(1ms);
    }
}

using NatManySessions = LabTest;

TEST_F(NatManySessions, TheTablesGrowUnderAMappingAndARefusedImportLeavesNoBlock) {
    lab->attach_by("attach --access access --core core --max-sessions 8192");
    lab->gateway.run("network set default --nat 100.99.0.0/27");
    const SocketAddress far{addresses::remote(Family::ipv4), kFarPort};
    const auto open = [&](const SessionInfo& owner) {
        lab->access.send_ip(tunnelled(owner, Message().request({owner.address(Family::ipv4), kUePort}, far)));
        return source_of(lab->core.receive_ip());
    };
    const auto answers = [&](const SessionInfo& owner, const SocketAddress& outside) {
        lab->core.send_ip(Message().answer(far, outside));
        return is_tunnelled(lab->access.receive_ip(), owner,
                            Message().routed().answer(far, {owner.address(Family::ipv4), kUePort}));
    };
    const SessionInfo first = lab->add_session();
    const SocketAddress outside = open(first);

    std::string rows = "ue,peer,peer-teid\n";
    for (unsigned i = 1; i <= 5000; ++i) rows += fmt::format("100.64.{}.{},192.0.2.2,{}\n", i / 256, i % 256, i);
    const Scratch scratch;
    EXPECT_TRUE(lab->gateway.refuses({"session", "import", scratch.write("bad.csv", rows + "100.64.0.1,192.0.2.2,1\n")},
                                     "100.64.0.1"));
    EXPECT_EQ(lab->gateway.json("nat list").size(), 1);
    lab->gateway.run({"session", "import", scratch.write("good.csv", rows)});

    std::set<std::string> places;
    for (const Json& block : lab->gateway.json("nat list"))
        places.insert(block.at("address").dump() + block.at("first_port").dump());
    EXPECT_EQ(places.size(), 5001);
    const SessionInfo last = lab->add_session();
    const SocketAddress last_outside = open(last);
    lab->gateway.run("upgrade");
    EXPECT_TRUE(answers(first, outside));
    EXPECT_TRUE(answers(last, last_outside));
    EXPECT_EQ(lab->gateway.json({"nat", "who", text_of(last_outside)}).at("session").dump(), last.id);
}

using NatNetworks = NatTest;

TEST_F(NatNetworks, TwoWithOnePoolShareALinkAndAnAddress) {
    const std::string add = "network add twin --core core --pool 10.45.0.0/16";
    EXPECT_TRUE(gateway().refuses(add, "or both --nat"));
    gateway().run(add + " --nat " + kNatPool);
    const SessionInfo twin = add_session("--network twin --ue " + inside(session).address.to_string());
    const SocketAddress first = open(session, inside(session));
    const SocketAddress second = open(twin, inside(twin));
    EXPECT_NE(first, second);
    EXPECT_TRUE(answers(session, first, inside(session)));
    EXPECT_TRUE(answers(twin, second, inside(twin)));
    send_up(twin, Message().request(inside(twin), first));
    EXPECT_TRUE(ue_gets(session, Message().routed().request(second, inside(session))));
    EXPECT_TRUE(gateway().refuses("network set twin --no-nat", "overlaps"));
    EXPECT_TRUE(gateway().refuses("network set twin --no-nat --pool none", "overlaps"));
}

TEST_F(NatNetworks, APlainOneOnTheSameLinkIsLeftAlone) {
    gateway().run("network add plain --core core --pool 10.46.0.0/16");
    const SessionInfo plain = add_session("--network plain --type ipv4");
    EXPECT_TRUE(lab().carries(plain));
    const SocketAddress outside = open(session, inside(session));
    send_up(plain, Message().request(inside(plain), outside));
    EXPECT_TRUE(ue_gets(session, Message().routed().request(inside(plain), inside(session))));
    EXPECT_TRUE(gateway().refuses("network set default --nat 10.46.1.0/24", "overlaps a pool of network 'plain'"));
}

TEST_F(NatNetworks, TheCommandsShowNatAndTurnItOff) {
    EXPECT_THAT(gateway().run("network list"), HasSubstr(fmt::format("nat={}", kNatPool)));
    EXPECT_EQ(gateway().json("network list").at(0).at("return_routes"),
              Json({"ip route add 100.99.0.0/30 via 198.51.100.1", "ip route add fd00:45::/48 via 2001:db8:c::1"}));
    const Json explained = gateway().json({"explain", session.id});
    EXPECT_EQ(explained.at("uplink").at("verdict"), "forwarded");
    EXPECT_EQ(explained.at("downlink").at("verdict"), "forwarded");
    EXPECT_THAT(explained.dump(), HasSubstr("of " + blocks_of(session).at(0).at("address").get<std::string>()));

    for (const char* off : {"--no-nat", "--nat none"}) {
        gateway().run("network set default --nat --dns 9.9.9.9");
        EXPECT_EQ(gateway().json("network list").at(0).at("nat"), Json{"interface"});
        gateway().run(fmt::format("network set default {}", off));
        EXPECT_TRUE(blocks_of(session).empty());
        EXPECT_TRUE(lab().carries(session));
    }
}

TEST_F(NatNetworks, BadAddressesAreRefusedWithARemedy) {
    for (const auto& [value, words, status] : {std::tuple("2001:db8::1", "only IPv4", 2),
                                               {"100.0.0.0/8", "a /16 at most", 2},
                                               {"224.0.0.1", "unicast", 2},
                                               {"100.99.0.1/24", "100.99.0.0/24 for all", 2},
                                               {"core", "not a NAT address", 2},
                                               {"10.45.3.0/24", "overlaps 10.45.0.0/16", 1},
                                               {"none 100.99.0.1", "without any address", 1},
                                               {"198.51.100.0/24", "a part of it that no host uses", 1}})
        EXPECT_TRUE(gateway().refuses(fmt::format("network set default --nat {}", value), words, status));
    EXPECT_TRUE(gateway().refuses("network add lab --device lab0 --nat 100.99.0.1", "needs a network with --core"));
    EXPECT_TRUE(gateway().refuses("config set nat.block-size 100", "power of two"));
}

TEST_F(NatNetworks, DoctorAsksForARouteToThePublicAddressesOnly) {
    lab().internet.ip("route del default");
    const std::string report = gateway().attempt("doctor").out;
    lab().internet.ip("route add default via 198.51.100.1");
    EXPECT_THAT(report, HasSubstr("ip route replace 100.99.0.0/30 via 198.51.100.1"));
    EXPECT_THAT(report, testing::Not(HasSubstr("10.45.")));
}

}  // namespace
}  // namespace gtpgw::test
