// A ledger against a model in which every counter counts for itself.
#include "ctl/rules/ledger.hpp"

#include <random>

#include <gtest/gtest.h>

namespace gtpgw::rules {
namespace {

constexpr CounterId kCounters = 4;
constexpr std::size_t kAccounts = 5;

class LedgerModel : public testing::Test {
protected:
    LedgerModel() {
        for (CounterId id = 0; id < kCounters; ++id) {
            ledger.counters.push_back({.base = {id}});
            expected.push_back({id});
        }
        for (Cell cell = 0; cell < kAccounts; ++cell)
            ledger.accounts.push_back({.cell = cell + 1, .direction = static_cast<Direction>(cell % 2)});
    }

    std::uint64_t below(std::uint64_t limit) { return random_() % limit; }

    void count(std::size_t account, std::uint64_t bytes) {
        counted[account] += {1, bytes};
        for (const CounterId id : ledger.accounts[account].feeds)
            (account % 2 == 0 ? expected[id].uplink : expected[id].downlink) += {1, bytes};
    }

    void change_feeds() {
        const std::size_t account = below(kAccounts);
        std::vector<CounterId> feeds;
        for (CounterId id = 0; id < kCounters; ++id) {
            if (below(2) == 0) feeds.push_back(id);
        }
        ledger.set_feeds(ledger.accounts[account], counted[account], feeds);
    }

    Ledger ledger;
    std::vector<Traffic> counted{kAccounts};
    std::vector<Usage> expected;

private:
    std::mt19937_64 random_{29'244};
};

TEST_F(LedgerModel, ReadingsCountEachByteOnceThroughChangesAndEncoding) {
    for (int step = 0; step < 5000; ++step) {
        below(4) == 0 ? change_feeds() : count(below(kAccounts), 1 + below(1500));
        std::string encoded;
        encode_ledger(ledger, encoded);
        ledger = decode_ledger(encoded);
        ASSERT_EQ(ledger.readings(counted, false), expected) << step;
    }
}

TEST_F(LedgerModel, RaisingSetsOnlyWhatIsBelow) {
    ledger.set_feeds(ledger.accounts[0], {}, {1});
    count(0, 500);
    for (int again = 0; again < 2; ++again) ledger.raise({1, {0, 100}, {2, 200}}, counted);
    EXPECT_EQ(ledger.readings(counted, false).at(1), (Usage{1, {1, 500}, {2, 200}}));
}

TEST_F(LedgerModel, NoVolumeIsReachedWhileEveryAccountIsBelowItsAllowance) {
    unsigned bounded = 0;
    for (int round = 0; round < 2000; ++round) {
        change_feeds();
        const CounterId id = below(kCounters);
        const Usage start = expected[id];
        Volume volume;
        if (below(2) == 0) volume.total = start.uplink.bytes + start.downlink.bytes + 1 + below(1000);
        if (below(2) == 0) volume.uplink = start.uplink.bytes + 1 + below(1000);
        const std::vector volumes{std::pair(id, volume)};
        const std::vector<std::uint64_t> allowances = ledger.allowances(volumes, counted);
        for (std::size_t account = 0; account < kAccounts; ++account) {
            ASSERT_GT(allowances[account], counted[account].bytes) << "a volume that is not reached leaves some room";
            bounded += allowances[account] != GTPGW_UNLIMITED ? 1 : 0;
            count(account, std::min<std::uint64_t>(allowances[account] - counted[account].bytes - 1, 5000));
        }
        ASSERT_FALSE(has_reached(expected[id], volume)) << round;
    }
    EXPECT_GT(bounded, 1000);
}

TEST_F(LedgerModel, AQuotaOnTheAccountsLeavesWhatIsLeftOfTheCounters) {
    count(0, 700);  // Before the account feeds the counter.
    ledger.set_feeds(ledger.accounts[0], counted[0], {0});
    ledger.set_feeds(ledger.accounts[1], counted[1], {0});
    count(0, 100);
    count(1, 50);
    const Volume limits = ledger.quota_on_accounts(ledger.counters[0], {.total = 1000, .uplink = 40}, counted);
    EXPECT_EQ(limits, (Volume{.total = 1700, .uplink = 800}));
    EXPECT_EQ(ledger.quota_on_accounts(ledger.counters[0], {.total = UINT64_MAX}, counted).total, UINT64_MAX);
}

}  // namespace
}  // namespace gtpgw::rules
