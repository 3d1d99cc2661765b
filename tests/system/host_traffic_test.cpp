// The host stays an ordinary host on the gateway's interfaces.
#include "tests/harness/lab.hpp"

namespace gtpgw::test {
namespace {

using HostTraffic = NetworkTest;

TEST_F(HostTraffic, ArpNeighbourDiscoveryPingAndTcpAreUntouched) {
    const Lab lab({.fixed_neighbours = false});
    lab.attach();
    lab.add_session();
    for (const Namespace* each : {&lab.ran, &lab.host, &lab.internet}) each->ip("neighbour flush all");

    for (const Family family : both_families) {
        // The pings are large enough to be fragmented.
        lab.ran.run("ping -c 1 -w 10 -s 3000 " + addresses::local.text(family));
        lab.internet.run("ping -c 1 -w 10 -s 3000 " + addresses::core.text(family));
        EXPECT_TRUE(carries_bulk(lab.ran, lab.host, {addresses::local(family), gtpu_port}, 10'000));
        EXPECT_TRUE(carries_bulk(lab.internet, lab.host, {addresses::core(family), 22}, 10'000));
        EXPECT_TRUE(carries_bulk(lab.host, lab.internet, {addresses::server(family), 179}, 10'000));
    }
    Counters counters = lab.gateway.counters();
    EXPECT_GT(counters["other.passed"], 0U);
    counters.erase("other.passed");
    counters.erase("other.full_steps");
    EXPECT_EQ(counters, Counters{});
}

}  // namespace
}  // namespace gtpgw::test
