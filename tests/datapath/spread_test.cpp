// spread.cpus.
#include <nlohmann/json.hpp>

#include "tests/datapath/fixture.hpp"

namespace gtpgw::test {
namespace {

class Spread : public DatapathTest {
protected:
    /// The uplink packets that each of the first two CPUs has counted.
    static std::array<std::uint64_t, 2> packets_by_cpu() {
        const auto rows = lab().gateway.pinned("stats");
        const auto of = [&](std::size_t cpu) { return rows.at(cpu).at("uplink").at("packets").get<std::uint64_t>(); };
        return {of(0), of(1)};
    }
};

TEST_F(Spread, EachTunnelKeepsToOneCpu) {
    if (sysconf(_SC_NPROCESSORS_ONLN) < 2) GTEST_SKIP() << "this machine has one CPU";
    configure("spread.cpus", "0-1");
    std::array<unsigned, 2> tunnels{};
    for (unsigned teid = 1; teid <= 6; ++teid) {
        const SessionInfo session = lab().add_session(Family::ipv4, "--teid " + std::to_string(teid));
        const Ip up = from_ue(session);
        const auto before = packets_by_cpu();
        for (std::size_t size = 100; size < 110; ++size) {
            lab().access.send_ip(tunnelled(session, up.datagram(size)));
            ASSERT_TRUE(same_bytes(lab().core.receive_ip(), up.routed().datagram(size)));
        }
        const auto after = packets_by_cpu();
        const std::size_t cpu = after[0] == before[0] ? 1 : 0;
        EXPECT_EQ(after.at(cpu) - before.at(cpu), 10U);
        ++tunnels.at(cpu);
    }
    EXPECT_GT(tunnels[0], 0U);
    EXPECT_GT(tunnels[1], 0U);
}

TEST_F(Spread, ACpuThatTheMachineLacksIsRefused) {
    EXPECT_EQ(lab().gateway.attempt("config set spread.cpus 0-9000").status, 1);
    EXPECT_EQ(lab().gateway.run("config get spread.cpus"), "off\n");
}

}  // namespace
}  // namespace gtpgw::test
