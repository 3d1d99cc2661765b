#include <gmock/gmock.h>

#include <random>

#include "ctl/monitor/activity.hpp"
#include "ctl/monitor/exposition.hpp"
#include "ctl/monitor/frame_summary.hpp"
#include "ctl/monitor/link_checks.hpp"
#include "ctl/monitor/top_view.hpp"
#include "ctl/settings/metrics_address.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::monitor {
namespace {

using testing::ElementsAre;

Port healthy_nic() {
    Port port;
    port.is_access = port.runs_xdp = port.is_xdp_target = true;
    port.link.name = "eth0";
    port.link.mtu = 1500;
    port.link.is_up = port.link.has_carrier = port.link.has_native_xdp = true;
    port.link.has_gro = port.link.offloads_checksums = port.link.strips_vlan_tags = true;
    port.link.has_combined_queues = true;
    port.link.rx_queues = port.link.max_rx_queues = 16;
    return port;
}

std::vector<std::string> fixes_for(const Port& port, unsigned cpus = 8) {
    Findings findings;
    check_port(port, cpus, findings);
    std::vector<std::string> fixes;
    for (const Finding& finding : findings) fixes.push_back(finding.fault + ": " + finding.fix);
    return fixes;
}

TEST(LinkChecks, JudgeAPhysicalNic) {
    Port port = healthy_nic();
    EXPECT_THAT(fixes_for(port), ElementsAre());
    port.link.rx_queues = 1;
    EXPECT_THAT(fixes_for(port), ElementsAre());
    port.is_overflowing = true;
    EXPECT_THAT(fixes_for(port, 1), ElementsAre());
    port.link.has_lro = port.has_vlans = true;
    port.link.name = "a;b'";
    EXPECT_THAT(fixes_for(port), ElementsAre(R"(vlan_offload: ethtool -K 'a;b'\''' rxvlan off)",
                                             R"(receive_offload: ethtool -K 'a;b'\''' lro off)",
                                             R"(single_rx_queue: ethtool -L 'a;b'\''' combined 8)"));
}

TEST(LinkChecks, BlameNoOffloadButLroInTcMode) {
    Port port = healthy_nic();
    port.runs_xdp = port.is_xdp_target = port.link.has_native_xdp = false;
    port.link.has_lro = port.has_vlans = true;
    EXPECT_THAT(fixes_for(port), ElementsAre("receive_offload: ethtool -K eth0 lro off"));
}

TEST(LinkChecks, BlameAVethsOneQueueOnlyWhileItOverflows) {
    Port port = healthy_nic();
    port.link.kind = "veth";
    port.link.rx_queues = 1;
    port.link.has_combined_queues = false;
    port.peer = port.link;
    port.peer->name = "far";
    EXPECT_THAT(fixes_for(port), ElementsAre());
    port.is_overflowing = true;
    EXPECT_THAT(fixes_for(port), ElementsAre("single_rx_queue: ethtool -L eth0 rx 8 && ethtool -L far tx 8"));
}

TEST(Activity, RanksAsSortingEverythingWould) {
    std::mt19937 random(7);
    std::vector<gtpgw_entry> uplink(40'000);
    std::vector<gtpgw_entry> downlink(uplink.size());
    for (std::size_t slot = 0; slot < uplink.size(); ++slot) {
        const auto session = [&] { return static_cast<SessionId>(1 + random() % 30'000); };
        uplink[slot] = {.kind = GTPGW_KEY_TEID, .session = session(), .packets = UINT32_MAX, .bytes = random()};
        downlink[slot] = {.kind = GTPGW_KEY_IPV4, .session = session(), .bytes = random()};
    }
    Activity activity(uplink, downlink);
    const auto pass = [&] {
        std::size_t steps = 1;
        while (!activity.step()) ++steps;
        EXPECT_GT(steps, 2 * uplink.size() / Activity::kSlotsPerStep);
    };
    pass();
    EXPECT_EQ(activity.active_sessions(), 0U);

    for (int round = 0; round < 2; ++round) {
        std::map<SessionId, Traffic> carried;
        for (auto* table : {&uplink, &downlink}) {
            for (gtpgw_entry& entry : *table) {
                const Traffic more{1 + random() % 9, 1 + random() % 100'000};
                if (random() % 2 == 0) continue;
                entry.packets += more.packets;
                entry.bytes += more.bytes;
                // A slot that has changed hands is not counted, whatever it holds.
                if (random() % 50 == 0) {
                    ++entry.session;
                } else {
                    carried[entry.session] += more;
                }
            }
        }
        pass();
        std::vector<std::pair<SessionId, Traffic>> expected(carried.begin(), carried.end());
        std::ranges::sort(expected, {},
                          [](const auto& session) { return std::pair(~session.second.bytes, session.first); });
        EXPECT_EQ(activity.active_sessions(), expected.size());
        ASSERT_EQ(activity.busiest().size(), Ranking::kMaxSessions);
        for (std::size_t i = 0; i < Ranking::kMaxSessions; ++i) {
            BusySession found = activity.busiest()[i];
            EXPECT_EQ(std::pair(found.id, found.uplink += found.downlink), expected[i]) << i;
        }
    }
}

TEST(FrameSummary, DescribesAFrameAndSurvivesAnyDamageToIt) {
    const auto frame = wire::parse_hex(
        "020000000001 020000000002 8100 0007 0800"
        "4500 0048 0000 4000 4011 0000 c0000202 c0000201 0868 0868 0034 0000"
        "34ff 0024 00000009 0000 0085 01100500"
        "4500 001c 0000 4000 4001 0000 0a2d0002 cb007101 0800 0000 0000 0000");
    EXPECT_EQ(summarise_frame(frame, 2152).text,
              "vlan 7 192.0.2.2 > 192.0.2.1 teid 0x00000009 [10.45.0.2 > 203.0.113.1 icmp 8/0]");
    EXPECT_EQ(summarise_frame(frame, 2153).text, "vlan 7 192.0.2.2 > 192.0.2.1 udp 2152>2152");
    std::mt19937 random(11);
    for (int i = 0; i < 20'000; ++i) {
        std::vector<std::uint8_t> damaged(frame.begin(), frame.begin() + 1 + random() % frame.size());
        for (int j = 0; j < 3; ++j) damaged[random() % damaged.size()] = random();
        const std::string text = summarise_frame(damaged, 2152).text;
        ASSERT_TRUE(!text.empty() && text == wire::printable(text));
    }
}

TEST(Exposition, GroupsSamplesAndKeepsLabelsText) {
    Exposition metrics;
    metrics.counter("gtpgw_a_total", "A.", 9'007'199'254'740'991, {{"name", "\"\n\xff"}});
    metrics.gauge("gtpgw_b", "B.", 0.5, {});
    metrics.counter("gtpgw_a_total", "A.", 2, {{"name", "é"}});
    EXPECT_EQ(metrics.text(), R"(# HELP gtpgw_a_total A.
# TYPE gtpgw_a_total counter
gtpgw_a_total{name="\"\\x0a\\xff"} 9007199254740991
gtpgw_a_total{name="é"} 2
# HELP gtpgw_b B.
# TYPE gtpgw_b gauge
gtpgw_b 0.5
)");
}

TEST(MetricsAddress, TakesTheUsualSpellings) {
    const auto spelt = [](std::string_view text) {
        const auto address = settings::MetricsAddress::parse(text);
        return address ? address->to_string() : "refused";
    };
    for (const auto& [text, expected] : std::map<std::string, std::string>{{"9100", "127.0.0.1:9100"},
                                                                           {":9100", "0.0.0.0:9100"},
                                                                           {"localhost:9100", "127.0.0.1:9100"},
                                                                           {"192.0.2.1", "192.0.2.1:12152"},
                                                                           {"::1", "[::1]:12152"},
                                                                           {"[::]", "[::]:12152"},
                                                                           {"[::1]:80", "[::1]:80"}}) {
        EXPECT_EQ(spelt(text), expected);
        EXPECT_EQ(spelt(expected), expected);
    }
    for (const char* text : {"", "0", "65536", ":", "192.0.2.1:", "host:80", "[::1]:x", "[]", "[]:80"}) {
        EXPECT_EQ(spelt(text), "refused") << text;
    }
}

TEST(TopView, ScalesNumbersAndDrawsSparklines) {
    EXPECT_EQ(scaled(0), "0  ");
    EXPECT_EQ(scaled(2.54), "2.5  ");
    EXPECT_EQ(scaled(999.6), "1.0 k");
    EXPECT_EQ(scaled(123'456'789), "123 M");
    EXPECT_EQ(sparkline({0, 1, 500, 1000}, true), " ▁▄█");
    EXPECT_EQ(sparkline({0, 0}, false), "  ");
}

TEST(TopView, FitsEveryScreenAndGivesEachSectionItsShare) {
    TopView view;
    Sample sample{.paths = std::vector<PathStatus>(50), .ranking = {1000, 50, std::vector<BusySession>(50)}};
    sample.ranking.sessions.front().network = "\033[2J";
    for (int second = 0; second < 200; ++second) {
        sample.time += std::chrono::seconds(2);
        sample.statistics.uplink += {2000, 250'000};
        sample.statistics.drops["no_route"] += 10;
        view.add(sample);
    }
    for (std::size_t rows = 0; rows < 40; ++rows) {
        for (const std::size_t columns : {0, 1, 44, 45, 80, 300}) {
            const auto lines = view.lines({columns, rows, false});
            ASSERT_LE(lines.size(), rows);
            for (const std::string& line : lines) ASSERT_TRUE(line.size() <= columns && line == wire::printable(line));
        }
    }
    for (const char* start :
         {"  uplink        1.0 k     1.0 M      400 k  ####", "  no_route                             5 ",
          "PATHS (50, 0 down)", "BUSIEST (50 active)"}) {
        EXPECT_THAT(view.lines({80, 24, false}), testing::Contains(testing::StartsWith(start)));
    }
}

}  // namespace
}  // namespace gtpgw::monitor
