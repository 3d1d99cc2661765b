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

HeldFrame frame_of(std::size_t size, seconds arrival = {}) {
    return {.bytes = std::vector<std::uint8_t>(size), .arrival = at(arrival)};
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

TEST(HeldFrames, KeepsToEachLimit) {
    HeldFrames held({.frames_per_neighbour = 2, .neighbours = 2, .bytes = 100});
    EXPECT_TRUE(held.hold(neighbour(1), frame_of(10)));
    EXPECT_TRUE(held.hold(neighbour(1), frame_of(10)));
    EXPECT_FALSE(held.hold(neighbour(1), frame_of(10)));
    EXPECT_FALSE(held.hold(neighbour(2), frame_of(81)));
    EXPECT_FALSE(held.waits_for(neighbour(2)));
    EXPECT_TRUE(held.hold(neighbour(2), frame_of(70)));
    EXPECT_FALSE(held.hold(neighbour(3), frame_of(10)));
    held.release(neighbour(2));
    EXPECT_TRUE(held.hold(neighbour(3), frame_of(80)));
}

TEST(HeldFrames, ExpiresEachFrameByItsOwnAge) {
    HeldFrames held({.bytes = 30, .age = seconds(3)});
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
