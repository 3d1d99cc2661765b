// A pool inside the core subnet, for which the program answers ARP and neighbour solicitations.
#include <gmock/gmock.h>

#include <nlohmann/json.hpp>

#include "tests/harness/lab.hpp"

namespace gtpgw::test {
namespace {

using testing::HasSubstr;

constexpr MacAddress broadcast_mac{0xff, 0xff, 0xff, 0xff, 0xff, 0xff};
constexpr std::uint16_t arp_type = 0x0806;

class Proxy : public LabTest {
protected:
    void start(const std::string& pools = "198.51.100.128/25 2001:db8:c:100::/56") {
        lab->host.ip("address add 2001:db8:c::11/48 dev core");
        lab->internet.ip("address add 2001:db8:c::12/48 dev eth0");
        lab->attach();
        lab->gateway.run("network set default --pool " + pools);
    }

    static Bytes arp(unsigned operation, const MacAddress& sender_mac, const std::string& sender,
                     const MacAddress& target_mac, const std::string& target) {
        return from_hex("0001 0800 0604") + be16(operation) + Bytes(sender_mac.begin(), sender_mac.end()) +
               bytes_of(IpAddress::parse(sender)) + Bytes(target_mac.begin(), target_mac.end()) +
               bytes_of(IpAddress::parse(target));
    }
    void ask(const std::string& target, const std::string& sender = addresses::router.ipv4,
             const std::vector<std::uint16_t>& vlans = {}, const MacAddress& to = broadcast_mac) const {
        const MacAddress& asker = lab->core.inward.source;
        lab->core.send(Ethernet{to, asker, vlans}.carrying(arp_type, arp(1, asker, sender, {}, target)));
    }
    /// Whether the next ARP frame is this answer.
    testing::AssertionResult answers(const std::string& target, const std::vector<std::uint16_t>& vlans = {}) {
        const auto& [own, asker, untagged] = lab->core.inward;
        while (const auto frame = lab->core.poll_any(patience)) {
            if (ip_packet_of(*frame)) continue;
            return same_bytes(*frame, Ethernet{asker, own, vlans}.carrying(
                                          arp_type, arp(2, own, target, asker, addresses::router.ipv4)));
        }
        return testing::AssertionFailure() << "no answer for " << target;
    }
};

TEST_F(Proxy, LetsAHostOnTheLinkReachASessionWithoutTheController) {
    start();
    const SessionInfo session = lab->add_session();
    EXPECT_EQ(lab->gateway.json("network list").at(0).at("return_routes"), nlohmann::json::array());
    EXPECT_THAT(lab->host.run("ip -details link show core"), HasSubstr("allmulti 1"));
    lab->gateway.kill_controller();

    const UdpSocket neighbour(lab->internet, {{}, 4000});
    for (const Family family : both_families) {
        neighbour.send({session.address(family), 4001}, pattern(20));
        const Packet inner = Packet::parse(gtp_payload_of(lab->peer_socket->receive().data));
        EXPECT_EQ(inner.ip.destination, session.address(family));
        EXPECT_THAT(lab->internet.run("ip neighbour show " + session.address(family).to_string()),
                    HasSubstr(to_string(lab->core.inward.destination)));
    }
}

TEST_F(Proxy, AnswersOnlyWhatIsAskedOfASessionOrAGateway) {
    start();
    lab->add_session(Family::ipv4, "--ue 198.51.100.200 --route 198.51.100.64/28");
    const Counters before = lab->gateway.counters();
    ask("198.51.100.201");
    ask("198.51.100.9");
    ask("198.51.100.200", "198.51.100.200");
    ask("198.51.100.200", "0.0.0.0");
    ask("198.51.100.200", addresses::router.ipv4, {7});
    ask("198.51.100.200", addresses::router.ipv4, {}, {2, 0, 0, 0, 0, 9});
    for (const char* target : {"198.51.100.129", "198.51.100.70", "198.51.100.200"}) {
        ask(target);
        EXPECT_TRUE(answers(target));
    }
    EXPECT_EQ((lab->gateway.counters() - before)["other.proxy_answered"], 3U);

    lab->gateway.run("network add tagged --core core --vlan 7");
    lab->add_session(Family::ipv4, "--network tagged --ue 10.7.0.2");
    ask("10.7.0.2");
    ask("10.7.0.2", addresses::router.ipv4, {7});
    EXPECT_TRUE(answers("10.7.0.2", {7}));
}

TEST_F(Proxy, NeverClaimsTheLinkForAWidePoolOrRoute) {
    start("198.51.100.0/24 --gateway 198.51.100.254");
    lab->add_session(Family::ipv4, "--ue 198.51.100.200");
    ask("198.51.100.254");
    ask("198.51.100.200");
    EXPECT_TRUE(answers("198.51.100.200"));

    lab->gateway.run("network add tagged --core core --vlan 7");
    lab->add_session(Family::ipv4, "--network tagged --ue 10.7.0.2 --route 198.51.0.0/16");
    ask("198.51.100.9", addresses::router.ipv4, {7});
    ask("10.7.0.2", addresses::router.ipv4, {7});
    EXPECT_TRUE(answers("10.7.0.2", {7}));
}

TEST_F(Proxy, AdvertisesWithoutOverridingAndLeavesDuplicateDetectionAlone) {
    start();
    const IpAddress ue = lab->add_session().address(Family::ipv6);
    const IpAddress asker = IpAddress::parse("fe80::9");
    const auto& [own, far, untagged] = lab->core.inward;
    const auto solicit = [&](const IpAddress& source, std::uint8_t hops) {
        lab->core.send_ip(Ip{source, ue, hops}.carrying(Icmp{135}, bytes_of(ue)));
    };
    const auto answered = [&] { return lab->gateway.counters()["other.proxy_answered"]; };
    const auto solicit_group = [&](const IpAddress& source, std::uint8_t hops) {
        lab->core.send(Ethernet{{0x33, 0x33, 0xff, 0, 0, 1}, lab->core.inward.source}.carrying(
            Ip{source, IpAddress::parse("ff02::1:ff00:1"), hops}.carrying(Icmp{135}, bytes_of(ue))));
    };
    solicit_group({}, 255);
    solicit_group(asker, 254);
    solicit_group(asker, 255);
    solicit(asker, 255);  // How a neighbour confirms what it has learnt.

    const Bytes expected = Ethernet{far, own}.carrying(Ip{ue, asker, 255}.carrying(
        Icmp{136, 0, 0x4000'0000}, bytes_of(ue) + from_hex("0201") + Bytes(own.begin(), own.end())));
    int seen = 0;
    while (seen < 2) seen += lab->core.poll_any(patience).value() == expected ? 1 : 0;
    EXPECT_EQ(answered(), 2U);
    EXPECT_FALSE(lab->access.poll()) << "a solicitation went down the tunnel";
}

}  // namespace
}  // namespace gtpgw::test
