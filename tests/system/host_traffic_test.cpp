// The host stays an ordinary host on the gateway's interfaces.
#include "tests/harness/lab.hpp"

namespace gtpgw::test {
namespace {

using HostTraffic = NetworkTest;

void expect_tcp(const Namespace& client, const Namespace& server, const SocketAddress& address) {
    const TcpListener listener(server, address);
    const TcpStream near(client, address);
    const TcpStream far = listener.accept();
    const Bytes data = pattern(10'000);
    near.send(data);
    EXPECT_TRUE(same_bytes(far.receive(data.size()), data));
    far.send(data);
    EXPECT_TRUE(same_bytes(near.receive(data.size()), data));
}

TEST_F(HostTraffic, ArpNeighbourDiscoveryPingAndTcpAreUntouched) {
    const Lab lab({.fixed_neighbours = false});
    lab.attach();
    lab.add_session();
    for (const Namespace* each : {&lab.ran, &lab.host, &lab.internet}) each->ip("neighbour flush all");

    for (const Family family : both_families) {
        // The pings are large enough to be fragmented.
        lab.ran.run("ping -c 1 -w 10 -s 3000 " + addresses::local.text(family));
        lab.internet.run("ping -c 1 -w 10 -s 3000 " + addresses::core.text(family));
        expect_tcp(lab.ran, lab.host, {addresses::local(family), gtpu_port});
        expect_tcp(lab.internet, lab.host, {addresses::core(family), 22});
        expect_tcp(lab.host, lab.internet, {addresses::server(family), 179});
    }
    Counters counters = lab.gateway.counters();
    EXPECT_GT(counters["other.passed"], 0U);
    counters.erase("other.passed");
    EXPECT_EQ(counters, Counters{});
}

}  // namespace
}  // namespace gtpgw::test
