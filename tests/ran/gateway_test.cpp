// The library beside the real gateway: multicast, and the manual's example built against the installed package.
#include <fmt/format.h>

#include <deque>

#include "tests/harness/example.hpp"
#include "tests/ran/fixture.hpp"

namespace gtpgw::test {
namespace {

/// The lab's `ran` becomes a switch, with three base stations behind it.
class Broadcast : public NetworkTest {
protected:
    void SetUp() override {
        NetworkTest::SetUp();
        if (IsSkipped()) return;
        lab.emplace();
        lab->ran.ip("link add switch up type bridge mcast_snooping 0\nlink set eth0 master switch");
        for (int i = 0; i < 3; ++i) {
            const Namespace& host = hosts.emplace_back("cell");
            const std::string port = fmt::format("port{}", i);
            const std::string ipv4 = fmt::format("192.0.2.1{}", i);
            const std::string ipv6 = fmt::format("2001:db8:a::1{}", i);
            link({lab->ran, port, {}}, {host, "eth0", {ipv4 + "/24", ipv6 + "/64"}, false});
            lab->ran.ip("link set " + port + " master switch");
            stations.emplace_back(host, std::vector{IpAddress::parse(ipv4), IpAddress::parse(ipv6)}, i == 2);
        }
    }

    static void expect_stream(Station& station, const std::vector<Bytes>& stream) {
        EXPECT_TRUE(station.receives(stream.size()));
        EXPECT_EQ(std::exchange(station.payloads, {}), stream);
        for (const ran::Packet& packet : station.packets) EXPECT_EQ(packet.kind, ran::PacketKind::multicast);
        station.count = 0;
    }

    std::optional<Lab> lab;
    std::deque<Namespace> hosts;
    std::deque<Station> stations;
};

TEST_F(Broadcast, ThreeReceiversGetOneStream) {
    lab->attach();
    for (const Family family : both_families) {
        const Endpoint group{DualAddress{"232.1.1.1", "ff3e::8000:1"}(family), 0xb0};
        SCOPED_TRACE(group.address.to_string());
        const ran::BearerKey key{.sector = static_cast<std::uint16_t>(family)};
        stations[0].open({.bearer = key, .local = group});
        for (const int i : {1, 2})
            stations[i].open({.bearer = key, .local = group, .peer = {addresses::local(family)}});
        const auto deaf = stations[1].open(
            {.bearer = {.sector = key.sector, .channel = 1}, .local = group, .peer = {addresses::remote(family)}});

        const SessionInfo session =
            lab->gateway.add_session(fmt::format("--peer {} --peer-teid {}", group.address.to_string(), group.teid));
        const Ip content{addresses::remote(Family::ipv4), session.address(Family::ipv4)};
        std::vector<Bytes> stream;
        lab->access.drain();
        for (std::size_t size = 100; size < 150; ++size) {
            lab->core.send_ip(content.datagram(size));
            stream.push_back(content.routed().datagram(size));
        }
        for (Station& station : stations) expect_stream(station, stream);
        EXPECT_EQ(lab->access.drain().size(), stream.size()) << "one copy serves all";
        EXPECT_EQ(stations[1].layer->inspect(deaf.id).value().received.packets, 0U);

        // The library can be the sender too.
        const Endpoint other{group.address, 0xb1};
        const ran::BearerKey second{.sector = key.sector, .channel = 2};
        stations[0].open({.bearer = second, .peer = other});
        for (const int i : {1, 2}) stations[i].open({.bearer = second, .local = other});
        for (const Bytes& packet : stream) stations[0].layer->send(second, packet).value();
        stations[0].layer->flush();
        for (const int i : {1, 2}) expect_stream(stations[i], stream);
    }
}

class RanExample : public NetworkTest {};

TEST_F(RanExample, BuildsOutsideTheTreeAndRunsWithoutRoot) {
    const Scratch prefix;
    install_component(prefix.path(), "dev");
    prefix.write("main.cpp", code_block("reference/base-station.md", "cpp"));
    prefix.write("xdp.cpp",
                 "#include <gtpgw/ran.hpp>\n"
                 "void open(gtpgw::ran::Listener& listener) { gtpgw::ran::Layer({}, {\"eth0\"}, listener); }\n"
                 "int main() {}\n");
    prefix.write("CMakeLists.txt", code_block("reference/base-station.md", "cmake") +
                                       "find_package(gtpgw REQUIRED COMPONENTS ran_xdp)\n"
                                       "add_executable(xdp xdp.cpp)\ntarget_link_libraries(xdp gtpgw::ran_xdp)\n");
    const std::filesystem::path build = build_project(prefix.path());
    run({"chmod", "-R", "a+rX", prefix.path()});

    Lab lab;
    lab.peer_socket.reset();
    lab.attach();
    const SessionInfo session = lab.add_session();
    Process example = lab.ran.start({"setpriv", "--reuid=65534", "--regid=65534", "--clear-groups", build / "station",
                                     addresses::peer.ipv4, std::to_string(session.peer_teid), addresses::local.ipv4,
                                     std::to_string(session.teid)});
    ASSERT_TRUE(example.prints("ready"));
    const Ip header{addresses::remote(Family::ipv4), session.address(Family::ipv4)};
    lab.core.send_ip(header.datagram(123));
    EXPECT_TRUE(example.prints("UE 70: 123 bytes"));
}

}  // namespace
}  // namespace gtpgw::test
