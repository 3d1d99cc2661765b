// Sessions' usage and the final records, in a real store.
#include <gmock/gmock.h>

#include <map>
#include <random>

#include <gtpgw/error.hpp>

#include "ctl/store/sqlite_store.hpp"
#include "ctl/usage/final_records.hpp"
#include "ctl/usage/session_usage.hpp"

namespace gtpgw::usage {
namespace {

class UsageStore : public testing::Test {
protected:
    [[nodiscard]] std::vector<std::uint64_t> numbers() const {
        std::vector<std::uint64_t> all;
        records.scan(0, [&](const UsageRecord& record) {
            all.push_back(record.number);
            return record.session == record.number;
        });
        return all;
    }

    std::unique_ptr<store::Store> store = store::open(":memory:");
    FinalRecords records{*store};
};

TEST_F(UsageStore, SavingOneSessionLeavesItsNeighbours) {
    std::mt19937_64 random(1);  // NOLINT(*-msc32-c,*-msc51-cpp)
    const auto traffic = [&] { return Traffic{random() >> random() % 64, random() >> random() % 64}; };
    std::map<SessionId, SessionUsage> model;
    for (int step = 0; step < 2000; ++step) {
        const SessionId session = random() % 2 == 0 ? 1 + random() % 200 : UINT32_MAX - random() % 100;
        SessionUsage usage{session};
        if (random() % 4 != 0) usage.traffic = {traffic(), {1, 20}};
        for (auto count = usage.is_zero() ? 0 : random() % 9; count > 0; --count)
            usage.counters.push_back({static_cast<rules::CounterId>(count), traffic(), traffic(), traffic(), {}});
        std::ranges::reverse(usage.counters);
        if (!usage.is_zero()) usage.counters.push_back({9, usage.traffic.uplink, usage.traffic.downlink});
        save_usage(*store, {&usage, 1});
        model[session] = usage;
        if (usage.is_zero()) model.erase(session);
        if (step % 50 == 0) save_group(*store, group_of(session), load_group(*store, group_of(session)));
    }
    std::map<SessionId, SessionUsage> stored;
    scan_usage(*store, [&](const SessionUsage& usage) { stored[usage.session] = usage; });
    EXPECT_EQ(stored, model);
}

TEST_F(UsageStore, PastTheLimitTheOldestRecordsMakeWayAndStatusSaysSo) {
    for (SessionId session = 1; session <= 7; ++session) {
        EXPECT_EQ(records.warning(5).has_value(), session > 4);
        records.add({.session = session}, 5);
    }
    EXPECT_THAT(numbers(), testing::ElementsAre(3, 4, 5, 6, 7));
    EXPECT_THAT(records.warning(5), testing::Optional(testing::HasSubstr("as 2 have been")));

    EXPECT_FALSE(records.erase(6, 3));
    EXPECT_TRUE(records.erase(6, 3));
    EXPECT_THROW(records.erase(8, 3), Error);
    records.add({.session = 8}, 5);
    EXPECT_THAT(numbers(), testing::ElementsAre(7, 8));
    EXPECT_EQ(records.warning(5), std::nullopt);
}

}  // namespace
}  // namespace gtpgw::usage
