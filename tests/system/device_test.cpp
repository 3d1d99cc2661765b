// Networks with a device, whose plain IP side is the kernel.
#include <gmock/gmock.h>

#include <nlohmann/json.hpp>

#include "tests/harness/lab.hpp"

namespace gtpgw::test {
namespace {

using testing::HasSubstr;
using testing::Not;

constexpr const char* attach_device = "attach --access access --device apn0 --max-sessions 1024 ";

/// The lab's `core` is an ordinary interface of the host here.
class Devices : public LabTest {
protected:
    void start(const std::string& options = "") const { lab->attach_by(attach_device + options); }

    void nft(const std::string& rules) const { lab->host.run(Command("nft -f -").reading(rules + "\n")); }
    void masquerade(const std::string& interface) const {
        nft("table inet nat { chain out { type nat hook postrouting priority 100; oifname " + interface +
            " masquerade; }; }");
    }

    std::string show(const std::string& what) const { return lab->host.run("ip " + what); }
    std::string routes() const { return show("route show table all"); }

    void send(const SessionInfo& session, const IpAddress& to, std::uint8_t ttl = 64) const {
        lab->access.send_ip(tunnelled(session, Ip{session.address(to.family()), to, ttl}.datagram()));
    }
    Counters drops_for(const SessionInfo& session, const IpAddress& to) const {
        return lab->gateway.drops_of([&] { send(session, to); });
    }
    /// The next packet that comes down any tunnel.
    Packet receive_down() { return Packet::parse(gtp_payload_of(lab->peer_socket->receive().data)); }
};

TEST_F(Devices, MasqueradeUntilAForwardRuleStopsIt) {
    start();
    masquerade("core");
    const SessionInfo session = lab->add_session();
    lab->gateway.kill_controller();
    const UdpSocket server(lab->internet, {{}, Udp{}.destination});
    for (const Family family : both_families) {
        const UdpSocket service(lab->internet, {addresses::server(family), 53});
        lab->access.send_ip(tunnelled(
            session, Ip{session.address(family), addresses::server(family)}.carrying(Udp{999, 53}, pattern(30))));
        const Datagram request = service.receive();
        EXPECT_EQ(request.from.address, addresses::core(family));
        service.send(request.from, pattern(40));
        const Packet answer = receive_down();
        EXPECT_EQ(answer.ip.destination, session.address(family));
        EXPECT_EQ(slice(answer.payload, 8), pattern(40));
    }

    nft("table inet filter { chain through { type filter hook forward priority 0; iifname apn0 counter drop; }; }");
    for (const Family family : both_families) send(session, addresses::server(family));
    EXPECT_TRUE(eventually(
        [&] { return testing::Value(lab->host.run("nft list table inet filter"), HasSubstr("packets 2 ")); }));
    EXPECT_FALSE(server.poll());
}

TEST_F(Devices, CountAsOneHop) {
    start();
    const SessionInfo session = lab->add_session();
    for (const Family family : both_families) {
        EXPECT_TRUE(lab->carries(session, family));
        send(session, addresses::remote(family), 1);
        const Packet error = Packet::parse(gtp_payload_of(lab->access.receive_message()));
        EXPECT_EQ(error.ip.source, addresses::pool_gateway(family));
        EXPECT_EQ(error.payload.at(0), Icmp::time_exceeded(family).type);
    }
}

TEST_F(Devices, ReachTheHostsOpenPortsButNotTheBackhaul) {
    start();
    lab->gateway.run("network set default --host-port udp udp@198.51.100.1 udp@2001:db8:c::1 udp@192.0.2.1");
    const SessionInfo session = lab->add_session();
    const UdpSocket service(lab->host, {{}, Udp{}.destination});
    constexpr DualAddress on_backhaul{"192.0.2.77", "2001:db8:a::77"};
    for (const Family family : both_families) {
        for (const DualAddress& own : {addresses::pool_gateway, addresses::core}) {
            send(session, own(family), 1);
            EXPECT_EQ(service.receive().from.address, session.address(family));
        }
        for (const DualAddress& forbidden : {addresses::local, addresses::peer, on_backhaul})
            EXPECT_EQ(drops_for(session, forbidden(family)), one_drop("forbidden_destination"));
    }
    EXPECT_FALSE(service.poll());
}

TEST_F(Devices, MasqueradeOutOfTheAccessInterfaceIfTheDefaultRouteIsThere) {
    start();
    lab->ran.ip("address add 192.0.2.254/24 dev eth0\naddress add 203.0.113.1 dev lo");
    lab->host.ip("route replace default via 192.0.2.254");
    masquerade("access");
    const SessionInfo session = lab->add_session();
    const UdpSocket server(lab->ran, {addresses::server(Family::ipv4), Udp{}.destination});
    std::optional<Datagram> request;
    ASSERT_TRUE(eventually([&] {
        send(session, addresses::server(Family::ipv4));
        request = server.poll(Duration(50));
        return request && request->from.address == addresses::local(Family::ipv4);
    }));
    server.send(request->from, pattern(9));
    EXPECT_EQ(slice(receive_down().payload, 8), pattern(9));
    EXPECT_EQ(drops_for(session, addresses::peer(Family::ipv4)), one_drop("forbidden_destination"));
}

TEST_F(Devices, TellTheSenderWhatFitsTheTunnel) {
    start();
    const SessionInfo session = lab->add_session();
    for (const Family family : both_families) {
        lab->core.send_ip(to_ue(session, family).datagram(1500));
        const Packet error = Packet::parse(lab->core.receive_ip());
        EXPECT_EQ(error.ip.source, addresses::pool_gateway(family));
        EXPECT_EQ(number_at(error.payload, 6, 2), 1464U);
    }
}

TEST_F(Devices, AreSealedFromEachOther) {
    start();
    lab->gateway.run("network add ims --device ims0 --pool 10.46.0.0/24 fd00:46::/48");
    const SessionInfo one = lab->add_session(Family::ipv4, "--network default");
    const SessionInfo other = lab->add_session(Family::ipv4, "--network ims");
    for (const Family family : both_families)
        EXPECT_EQ(drops_for(one, other.address(family)), one_drop("forbidden_destination"));
}

TEST_F(Devices, GetRoutesForWhatSessionsHaveOutsideThePools) {
    start();
    const SessionInfo session = lab->add_session(Family::ipv4, "--ue 10.99.0.7 fd00:99::/64 --route 172.20.0.0/24");
    const auto has_all = testing::AllOf(HasSubstr("10.45.0.0/16 via"), HasSubstr("10.99.0.7 via"),
                                        HasSubstr("fd00:99::/64 via"), HasSubstr("172.20.0.0/24 via"));
    EXPECT_THAT(routes(), has_all);
    for (const Family family : both_families) EXPECT_TRUE(lab->carries_downlink(session, family));

    lab->host.ip("link set apn0 down\nlink set apn0 up");
    EXPECT_TRUE(eventually([&] { return testing::Value(routes(), has_all); })) << routes();
    lab->host.ip("link delete apn0");
    EXPECT_TRUE(eventually([&] { return testing::Value(routes(), has_all); })) << routes();

    lab->host.ip("route add 172.21.0.0/24 dev apn0\naddress add 172.22.0.1/32 dev apn0");
    lab->gateway.run("session del " + session.id);
    lab->gateway.run("network set default --pool 10.47.0.0/16");
    EXPECT_THAT(routes(), testing::AllOf(Not(HasSubstr("10.99.")), Not(HasSubstr("172.20.")), Not(HasSubstr("10.45.")),
                                         Not(HasSubstr("fd00:")), HasSubstr("10.47.0.0/16 via"),
                                         HasSubstr("172.21.0.0/24"), HasSubstr("172.22.0.1")));
}

TEST_F(Devices, UseTheirTableAlone) {
    start();
    const std::string rules = show("rule") + show("-6 rule");
    const Result clash = lab->gateway.attempt("network add twin --device twin0 --pool 10.45.0.0/24");
    EXPECT_THAT(clash.err, HasSubstr("--table")) << clash;
    EXPECT_THAT(show("link"), Not(HasSubstr("twin0")));

    lab->gateway.run("network add corp --device corp0 --table 1000 --pool 10.46.0.0/24 fd00:46::/48 --host-port udp");
    EXPECT_THAT(show("route show table 1000"), HasSubstr("10.46.0.0/24"));
    EXPECT_THAT(show("route"), Not(HasSubstr("10.46.")));
    const SessionInfo session = lab->add_session(Family::ipv4, "--network corp");
    constexpr DualAddress gateway{"10.46.0.1", "fd00:46::1"};
    for (const Family family : both_families) {
        send(session, addresses::remote(family));
        send(session, gateway(family));
        EXPECT_EQ(receive_down().ip.source, gateway(family)) << "the host's answer finds the table";
    }
    EXPECT_FALSE(lab->core.poll()) << "the main table's default route was used";
    lab->host.ip("route add default via 198.51.100.2 table 1000");
    EXPECT_TRUE(lab->carries_uplink(session));

    lab->gateway.run("session del " + session.id);
    lab->gateway.run("network del corp");
    EXPECT_THAT(show("link"), Not(HasSubstr("corp0")));
    EXPECT_EQ(show("rule") + show("-6 rule"), rules);
}

TEST_F(Devices, AreAdoptedAtARestartAndRemovedOnDetach) {
    start();
    const SessionInfo session = lab->add_session();
    lab->host.ip("link set apn0 mtu 1400");
    const std::string index = split(show("link show apn0"), ':').at(0);
    lab->gateway.kill_controller();
    lab->gateway.run(attach_device);
    EXPECT_THAT(show("link show apn0"), testing::AllOf(testing::StartsWith(index + ":"), HasSubstr("mtu 1400")));
    EXPECT_TRUE(lab->carries(session));
    EXPECT_EQ(lab->gateway.json("status").at("warnings"), nlohmann::json::array());

    lab->gateway.kill_controller();
    lab->gateway.run("detach");
    EXPECT_THAT(show("link"), testing::AllOf(Not(HasSubstr("apn0")), Not(HasSubstr("gtpgw"))));
}

TEST_F(Devices, NeverTakeOverALinkNorOutliveAFailedAttach) {
    lab->host.ip("link add apn0 type veth peer name mine");
    const std::string links = show("link");
    EXPECT_TRUE(lab->gateway.refuses(attach_device, "apn0 exists and is not this gateway's"));
    EXPECT_EQ(show("link"), links);

    // Its second access interface refuses native XDP, by when the device has been made.
    lab->host.ip("link add br0 type bridge");
    const Result failed = lab->gateway.attempt("attach --access access br0 --device apn1 --mode native");
    EXPECT_THAT(failed.err, HasSubstr("br0 does not take")) << failed;
    EXPECT_THAT(show("link"), Not(HasSubstr("apn1")));
}

}  // namespace
}  // namespace gtpgw::test
