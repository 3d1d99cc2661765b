// Handing out runs of cells, against a plain list of who has which.
#include <random>

#include <gtest/gtest.h>

#include "ctl/tables/cells.hpp"

namespace gtpgw::tables {
namespace {

TEST(FreeCells, NeverGivesACellTwiceAndJoinsWhatComesBack) {
    constexpr std::uint32_t kFirst = 10;
    std::mt19937 random(64);
    FreeCells free(kFirst);
    std::vector<std::pair<std::uint32_t, std::uint32_t>> held{{50, 7}};
    free.claim(50, 7);
    for (int step = 0; step < 3000; ++step) {
        if (held.size() > random() % 60) {
            std::swap(held[random() % held.size()], held.back());
            free.give_back(held.back().first, held.back().second);
            held.pop_back();
            continue;
        }
        const std::uint32_t size = 1 + random() % 20;
        const std::uint32_t first = free.take(size);
        ASSERT_GE(first, kFirst);
        for (const auto& [start, length] : held) ASSERT_TRUE(first + size <= start || start + length <= first) << step;
        held.emplace_back(first, size);
    }
    for (const auto& [start, length] : held) free.give_back(start, length);
    EXPECT_EQ(free.take(100'000), kFirst);
}

}  // namespace
}  // namespace gtpgw::tables
