// Many networks, local addresses and VLANs on one gateway.
#include <fmt/format.h>
#include <gmock/gmock.h>

#include <nlohmann/json.hpp>

#include "tests/harness/lab.hpp"

namespace gtpgw::test {
namespace {

constexpr const char* same_ue = "--ue 10.45.0.2 fd00:45:0:2::/64";

class Networks : public LabTest {
protected:
    /// Whether the session's packets, both ways, use the port with these tags.
    testing::AssertionResult uses(const SessionInfo& session, LabPort& port,
                                  const std::vector<std::uint16_t>& vlans = {}) {
        const Ethernet inward{port.inward.destination, port.inward.source, vlans};
        for (const Family family : both_families) {
            const Ip up = from_ue(session, family);
            lab->access.send_ip(tunnelled(session, up.datagram()));
            if (auto same = same_bytes(port.receive(), inward.reversed().carrying(up.routed().datagram())); !same)
                return same;
            port.send(inward.carrying(Ip{up.destination, up.source}.datagram()));
            if (const auto teid = number_at(Packet::parse(lab->access.receive_ip()).payload, 12, 4);
                teid != session.peer_teid)
                return testing::AssertionFailure() << "the downlink took TEID " << teid;
        }
        return testing::AssertionSuccess();
    }

    Counters drops_for(const SessionInfo& session, const IpAddress& source, const IpAddress& to) const {
        return lab->gateway.drops_of([&] { lab->access.send_ip(tunnelled(session, Ip{source, to}.datagram())); });
    }

    /// Whether the kernel could make the link.
    bool add_link(const std::string& arguments) const { return lab->host.attempt("ip link add " + arguments).ok(); }

    /// Gives a link of the host a router, with the link address of `far`, and default routes to it in a table.
    void route_out(const std::string& link, const MacAddress& far, unsigned table) const {
        lab->host.ip(fmt::format(R"(link set {0} up
address add 100.64.{2}.1/24 dev {0}
address add 2001:db8:{2}::1/64 dev {0} nodad
neighbour replace 100.64.{2}.2 dev {0} lladdr {1}
neighbour replace 2001:db8:{2}::2 dev {0} lladdr {1}
route add 0.0.0.0/0 via 100.64.{2}.2 dev {0} table {2}
route add ::/0 via 2001:db8:{2}::2 dev {0} table {2})",
                                 link, to_string(far), table));
    }
};

TEST_F(Networks, KeepTheSameAddressesApartByInterfaceVlanAndTable) {
    const Namespace office("office");
    link({lab->host, "corp", {}, false}, {office, "eth0", {}});
    LabPort corp(office, lab->host, "corp");
    route_out("corp", office.mac("eth0"), 10);
    lab->attach();
    lab->gateway.run("network add corp --core corp --table 10 --pool 10.45.0.0/16");
    for (const int vlan : {7, 4094})
        lab->gateway.run(fmt::format("network add v{0} --core core --vlan {0} --pool 10.45.0.0/16", vlan));

    const auto add = [&](const std::string& network) {
        return lab->add_session(Family::ipv4, fmt::format("--network {} {}", network, same_ue));
    };
    const std::array sessions{add("default"), add("corp"), add("v7"), add("v4094")};
    EXPECT_TRUE(uses(sessions[0], lab->core));
    EXPECT_TRUE(uses(sessions[1], corp));
    EXPECT_TRUE(uses(sessions[2], lab->core, {7}));
    EXPECT_TRUE(uses(sessions[3], lab->core, {4094}));

    const IpAddress ue = sessions[0].address(Family::ipv4);
    const IpAddress only_in_corp =
        lab->add_session(Family::ipv4, "--network corp --ue 10.45.9.9").address(Family::ipv4);
    EXPECT_EQ(drops_for(sessions[0], ue, only_in_corp), one_drop("no_session"));
    EXPECT_EQ(drops_for(sessions[0], ue, IpAddress::parse("100.64.10.2")), one_drop("forbidden_destination"));
    EXPECT_EQ(
        lab->gateway.drops_of([&] { lab->core.send_ip(Ip{addresses::remote(Family::ipv4), only_in_corp}.datagram()); }),
        one_drop("no_session"));
    EXPECT_FALSE(lab->access.poll());
    EXPECT_FALSE(corp.poll());
}

TEST_F(Networks, MayKeepTheirSessionsFromEachOther) {
    lab->attach();
    const SessionInfo one = lab->add_session();
    const SessionInfo other = lab->add_session(Family::ipv4, "--type ipv4v6 --route 172.20.0.0/24");
    const Ip header{one.address(Family::ipv4), other.address(Family::ipv4)};
    lab->access.send_ip(tunnelled(one, header.datagram()));
    EXPECT_EQ(number_at(Packet::parse(lab->access.receive_ip()).payload, 12, 4), other.peer_teid);

    lab->gateway.run("network set default --ue-to-ue=false");
    for (const IpAddress& to : {header.destination, other.address(Family::ipv6), IpAddress::parse("172.20.0.9")})
        EXPECT_EQ(drops_for(one, one.address(to.family()), to), one_drop("ue_to_ue_forbidden"));
    EXPECT_TRUE(lab->carries(one));
}

TEST_F(Networks, CarryRoutesBehindAUeForThatSessionAlone) {
    lab->attach();
    SessionInfo router = lab->add_session(Family::ipv4, "--type ipv4v6 --route 172.20.0.0/24 fd00:20::/48");
    const SessionInfo other = lab->add_session();
    router.ue = {IpPrefix::parse("172.20.0.9"), IpPrefix::parse("fd00:20:0:9::/64")};
    EXPECT_TRUE(uses(router, lab->core));
    for (const Family family : both_families)
        EXPECT_EQ(drops_for(other, router.address(family), addresses::remote(family)), one_drop("wrong_source"));
}

TEST_F(Networks, HaveATeidSpaceForEachLocalAddress) {
    lab->host.ip("address add 192.0.2.11/24 dev access");
    lab->attach();
    std::vector<SessionInfo> sessions;
    for (const std::string local : {"192.0.2.1", "192.0.2.11", "2001:db8:a::1"})
        sessions.push_back(lab->add_session(IpAddress::parse(local).family(), "--teid 7 --local " + local));
    for (const SessionInfo& session : sessions) {
        EXPECT_TRUE(lab->carries_uplink(session));
        lab->core.send_ip(to_ue(session).datagram());
        EXPECT_EQ(Packet::parse(lab->access.receive_ip()).ip.source, session.local);
        EXPECT_EQ(lab->gateway.counters(session)["uplink.packets"], 1U);
    }
}

TEST_F(Networks, SendToAMulticastPeerByTheLocalAddressesInterface) {
    lab->attach();
    const std::array<std::pair<const char*, MacAddress>, 2> groups{
        {{"239.129.2.3", {0x01, 0x00, 0x5e, 0x01, 2, 3}}, {"ff3e::8001:203", {0x33, 0x33, 0x80, 0x01, 2, 3}}}};
    for (const auto& [group, mac] : groups) {
        const IpAddress peer = IpAddress::parse(group);
        const SessionInfo session = lab->gateway.add_session(
            fmt::format("--peer {} --peer-teid 1 --local {}", group, addresses::local.text(peer.family())));
        lab->core.send_ip(to_ue(session).datagram());
        const Bytes frame = lab->access.receive();
        EXPECT_EQ(slice(frame, 0, 6), Bytes(mac.begin(), mac.end()));
        EXPECT_EQ(Packet::parse(ip_packet_of(frame).value()).ip.destination, peer);
        EXPECT_THAT(lab->host.run("ip neighbour show nud all"), testing::Not(testing::HasSubstr(group)));
    }
}

// Nobody pings the next hops first.
TEST_F(Networks, LoseNothingToAMissingNeighbour) {
    lab.emplace(LabOptions{.fixed_neighbours = false});
    lab->attach();
    for (const Family family : both_families) {
        const SessionInfo session = lab->add_session(family);
        EXPECT_TRUE(lab->carries(session, family));
        lab->host.ip("neighbour flush dev access\nneighbour flush dev core");
        EXPECT_TRUE(lab->carries(session, family));
    }
}

// Native XDP cannot attach to a VLAN subinterface, nor redirect to one.
TEST_F(Networks, UseVlanSubinterfacesOnBothSides) {
    if (!add_link("link core name n6 type vlan id 60"))
        GTEST_SKIP() << "the kernel has no VLAN devices; `tools/test --vm` has";
    ASSERT_TRUE(add_link("link core name n6b type vlan id 61") && add_link("link access name n3 type vlan id 30"));
    route_out("n6", lab->core.inward.source, 60);
    route_out("n6b", lab->core.inward.source, 61);
    route_out("n3", lab->access.inward.source, 30);
    lab->host.ip("rule add iif n6 lookup 60");
    lab->host.run("ip -6 rule add iif n6 lookup 60");
    lab->gateway.run("attach --access access n3 --core n6 --mode native --max-sessions 1024");
    lab->gateway.run("config set echo.interval 0");
    lab->gateway.run("network add b --core core --vlan 61 --table 61");
    EXPECT_NE(lab->host.xdp_program("core"), 0U);
    EXPECT_TRUE(uses(lab->add_session(Family::ipv4, fmt::format("--network default {}", same_ue)), lab->core, {60}));
    EXPECT_TRUE(uses(lab->add_session(Family::ipv4, fmt::format("--network b {}", same_ue)), lab->core, {61}));

    const SessionInfo session = lab->gateway.add_session("--network b --peer 100.64.30.2 --peer-teid 9 --ue 10.45.0.3");
    const Ethernet access{lab->access.inward.destination, lab->access.inward.source, {30}};
    const Ethernet core{lab->core.inward.destination, lab->core.inward.source, {61}};
    const Ip up = from_ue(session);
    lab->access.send(access.carrying(tunnelled(session, up.datagram())));
    EXPECT_TRUE(same_bytes(lab->core.receive(), core.reversed().carrying(up.routed().datagram())));
    lab->core.send(core.carrying(Ip{up.destination, up.source}.datagram()));
    EXPECT_TRUE(same_bytes(slice(lab->access.receive(), 0, 18), access.reversed().carrying(0x0800, {})));
}

TEST_F(Networks, FollowTheVrfOfTheirCoreInterface) {
    if (!add_link("red type vrf table 10")) GTEST_SKIP() << "the kernel has no VRF devices; `tools/test --vm` has";
    const Namespace office("office");
    link({lab->host, "corp", {}, false}, {office, "eth0", {}});
    lab->host.ip("link set red up\nlink set corp master red");
    LabPort corp(office, lab->host, "corp");
    route_out("corp", office.mac("eth0"), 10);
    lab->attach();
    lab->gateway.run("network add corp --core corp");
    EXPECT_TRUE(uses(lab->add_session(Family::ipv4, fmt::format("--network corp {}", same_ue)), corp));
    EXPECT_TRUE(uses(lab->add_session(Family::ipv4, fmt::format("--network default {}", same_ue)), lab->core));
}

TEST_F(Networks, WithDevicesInVrfsGetTheHostsAnswersForTheSameAddresses) {
    if (!add_link("vrf10 type vrf table 10")) GTEST_SKIP() << "the kernel has no VRF devices; `tools/test --vm` has";
    ASSERT_TRUE(add_link("vrf11 type vrf table 11"));
    lab->attach();
    std::vector<SessionInfo> sessions;
    for (const int table : {10, 11}) {
        lab->gateway.run(
            fmt::format("network add n{0} --device d{0} --table {0} --pool 10.45.0.0/16 fd00:45::/48", table));
        sessions.push_back(lab->add_session(Family::ipv4, fmt::format("--network n{} {}", table, same_ue)));
    }
    const auto warnings = [&] { return lab->gateway.json("status").at("warnings"); };
    EXPECT_THAT(warnings().dump(), testing::HasSubstr("VRF"));
    for (const int table : {10, 11}) {
        lab->host.ip(fmt::format("link set vrf{0} up\nlink set d{0} master vrf{0}", table));
        ASSERT_TRUE(eventually([&] {
            return testing::Value(lab->host.run(fmt::format("ip -6 route show table {}", table)),
                                  testing::HasSubstr("fd00:45::/48 via"));
        }));
    }
    EXPECT_TRUE(warnings().empty());
    for (const SessionInfo& session : sessions) {
        for (const Family family : both_families) {
            const Ip ping{session.address(family), addresses::pool_gateway(family)};
            lab->access.send_ip(tunnelled(session, ping.carrying(Icmp::echo_request(family), pattern(8))));
            EXPECT_EQ(number_at(Packet::parse(lab->access.receive_ip()).payload, 12, 4), session.peer_teid);
        }
    }
}

}  // namespace
}  // namespace gtpgw::test
