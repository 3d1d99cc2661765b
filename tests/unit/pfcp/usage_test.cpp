// Usage reports, with the counters and the clock in the test's hands.
#include <random>

#include "tests/unit/pfcp/fixture.hpp"

namespace gtpgw::pfcp::test {
namespace {

/// The URR, the triggers, and the bytes of both directions.
using Reported = std::tuple<std::uint32_t, std::uint32_t, std::uint64_t>;

std::vector<Reported> summaries(const std::vector<UsageReport>& reports) {
    std::vector<Reported> all;
    all.reserve(reports.size());
    for (const UsageReport& report : reports)
        all.emplace_back(report.urr, report.triggers, report.uplink.bytes + report.downlink.bytes);
    return all;
}

class PfcpUsage : public PfcpSession {
protected:
    /// One packet, which every counter counts.
    void carry(std::uint64_t bytes, Traffic rules::Usage::* count = &rules::Usage::uplink) {
        snapshot.usage.resize(state.last_counter);
        for (rules::CounterId id = 1; id <= state.last_counter; ++id) {
            snapshot.usage[id - 1].counter = id;
            snapshot.usage[id - 1].*count += {1, bytes};
        }
    }

    std::vector<Reported> review() { return summaries(review_usage(state.urrs, snapshot).reports); }

    std::vector<Reported> review_at(std::uint64_t milliseconds) {
        snapshot.now = kStart + milliseconds;
        return review();
    }

    void establish(const Bytes& urrs) { request(usual_rules(urr_id(1)) + urrs); }
    void update(const Bytes& ies) { request(ie(IeType::update_urr, urr_id(1) + ies)); }
    [[nodiscard]] rules::Counter counter() const { return counter_of(state.urrs.at(0)); }

    const Bytes query = ie(IeType::query_urr, urr_id(1));
};

TEST_F(PfcpUsage, AThresholdCountsFromTheLastReportButNotFromAQuery) {
    establish(create_urr(1, Urr::kVolumeThreshold, total_volume(IeType::volume_threshold, 1000)));
    carry(999);
    EXPECT_THAT(review(), IsEmpty());
    EXPECT_THAT(summaries(request(query).reports), ElementsAre(Reported{1, UsageReport::kQueried, 999}));
    carry(1, &rules::Usage::downlink);
    EXPECT_THAT(review(), ElementsAre(Reported{1, Urr::kVolumeThreshold, 1}));
    EXPECT_EQ(counter().threshold.total, 2000U);
}

TEST_F(PfcpUsage, ASpentQuotaIsReportedOnceAndStopsTrafficUntilTheNextGrant) {
    const Bytes quota = total_volume(IeType::volume_quota, 1000);
    establish(create_urr(1, Urr::kVolumeQuota, quota));
    EXPECT_EQ(counter().quota.total, 1000U);
    carry(1200);
    EXPECT_THAT(review(), ElementsAre(Reported{1, Urr::kVolumeQuota, 1200}));
    EXPECT_THAT(review(), IsEmpty());
    request(create_urr(1, Urr::kVolumeQuota, quota));
    EXPECT_EQ(counter().quota.total, 0U) << "creating the same URR again is no grant";
    update(quota);
    EXPECT_EQ(counter().quota.total, 2200U);
}

TEST_F(PfcpUsage, AQuotaOfZeroStopsTrafficWithoutAReportAndTheLargestDoesNotWrapRound) {
    establish(create_urr(1, Urr::kVolumeQuota, total_volume(IeType::volume_quota, 0)));
    EXPECT_EQ(counter().quota.total, 0U);
    EXPECT_THAT(review(), IsEmpty());
    carry(100);
    request(query);
    update(total_volume(IeType::volume_quota, UINT64_MAX));
    EXPECT_EQ(counter().quota.total, UINT64_MAX);
}

TEST_F(PfcpUsage, PeriodsKeepTheirPhaseAndMissedOnesMakeOneReport) {
    establish(create_urr(1, Urr::kPeriodic, ie(IeType::measurement_period, 10, 4)));
    EXPECT_EQ(next_review(state.urrs), kStart + 10'000);
    carry(100);
    EXPECT_THAT(review_at(9'999), IsEmpty());
    EXPECT_THAT(review_at(35'000), ElementsAre(Reported{1, Urr::kPeriodic, 100}));
    EXPECT_EQ(next_review(state.urrs), kStart + 40'000);
}

TEST_F(PfcpUsage, TimeRunsFromTheFirstPacketAndEndsWithItsQuota) {
    establish(create_urr(1, Urr::kTimeQuota, ie(IeType::time_quota, 60, 4), Urr::kDuration));
    EXPECT_THAT(review_at(100'000), IsEmpty());
    EXPECT_EQ(next_review(state.urrs), 0U);
    carry(100);
    EXPECT_THAT(review(), IsEmpty());
    EXPECT_EQ(counter().expires, Timestamp(std::chrono::milliseconds(kStart + 160'000)));

    snapshot.now = kStart + 500'000;
    const std::vector<UsageReport> reports = review_usage(state.urrs, snapshot).reports;
    ASSERT_THAT(summaries(reports), ElementsAre(Reported{1, Urr::kTimeQuota, 100}));
    EXPECT_EQ(reports[0].seconds, 60U) << "the program stopped the traffic long before this review";
}

TEST_F(PfcpUsage, AGrantThatGrowsOldLeavesASecondForTheNext) {
    establish(create_urr(1, Urr::kVolumeQuota | std::uint32_t{Urr::kWhenQuotaExpires},
                         total_volume(IeType::volume_quota, 1000) + ie(IeType::quota_validity_time, 5, 4)));
    EXPECT_THAT(review_at(5'000), ElementsAre(Reported{1, UsageReport::kQuotaExpired, 0}));
    EXPECT_EQ(counter().quota.total, 1000U);
    EXPECT_THAT(review_at(6'000), IsEmpty());
    EXPECT_EQ(counter().quota.total, 0U);
}

TEST_F(PfcpUsage, AQuotaIsGivenBackAfterAWholeHoldingTimeWithoutPackets) {
    establish(create_urr(1, Urr::kHoldingTime, ie(IeType::quota_holding_time, 10, 4)));
    carry(100);
    EXPECT_THAT(review_at(10'000), IsEmpty());
    EXPECT_THAT(review_at(20'000), ElementsAre(Reported{1, Urr::kHoldingTime, 100}));
}

TEST_F(PfcpUsage, LinkedUrrsReportOnceEachEvenInACircle) {
    const auto linked_to = [](std::uint32_t id) { return ie(IeType::linked_urr_id, id, 4); };
    establish(create_urr(1, Urr::kWhenLinked, linked_to(2)) + create_urr(2, Urr::kWhenLinked, linked_to(3)) +
              create_urr(3, Urr::kWhenLinked, linked_to(1)) + create_urr(4, 0, linked_to(1)));
    EXPECT_THAT(summaries(request(query).reports),
                ElementsAre(Reported{1, UsageReport::kQueried, 0}, Reported{3, UsageReport::kLinked, 0},
                            Reported{2, UsageReport::kLinked, 0}));
}

TEST_F(PfcpUsage, ACounterOrAClockThatGoesBackReportsNothing) {
    establish(create_urr(1, 0, ie(IeType::measurement_information, Urr::kStartTimeAtOnce, 1), Urr::kDuration));
    carry(500);
    snapshot.now += 9000;
    EXPECT_EQ(request(query).reports.at(0).seconds, 9U);
    snapshot = {{{1, {0, 100}}}, kStart - 5000};
    const UsageReport report = request(query).reports.at(0);
    EXPECT_EQ(report.uplink, Traffic{});
    EXPECT_EQ(report.seconds, 0U);
}

TEST_F(PfcpUsage, AReportBeforeQosIsAPairOnTheWire) {
    establish(create_urr(1, 0, ie(IeType::measurement_information, Urr::kBeforeQos, 1)));
    carry(100);
    carry(30, &rules::Usage::downlink);
    carry(7, &rules::Usage::dropped_uplink);
    snapshot.now += 2000;
    Writer out(Header{});
    add_usage_reports(out, IeType::usage_report_in_modification, request(query).reports);

    const auto report = [](std::uint32_t sequence, std::uint64_t bytes, std::uint64_t packets, std::uint8_t usage) {
        const Bytes volumes = Bytes{0x3f} + octets(bytes + 30, 8) + octets(bytes, 8) + octets(30, 8) +
                              octets(packets + 1, 8) + octets(packets, 8) + octets(1, 8);
        return ie(IeType::usage_report_in_modification,
                  urr_id(1) + ie(IeType::ur_seqn, sequence, 4) + ie(IeType::usage_report_trigger, Bytes{0x80, 0, 0}) +
                      ie(IeType::start_time, 3'908'988'800, 4) + ie(IeType::end_time, 3'908'988'802, 4) +
                      ie(IeType::volume_measurement, volumes) + ie(IeType::usage_information, usage, 1));
    };
    const Bytes message = std::move(out).finish();
    EXPECT_EQ(Bytes(message.begin() + 8, message.end()), report(0, 100, 1, 0x04) + report(1, 107, 2, 0x08));
    EXPECT_EQ(request(query).reports.at(0).sequence, 2U);
}

/// Traffic, time, queries and new limits in a random order. The state goes through its stored form at every step.
class PfcpUsageProperty : public PfcpUsage, public testing::WithParamInterface<unsigned> {
protected:
    std::uint32_t below(std::uint32_t limit) { return random() % limit; }

    Bytes random_limits() {
        Bytes ies;
        for (const IeType type : {IeType::volume_threshold, IeType::volume_quota}) {
            if (below(3) == 0) ies = ies + total_volume(type, std::uint64_t{below(4)} * 1000);
        }
        for (const IeType type : {IeType::measurement_period, IeType::time_threshold, IeType::time_quota,
                                  IeType::quota_holding_time, IeType::quota_validity_time}) {
            if (below(4) == 0) ies = ies + ie(type, below(6), 4);
        }
        return below(3) == 0 ? ies + reporting_triggers(below(0x1'0000) & 0x839fU) : ies;
    }

    void bill(const std::vector<UsageReport>& reports) {
        for (const UsageReport& report : reports) {
            EXPECT_EQ(report.sequence, sequence++);
            billed += {report.uplink, report.downlink};
            seconds += report.seconds;
            if (report.triggers == Urr::kStartOfTraffic) continue;
            EXPECT_EQ(report.start, std::exchange(last_end, report.end));
        }
    }

    std::mt19937 random{GetParam()};
    core::SessionTraffic billed;
    std::uint32_t sequence = 0;
    std::uint64_t seconds = 0;
    WallTime last_end = kStart;
};

TEST_P(PfcpUsageProperty, EveryByteIsReportedOnceAndNoReportCausesAnother) {
    establish(create_urr(1, below(0x1'0000) & 0x839fU, {}, 1 + below(3)));
    for (int step = 0; step < 500 && !HasFailure(); ++step) {
        SCOPED_TRACE(step);
        const std::uint32_t choice = below(8);
        if (choice < 3) carry(1 + below(1500), below(2) == 0 ? &rules::Usage::uplink : &rules::Usage::downlink);
        if (choice == 3 || choice == 4) snapshot.now += below(3000);
        if (choice == 5) bill(request(query).reports);
        const Bytes limits = choice > 5 ? random_limits() : Bytes();
        update(limits);

        bill(review_usage(state.urrs, snapshot).reports);
        const WallTime next = next_review(state.urrs);
        EXPECT_TRUE(next == 0 || next > snapshot.now) << "the node would review it without end";
        update(limits);
        EXPECT_THAT(review(), IsEmpty());
    }
    bill({take_report(state.urrs.at(0), UsageReport::kFinal, snapshot)});
    EXPECT_EQ(billed.uplink, snapshot.usage.at(0).uplink);
    EXPECT_EQ(billed.downlink, snapshot.usage.at(0).downlink);
    EXPECT_LE(seconds, (snapshot.now - kStart) / 1000);
    EXPECT_GT(sequence, 20U);
}

INSTANTIATE_TEST_SUITE_P(Seeds, PfcpUsageProperty, testing::Range(1U, 9U));

}  // namespace
}  // namespace gtpgw::pfcp::test
