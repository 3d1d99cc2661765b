// What a meter delivers. Both bounds come from the clock readings around each packet, so a slow machine cannot fail
// them.
#include <cmath>
#include <thread>

#include "tests/rules/fixture.hpp"

namespace gtpgw::test {
namespace {

using Clock = std::chrono::steady_clock;
using Seconds = std::chrono::duration<double>;

constexpr double kBytesPerSecond = 100'000;
constexpr double kPacket = 500;
constexpr double kLeastBurst = 0.25;
constexpr double kMostBurst = 0.3;

class RuleMeters : public RulesTest {
protected:
    /// Both directions have the rate. The downlink has two rules, which share it, and a second meter that is laxer.
    void limit(double rate = kBytesPerSecond) const {
        Json rules = both_ways({{"meters", {2, 1}}});
        rules.insert(rules.begin(), R"({"id": 9, "filters": [{"source": "::/0"}], "action": "to_tunnel",
                                        "direction": "downlink", "meters": [1]})"_json);
        const auto meter = [](unsigned id, double bytes_per_second) {
            const Json gate{{"bits_per_second", static_cast<std::uint64_t>(8 * bytes_per_second)}};
            return Json{{"id", id}, {"uplink", gate}, {"downlink", gate}};
        };
        set_rules({{"rules", rules}, {"meters", {meter(1, rate), meter(2, 3 * kBytesPerSecond)}}});
        lab().access.audited = lab().core.audited = false;
    }

    /// Offers more than a whole burst in each direction, and notes the bytes that come out.
    void offer() {
        for (unsigned i = 0; i < 2 * kMostBurst * kBytesPerSecond / kPacket; ++i) {
            send_up(up().datagram(kPacket));
            lab().core.send_ip(down(both_families.at(i % 2)).datagram(kPacket));
            collect();
        }
        offered_ += 2 * static_cast<unsigned>(std::ceil(2 * kMostBurst * kBytesPerSecond / kPacket));
    }

    /// Waits until every packet is delivered or dropped, and expects each direction's to be worth this much time.
    void expect_delivered(double least_seconds, double most_seconds) {
        ASSERT_TRUE(eventually([&] {
            collect();
            return delivered_[0] + delivered_[1] + (lab().gateway.counters() - before)["drops.over_rate"] == offered_;
        }));
        for (const unsigned packets : delivered_) {
            EXPECT_GE(packets * kPacket, least_seconds * kBytesPerSecond - 2 * kPacket);
            EXPECT_LE(packets * kPacket, most_seconds * kBytesPerSecond + 2 * kPacket);
        }
    }

    void SetUp() override {
        RulesTest::SetUp();
        if (IsSkipped()) return;
        limit();
        before = lab().gateway.counters();
    }

    Counters before;

private:
    void collect() {
        delivered_[0] += lab().core.drain().size();
        delivered_[1] += lab().access.drain().size();
    }

    unsigned offered_ = 0;
    std::array<unsigned, 2> delivered_{};
};

TEST_F(RuleMeters, PassesABurstOfAQuarterOfASecondHoweverLongThePause) {
    double busy = 0;
    for (int burst = 0; burst < 2; ++burst) {
        std::this_thread::sleep_for(Seconds(3 * kMostBurst));
        const auto start = Clock::now();
        offer();
        busy += Seconds(Clock::now() - start).count();
    }
    expect_delivered(2 * kLeastBurst, 2 * kMostBurst + busy);
}

TEST_F(RuleMeters, DeliversItsRateWhenOfferedMore) {
    const auto start = Clock::now();
    offer();
    // Each offer empties the bucket, which then fills for as long as the pause lasts, up to a burst.
    double filling = 0;
    while (filling < 2) {
        const auto emptied = Clock::now();
        std::this_thread::sleep_for(Seconds(0.1));
        filling += std::min(Seconds(Clock::now() - emptied).count(), kLeastBurst);
        offer();
    }
    expect_delivered(kLeastBurst + filling, kMostBurst + Seconds(Clock::now() - start).count());
}

TEST_F(RuleMeters, ANewRateBringsNoNewBurst) {
    const auto start = Clock::now();
    for (int change = 1; change <= 6; ++change) {
        offer();
        limit(kBytesPerSecond - change);
    }
    expect_delivered(kLeastBurst, kMostBurst + Seconds(Clock::now() - start).count());
}

}  // namespace
}  // namespace gtpgw::test
