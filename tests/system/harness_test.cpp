// The harness itself: a check that cannot fail would make every other test worthless.
#include <csignal>

#include "tests/harness/lab.hpp"
#include "tests/harness/tshark.hpp"

namespace gtpgw::test {
namespace {

using Harness = NetworkTest;

TEST_F(Harness, TsharkAcceptsBuiltPacketsAndFindsEachDamagedOne) {
    std::vector<Bytes> frames;
    const Ethernet ethernet{{2, 0, 0, 0, 0, 1}, {2, 0, 0, 0, 0, 2}, {7}};
    for (const Family family : both_families) {
        const Ip ip{addresses::peer(family), addresses::local(family)};
        const Gtp gtp{.teid = 1, .extensions = {GtpExtension::uplink_container(9)}};
        for (const Bytes& inner :
             {ip.datagram(101), ip.carrying(Tcp{}, pattern(9)), ip.carrying(Icmp::echo_request(family), pattern(9))}) {
            frames.push_back(ethernet.carrying(ip.carrying(Udp{gtpu_port, gtpu_port}, gtp.carrying(inner))));
            Bytes damaged = inner;
            ++damaged.back();
            frames.push_back(ethernet.carrying(ip.carrying(Udp{gtpu_port, gtpu_port}, gtp.carrying(damaged))));
        }
    }
    std::vector<std::size_t> faulty;
    for (const Fault& fault : tshark_faults(frames)) faulty.push_back(fault.frame);
    EXPECT_EQ(faulty, (std::vector<std::size_t>{1, 3, 5, 7, 9, 11}));
}

TEST_F(Harness, WiresCarryTaggedFramesUnchanged) {
    Lab lab;
    Wire near(lab.host, "access");
    Ethernet tagged = lab.access.inward;
    tagged.vlans = {100, 200};
    const Bytes frame = tagged.carrying(Ip{addresses::peer(Family::ipv4), addresses::local(Family::ipv4)}.datagram());
    lab.access.send(frame);
    EXPECT_TRUE(same_bytes(near.receive(), frame));
    EXPECT_FALSE(lab.core.poll());
}

TEST_F(Harness, CommandsReportTheirEndAndKeepToTheirLimit) {
    const Result result = attempt(Command{"sh", "-c", "cat; echo oh >&2; exit 3"}.reading("in"));
    EXPECT_EQ(std::tie(result.status, result.out, result.err), std::tuple(3, "in", "oh\n"));
    EXPECT_THROW(result.value(), std::runtime_error);

    Command slow("sleep 100");
    slow.limit = Duration(20);
    EXPECT_THROW(attempt(slow), std::runtime_error);
}

/// Run only by the next test, in a sandbox of its own.
TEST_F(Harness, DISABLED_LeavesADaemonAndHangs) {
    const Namespace host;
    host.run("setsid --fork sleep 987654");
    std::cerr << "hanging\n";
    pause();
}

TEST_F(Harness, NothingOutlivesAKilledTestProgram) {
    const auto daemon_runs = [] { return attempt({"pgrep", "-xf", "sleep 987654"}).ok(); };
    Process program({program_invocation_name, "--gtest_also_run_disabled_tests",
                     "--gtest_filter=Harness.DISABLED_LeavesADaemonAndHangs"});
    ASSERT_TRUE(program.prints("hanging"));
    ASSERT_TRUE(eventually(daemon_runs));
    program.stop(SIGKILL);
    EXPECT_TRUE(eventually([&] { return !daemon_runs(); }));
}

}  // namespace
}  // namespace gtpgw::test
