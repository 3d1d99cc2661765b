#include "ctl/net/held_frames.hpp"

#include <gtest/gtest.h>

namespace gtpgw::net {
namespace {

using std::chrono::seconds;

NeighbourKey neighbour(std::uint32_t number) {
    return {1, IpAddress::from_ipv4(number)};
}

std::chrono::steady_clock::time_point at(seconds time) {
    return std::chrono::steady_clock::time_point(time);
}

HeldFrame frame_of(std::size_t size, seconds arrival = {}, SessionId session = 1) {
    return {.session = session, .bytes = std::vector<std::uint8_t>(size), .arrival = at(arrival)};
}

std::vector<std::size_t> sizes_of(const std::deque<HeldFrame>& frames) {
    std::vector<std::size_t> sizes;
    sizes.reserve(frames.size());
    for (const HeldFrame& frame : frames) sizes.push_back(frame.bytes.size());
    return sizes;
}

TEST(HeldFrames, ReleasesOneNeighboursFramesInOrder) {
    HeldFrames held;
    for (const std::size_t size : {31, 20, 11, 21}) ASSERT_TRUE(held.hold(neighbour(size % 2), frame_of(size)));
    EXPECT_EQ(sizes_of(held.release(neighbour(1))), (std::vector<std::size_t>{31, 11, 21}));
    EXPECT_TRUE(held.release(neighbour(1)).empty());
    EXPECT_EQ(held.awaited(), std::vector{neighbour(0)});
}

/// How many frames of 10 bytes the session gets in, each for the neighbour that `choose` names.
unsigned fill(HeldFrames& held, SessionId session, const auto& choose) {
    unsigned count = 0;
    while (held.hold(neighbour(choose(count)), frame_of(10, {}, session))) ++count;
    return count;
}

TEST(HeldFrames, ASessionLeavesNeighboursForOthers) {
    HeldFrames held({.neighbours = 16});
    EXPECT_EQ(fill(held, 1, [](unsigned i) { return 100 + i; }), 8U);
    EXPECT_EQ(fill(held, 2, [](unsigned i) { return 200 + i; }), 4U);
    EXPECT_TRUE(held.hold(neighbour(100), frame_of(10, {}, 2)));
    EXPECT_EQ(held.expire(at(seconds(3))), 13U);
    EXPECT_EQ(fill(held, 2, [](unsigned i) { return 200 + i; }), 8U);
}

TEST(HeldFrames, ASessionLeavesBytesForOthersAtTheSameNeighbour) {
    HeldFrames held({.bytes = 1000, .overhead = 0});
    const auto same = [](unsigned /*count*/) { return 1; };
    EXPECT_EQ(fill(held, 1, same), 21U);
    EXPECT_EQ(fill(held, 2, same), 16U);
    held.release(neighbour(1));
    EXPECT_EQ(fill(held, 2, same), 21U);
}

TEST(HeldFrames, TheSessionsOfADeadNeighbourLeaveBytesForAnother) {
    HeldFrames held({.bytes = 1000, .overhead = 0});
    SessionId session = 1;
    while (held.hold(neighbour(1), frame_of(10, {}, session))) ++session;
    EXPECT_EQ(session, 52U);
    EXPECT_TRUE(held.hold(neighbour(2), frame_of(10, {}, session)));
    EXPECT_FALSE(held.hold(neighbour(3), frame_of(481, {}, session + 1)));
}

TEST(HeldFrames, ExpiresEachFrameByItsOwnAge) {
    HeldFrames held({.age = seconds(3)});
    ASSERT_TRUE(held.hold(neighbour(1), frame_of(10, seconds(0))));
    ASSERT_TRUE(held.hold(neighbour(2), frame_of(11, seconds(0))));
    ASSERT_TRUE(held.hold(neighbour(1), frame_of(9, seconds(2))));
    EXPECT_EQ(held.expire(at(seconds(2))), 0U);
    EXPECT_EQ(held.expire(at(seconds(3))), 2U);
    EXPECT_EQ(held.awaited(), std::vector{neighbour(1)});
    EXPECT_TRUE(held.hold(neighbour(1), frame_of(21, seconds(3))));
    EXPECT_EQ(sizes_of(held.release(neighbour(1))), (std::vector<std::size_t>{9, 21}));
}

}  // namespace
}  // namespace gtpgw::net
