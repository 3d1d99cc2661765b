// What a subscriber reaches of the host, and of the links that manage it, through its network's device.
#include <gmock/gmock.h>

#include <nlohmann/json.hpp>

#include "tests/system/served_ue.hpp"

namespace gtpgw::test {
namespace {

using testing::HasSubstr;

constexpr const char* attach_with_device = "attach --access access --device apn0 --max-sessions 1024";
constexpr DualAddress on_office{"172.16.0.1", "fd00:16::1"};
constexpr DualAddress in_office{"172.16.0.2", "fd00:16::2"};
constexpr std::uint8_t tcp_syn = 0x02;

class HostPorts : public LabTest {
protected:
    void prepare() override {
        lab->attach_by(attach_with_device);
        session = lab->add_session();
    }

    [[nodiscard]] Ip to(const IpAddress& address) const { return {session.address(address.family()), address}; }
    [[nodiscard]] Bytes datagram(const IpAddress& address, std::uint16_t port) const {
        return to(address).carrying(Udp{999, port}, pattern(20));
    }
    [[nodiscard]] Bytes syn(const IpAddress& address, std::uint16_t port) const {
        return to(address).carrying(Tcp{.source = 999, .destination = port, .acknowledgement = 0, .flags = tcp_syn},
                                    {});
    }
    [[nodiscard]] Bytes ping(const IpAddress& address) const {
        return to(address).carrying(Icmp::echo_request(address.family()), pattern(20));
    }

    /// The reason for which the program drops the subscriber's packet, or "" if the kernel gets it from the device.
    std::string fate_of(const Bytes& packet) {
        Wire device(lab->host, "apn0");
        device.audited = false;
        std::string reason = "it went nowhere";
        const auto drops = [&] {
            std::map<std::string, std::uint64_t> sums;
            for (const nlohmann::json& row : lab->gateway.pinned("stats")) {
                for (const char* name : {"forbidden_destination", "no_route"})
                    sums[name] += row.at("drops").at(name).get<std::uint64_t>();
            }
            return sums;
        };
        const auto before = drops();
        lab->access.send_ip(tunnelled(session, packet));
        [[maybe_unused]] const bool is_known = eventually([&] {
            while (const auto frame = device.poll()) {
                if (ip_packet_of(*frame) == packet) return reason.clear(), true;
            }
            for (const auto& [name, count] : drops()) {
                if (count != before.at(name)) return reason = name, true;
            }
            return false;
        });
        return reason;
    }
    bool is_admitted(const Bytes& packet) { return fate_of(packet).empty(); }
    bool is_forbidden(const Bytes& packet) { return fate_of(packet) == "forbidden_destination"; }

    void add_office() {
        link({lab->host, "office", {"172.16.0.1/24", "fd00:16::1/64"}}, {office.emplace("office"), "eth0", {}});
    }

    SessionInfo session;
    std::optional<Namespace> office;
};

TEST_F(HostPorts, ArePingAndDnsAtTheOwnGatewayAddressAlsoWithoutAController) {
    lab->gateway.run("network add ims --device ims0 --pool 10.46.0.0/24 fd00:46::/48");
    lab->gateway.kill_controller();
    constexpr DualAddress other_gateway{"10.46.0.1", "fd00:46::1"};
    const UdpSocket resolver(lab->host, {{}, 53});
    for (const Family family : both_families) {
        const IpAddress own = addresses::pool_gateway(family);
        lab->access.send_ip(tunnelled(session, datagram(own, 53)));
        EXPECT_EQ(resolver.receive().from.address, session.address(family));
        EXPECT_TRUE(is_admitted(syn(own, 53)));
        EXPECT_TRUE(is_admitted(ping(own)));

        for (const Bytes& packet : {syn(own, 2379), datagram(own, 54), to(own).carrying(Tcp{999, 22}, {}),
                                    to(own).carrying(47, pattern(20)), to(own).carrying(Icmp{137}, pattern(48))})
            EXPECT_TRUE(is_forbidden(packet)) << to_hex(packet);
        for (const DualAddress& other : {other_gateway, addresses::core}) {
            EXPECT_TRUE(is_forbidden(datagram(other(family), 53)));
            EXPECT_TRUE(is_forbidden(ping(other(family))));
        }
    }
}

TEST_F(HostPorts, AreClosedAtAddressesThatNoControllerHasListed) {
    lab->gateway.kill_controller();
    lab->host.ip("address add 172.31.0.1 dev lo\naddress add fd00:31::1 dev lo\nroute add local 172.30.0.0/16 dev lo");
    // The last two are the core link's broadcast address and its routers' anycast address.
    for (const char* address : {"172.31.0.1", "fd00:31::1", "172.30.1.1", "198.51.100.255", "2001:db8:c::"})
        EXPECT_EQ(fate_of(datagram(IpAddress::parse(address), 53)), "no_route") << address;
}

TEST_F(HostPorts, CannotHideBehindFragmentsOrPadding) {
    Ip header = to(addresses::pool_gateway(Family::ipv4));
    header.fragment = 0x2000;
    EXPECT_TRUE(is_forbidden(header.carrying(Udp{999, 2379}, pattern(16))));
    EXPECT_TRUE(is_forbidden(header.carrying(17, {}) + be16(999) + be16(53) + be32(0)));

    const UdpSocket resolver(lab->host, {{}, 53});
    const Bytes whole = slice(to(header.destination).carrying(Udp{999, 53}, pattern(40)), 20);
    lab->access.send_ip(tunnelled(session, header.carrying(17, slice(whole, 0, 24))));
    header.fragment = 3;
    lab->access.send_ip(tunnelled(session, header.carrying(17, slice(whole, 24))));
    EXPECT_EQ(resolver.receive().data, pattern(40));
}

TEST_F(HostPorts, AreOpenedForOneNetworkAndStored) {
    lab->gateway.run("network add ims --device ims0 --pool 10.46.0.0/24");
    lab->gateway.run("network set ims --host-port tcp/22 tcp/22@10.45.0.1");
    lab->gateway.run("network set default --host-port TCP/5060 udp/10000-10010 esp icmp@198.51.100.1");
    lab->lose_power();
    lab->gateway.run(attach_with_device);
    EXPECT_EQ(lab->gateway.json("network list").at(0).at("host_ports"),
              nlohmann::json({"tcp/5060", "udp/10000-10010", "esp", "icmp@198.51.100.1"}));
    for (const Family family : both_families) {
        const IpAddress own = addresses::pool_gateway(family);
        for (const Bytes& packet :
             {syn(own, 5060), datagram(own, 10000), datagram(own, 10010), to(own).carrying(50, pattern(24))})
            EXPECT_TRUE(is_admitted(packet)) << to_hex(packet);
        for (const Bytes& packet : {datagram(own, 5060), datagram(own, 9999), datagram(own, 10011), syn(own, 22),
                                    syn(addresses::core(family), 5060)})
            EXPECT_TRUE(is_forbidden(packet)) << to_hex(packet);
    }
    EXPECT_TRUE(is_admitted(ping(addresses::core(Family::ipv4))));

    lab->gateway.run("network set default --host-port none");
    EXPECT_TRUE(is_forbidden(syn(addresses::pool_gateway(Family::ipv4), 5060)));
}

TEST_F(HostPorts, ComeFromTheConfigurationFile) {
    lab->gateway.kill_controller();
    const Scratch scratch;
    const auto file = scratch.write("gtpgw.toml",
                                    "[network.default]\npool = ['10.45.0.0/16', 'fd00:45::/48']\n"
                                    "host-ports = ['tcp/80', 'udp']\n");
    const Process daemon = lab->gateway.start({"daemon", "--config", file});
    ASSERT_TRUE(
        eventually([&] { return lab->gateway.attempt("network list").out.find("tcp/80") != std::string::npos; }));
    EXPECT_TRUE(is_admitted(syn(addresses::pool_gateway(Family::ipv4), 80)));
    EXPECT_TRUE(is_admitted(datagram(addresses::pool_gateway(Family::ipv6), 7)));
}

TEST_F(HostPorts, MistakesAreExplained) {
    for (const char* value : {"80", "icmp/8", "tcp/0", "tcp/9-8", "tcp/65536", "tcp/", "udp@127.0.0.1", "tcp@host"})
        EXPECT_TRUE(lab->gateway.refuses({"network", "set", "default", "--host-port", value}, "--host-port", 2))
            << value;
    EXPECT_TRUE(
        lab->gateway.refuses("network add direct --core core --host-port tcp/80", "needs a network with --device"));
    lab->gateway.run("network set default --host-port tcp/80");
    EXPECT_TRUE(lab->gateway.json("network set default --core core").at("host_ports").empty());
}

TEST_F(HostPorts, DoctorNamesTheOptionThatOpensARefusedOne) {
    lab->gateway.run("network set default --host-port udp/123");
    const IpAddress own = addresses::pool_gateway(Family::ipv4);
    for (const auto& [packet, value] : {std::pair(syn(own, 8080), "udp/123 tcp/8080"),
                                        {ping(addresses::core(Family::ipv6)), "udp/123 tcp/8080 icmp@2001:db8:c::1"}}) {
        EXPECT_TRUE(is_forbidden(packet));
        const auto findings = nlohmann::json::parse(lab->gateway.attempt("--json doctor").out);
        ASSERT_EQ(findings.size(), 1U) << findings;
        EXPECT_EQ(findings[0].at("fault"), "host_port_closed");
        const std::string cure = std::string("network set default --host-port ") + value;
        EXPECT_THAT(findings[0].at("fix").get<std::string>(), testing::EndsWith(cure));
        lab->gateway.run(cure);
        EXPECT_TRUE(is_admitted(packet));
    }
    EXPECT_THAT(lab->gateway.attempt("doctor").out, testing::Not(HasSubstr("host_port_closed")));
}

TEST_F(HostPorts, TheHostStillReachesItsSubscribers) {
    lab->gateway.run("session del " + session.id);
    const ServedUe ue(*lab);
    for (const Family family : both_families) {
        lab->host.run("ping -c 1 -w 10 " + served_ue.text(family));
        EXPECT_TRUE(carries_bulk(lab->host, lab->ran, {served_ue(family)}, 100'000));
        // The UE's Port Unreachable gets through.
        EXPECT_THAT(
            lab->host
                .attempt({"bash", "-c", "exec 3<>/dev/udp/" + served_ue.text(family) + "/9; echo >&3; read -t 10 <&3"})
                .err,
            HasSubstr("Connection refused"));
    }
}

TEST_F(HostPorts, NeverIncludeThoseThatManageTheGateway) {
    lab->gateway.run("network set default --host-port tcp udp tcp@198.51.100.1 udp@198.51.100.1");
    lab->gateway.run("config set metrics.listen :12153");
    for (const DualAddress& own : {addresses::pool_gateway, addresses::core}) {
        EXPECT_TRUE(is_admitted(syn(own(Family::ipv4), 12154)));
        EXPECT_TRUE(is_forbidden(syn(own(Family::ipv4), 12153)));
    }
    lab->gateway.run("config set pfcp.listen 198.51.100.1");
    EXPECT_TRUE(is_forbidden(datagram(addresses::core(Family::ipv4), 8805)));
    EXPECT_TRUE(is_admitted(datagram(addresses::router(Family::ipv4), 7))) << "the default route uses that link";
}

TEST_F(HostPorts, ALinkIsSealedWhileItCarriesManagement) {
    add_office();
    lab->gateway.run("network set default --host-port tcp/80@172.16.0.1");
    const auto expect_office = [&](bool is_open) {
        for (const Family family : both_families)
            EXPECT_EQ(fate_of(datagram(in_office(family), 7)), is_open ? "" : "forbidden_destination");
        EXPECT_EQ(is_admitted(syn(on_office(Family::ipv4), 80)), is_open);
    };
    for (const auto& [key, value, off] : {std::tuple("pfcp.listen", "172.16.0.1", ""),
                                          {"metrics.listen", "[fd00:16::1]:12153", "off"},
                                          {"cluster.listen", "172.16.0.1:12154", ""}}) {
        SCOPED_TRACE(key);
        expect_office(true);
        lab->gateway.run({"config", "set", key, value});
        expect_office(false);
        lab->gateway.run({"config", "set", key, off});
    }
}

TEST_F(HostPorts, ASealedLinkOpensOnlyToADefaultRouteThatUsesIt) {
    add_office();
    lab->gateway.run("config set pfcp.listen 172.16.0.1");
    lab->host.ip("route add default via 172.16.0.2 metric 500");
    lab->gateway.run("network set default --dns 10.45.0.1");  // Has the routes read.
    EXPECT_TRUE(is_forbidden(datagram(in_office(Family::ipv4), 7))) << "that route is a backup";

    lab->host.ip("route delete default via 198.51.100.2");
    EXPECT_TRUE(eventually([&] { return is_admitted(datagram(in_office(Family::ipv4), 7)); }));
    lab->gateway.kill_controller();
    EXPECT_TRUE(is_forbidden(datagram(in_office(Family::ipv6), 7)));
}

}  // namespace
}  // namespace gtpgw::test
