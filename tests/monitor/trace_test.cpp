#include <fmt/format.h>
#include <gmock/gmock.h>

#include <csignal>
#include <nlohmann/json.hpp>

#include "tests/harness/fragments.hpp"
#include "tests/harness/lab.hpp"

namespace gtpgw::test {
namespace {

using testing::HasSubstr;
using Verdicts = std::vector<std::string>;

class Trace : public LabTest {
protected:
    void prepare() override {
        lab->attach();

        mine = lab->add_session();
        other = lab->add_session(Family::ipv6);
        pins = lab->gateway.json("status")["pin_dir"];
    }

    void start(const std::string& arguments) {
        tracer.emplace(lab->gateway.command(arguments));
        ASSERT_TRUE(tracer->prints("tracing")) << tracer->err();
    }

    /// Such as `sent 1` or `no_session -`, for each packet until the command ends.
    Verdicts verdicts() {
        Verdicts all;
        for (const std::string& line : split(tracer->wait().value(), '\n')) {
            const auto packet = nlohmann::json::parse(line);
            all.push_back(packet[packet["reason"].is_null() ? "verdict" : "reason"].get<std::string>() + ' ' +
                          (packet["session"].is_null() ? "-" : packet["session"].dump()));
        }
        return all;
    }

    /// The two interfaces have queues of their own, so the next packet must wait for this one's drop.
    void send_dropped(const LabPort& port, const Bytes& packet, const std::string& reason) const {
        ASSERT_EQ(lab->gateway.drops_of([&] { port.send_ip(packet); }), one_drop(reason));
    }

    [[nodiscard]] bool is_tracing() const {
        const auto state = nlohmann::json::parse(run({"bpftool", "-j", "map", "dump", "pinned", pins + "/state"}));
        return state.at(0).at("formatted").at("value").at("tracing") != 0;
    }

    SessionInfo mine;
    SessionInfo other;
    std::string pins;
    std::optional<Process> tracer;
};

TEST_F(Trace, FollowsATeidsSessionBothWays) {
    start(fmt::format("--json trace --teid {:#x} --count 4", mine.teid));
    ASSERT_TRUE(lab->carries(other));
    ASSERT_TRUE(lab->carries_downlink(mine, Family::ipv6));
    ASSERT_TRUE(lab->carries_uplink(mine));
    send_dropped(lab->access, tunnelled(other, from_ue(mine).datagram()), "wrong_source");
    send_dropped(lab->access, tunnelled(mine, from_ue(other).datagram()), "wrong_source");
    lab->gateway.run("session del " + mine.id);
    lab->access.send_ip(tunnelled(mine, from_ue(mine).datagram()));
    EXPECT_EQ(verdicts(),
              (Verdicts{"sent " + mine.id, "sent " + mine.id, "wrong_source " + mine.id, "unknown_teid -"}));
}

TEST_F(Trace, FollowsAUeInsideAndOutsideTunnels) {
    for (const Family family : both_families) {
        start(fmt::format("--json trace --ue {} --count 3", mine.address(family).to_string()));
        ASSERT_TRUE(lab->carries(other, family));
        ASSERT_TRUE(lab->carries(mine, family == Family::ipv4 ? Family::ipv6 : Family::ipv4));
        ASSERT_TRUE(lab->carries(mine, family));
        const Gtp header{.teid = other.teid, .extensions = {{0x40, {1, 2}}, GtpExtension::uplink_container(5)}};
        lab->access.send_ip(Ip{other.peer, other.local}.carrying(Udp{gtpu_port, gtpu_port},
                                                                 header.carrying(from_ue(mine, family).datagram())));
        EXPECT_EQ(verdicts(), (Verdicts{"sent " + mine.id, "sent " + mine.id, "wrong_source " + other.id}));
    }
}

TEST_F(Trace, ShowsDropsWithoutAControllerAndLeavesHostTrafficOut) {
    lab->gateway.kill_controller();
    start("--json trace --drops --count 1");
    ASSERT_TRUE(lab->carries(mine));
    lab->core.send_ip(Ip{addresses::remote(Family::ipv4), IpAddress::parse("10.45.200.200")}.datagram());
    EXPECT_EQ(verdicts(), Verdicts{"no_session -"});

    start("--json trace --count 1");
    lab->ran.run("ping -c 1 -W 10 192.0.2.1");
    ASSERT_TRUE(lab->carries_uplink(mine));
    EXPECT_EQ(verdicts(), Verdicts{"sent " + mine.id});
}

TEST_F(Trace, ShowsAFragmentAsHeldUntilItsDatagramIsWhole) {
    start("--json trace --count 2");
    for (const Bytes& fragment : fragments_of(tunnelled(mine, from_ue(mine).datagram(1400)), 800, 1))
        lab->access.send_ip(fragment);
    EXPECT_EQ(verdicts(), (Verdicts{"held -", "sent " + mine.id}));
}

TEST_F(Trace, WritesFramesAsTheyCameAndLeftForWireshark) {
    const Scratch scratch;
    const std::string file = scratch.path() / "trace.pcapng";
    start("trace --write " + file);
    const Bytes in = lab->access.inward.carrying(tunnelled(mine, from_ue(mine).datagram(101)));
    lab->access.send(in);
    const Bytes out = lab->core.receive();
    Ip dying{addresses::remote(Family::ipv4), mine.address(Family::ipv4), 1};
    lab->core.send_ip(dying.datagram());
    const Bytes answer = lab->core.receive();
    ASSERT_TRUE(tracer->prints("dropped ttl_expired"));

    const Result result = tracer->stop(SIGINT);
    EXPECT_TRUE(result.ok()) << result;
    const std::string inner = mine.address(Family::ipv4).to_string() + " > 203.0.113.99 udp 40000>40001";
    EXPECT_THAT(
        result.out,
        HasSubstr(fmt::format(
            " sent session {0}: access 192.0.2.2 > 192.0.2.1 teid {1:#010x} [{2}] len 151 => core {2} len 115\n",
            mine.id, mine.teid, inner)));
    EXPECT_THAT(result.err, HasSubstr("2 packets shown, 0 lost"));
    EXPECT_FALSE(is_tracing());

    const std::string fields =
        run("tshark -T fields -e frame.interface_name -e frame.packet_flags_direction -e frame.len "
            "-e gtp.teid -e icmp.type -e frame.comment -e _ws.malformed -r " +
            file);
    EXPECT_EQ(fields, fmt::format("access\t0x00000001\t151\t{1:#010x}\t\tsent, session {0}\t\n"
                                  "core\t0x00000002\t115\t\t\tsent, session {0}\t\n"
                                  "core\t0x00000001\t114\t\t\tdropped ttl_expired, session {0}\t\n"
                                  "core\t0x00000002\t{2}\t\t11\tanswer to: dropped ttl_expired, session {0}\t\n",
                                  mine.id, mine.teid, answer.size()));
    for (const Bytes& frame : {in, out, answer}) {
        EXPECT_THAT(read_file(file), HasSubstr(std::string(frame.begin(), frame.end())));
    }
}

TEST_F(Trace, CountsWhatASlowReaderMisses) {
    constexpr int kPackets = 600;  // Twice 1,400 bytes each: more than the ring holds.
    Result result;
    Counters counted;
    // If the reader is held up for longer than its lease, tracing pauses and nothing is counted. It then starts again.
    for (int tries = 0; tries == 0 || result.err.find("paused") != std::string::npos; ++tries) {
        ASSERT_LT(tries, 10) << result.err;
        const Counters before = lab->gateway.counters();
        start("trace");
        kill(tracer->pid(), SIGSTOP);
        lab->core.audited = false;
        const Bytes packet = tunnelled(mine, from_ue(mine).datagram(1400));
        for (int i = 0; i < kPackets; ++i) lab->access.send_ip(packet);
        kill(tracer->pid(), SIGCONT);
        ASSERT_TRUE(eventually([&] { return (lab->gateway.counters() - before)["uplink.packets"] == kPackets; }));
        ASSERT_TRUE(eventually([&] {
            lab->access.send_ip(tunnelled(mine, from_ue(other).datagram()));
            return tracer->prints("wrong_source", Duration(100));
        }));
        result = tracer->stop(SIGTERM);
        counted = lab->gateway.counters() - before;
    }
    const auto words = split(split(result.err, '\n').back(), ' ');
    const auto is_sent = [](const std::string& line) { return line.find(" sent ") != std::string::npos; };
    const std::uint64_t shown = std::ranges::count_if(split(result.out, '\n'), is_sent);
    const std::uint64_t lost = std::stoull(words.at(4));
    EXPECT_LT(shown, kPackets);
    EXPECT_GE(shown + lost, kPackets) << result.err;
    EXPECT_LE(shown + lost, kPackets + counted["drops.wrong_source"]) << result.err;
}

TEST_F(Trace, SwitchesItselfOffWhenReaderAndControllerAreKilled) {
    start("trace");
    EXPECT_THAT(lab->gateway.attempt("trace").err, HasSubstr("another `gtpctl trace` is running"));
    EXPECT_TRUE(is_tracing());
    lab->gateway.kill_controller();
    tracer->stop(SIGKILL);
    EXPECT_TRUE(eventually([&] { return lab->carries(mine) && !is_tracing(); }));

    start("--json trace --count 1");
    ASSERT_TRUE(lab->carries_uplink(other));
    EXPECT_EQ(verdicts(), Verdicts{"sent " + other.id}) << "what the killed reader left in the ring is not shown";
}

TEST_F(Trace, RefusesBadArguments) {
    for (const char* arguments : {"--teid 0x100000000", "--ue nobody", "--count 0"}) {
        EXPECT_EQ(lab->gateway.attempt(std::string("trace ") + arguments).status, 2) << arguments;
    }
    for (const char* file : {"/nowhere/x.pcapng", "/dev/full"}) {
        const Result result = lab->gateway.attempt(std::string("trace --write ") + file);
        EXPECT_EQ(result.status, 1);
        EXPECT_THAT(result.err, HasSubstr(file));
    }
    EXPECT_FALSE(is_tracing());
    EXPECT_THAT(Gateway(lab->host).attempt("trace").err, HasSubstr("gtpctl attach"));
}

}  // namespace
}  // namespace gtpgw::test
