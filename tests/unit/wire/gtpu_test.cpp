#include "ctl/wire/gtpu.hpp"

#include <gtest/gtest.h>

#include <algorithm>

#include "ctl/wire/gtpu_signalling.hpp"

namespace gtpgw::wire {
namespace {

using Datagram = std::vector<std::uint8_t>;

const Datagram kChained{0x36, 255, 0, 14, 1, 2, 3, 4, 0, 5, 0, 0xc0, 1, 9, 4, 0x85, 1, 0x10, 9, 0, 0x45, 0};

TEST(Gtpu, EncodesEchoes) {
    EXPECT_EQ(encode_echo_request(0x1234), (Datagram{0x32, 1, 0, 4, 0, 0, 0, 0, 0x12, 0x34, 0, 0}));
    EXPECT_EQ(encode_echo_response(7), (Datagram{0x32, 2, 0, 6, 0, 0, 0, 0, 0, 7, 0, 0, 14, 0}));
}

TEST(Gtpu, EncodesADownlinkContainerOnlyForAQfi) {
    EXPECT_EQ(encode_downlink(GtpuType::end_marker, 7, std::nullopt), (Datagram{0x30, 254, 0, 0, 0, 0, 0, 7}));
    EXPECT_EQ(encode_downlink(GtpuType::g_pdu, 7, 9, Datagram{0x45}),
              (Datagram{0x34, 255, 0, 9, 0, 0, 0, 7, 0, 0, 0, 0x85, 1, 0, 9, 0, 0x45}));
}

TEST(Gtpu, DecodesAChainAndEncodesItAgain) {
    const GtpuMessage message = decode_gtpu(kChained).value();
    EXPECT_EQ(message.teid, 0x01020304U);
    EXPECT_EQ(message.sequence, 5);
    EXPECT_EQ(message.extensions.size(), 8U);
    EXPECT_TRUE(std::ranges::equal(message.payload, Datagram{0x45, 0}));
    EXPECT_EQ(encode_gtpu(message), kChained);
}

TEST(Gtpu, IgnoresFieldsWhoseFlagIsClear) {
    const Datagram only_npdu{0x31, 255, 0, 5, 0, 0, 0, 1, 0xaa, 0xbb, 1, 0x85, 0x45};
    const GtpuMessage message = decode_gtpu(only_npdu).value();
    EXPECT_FALSE(message.sequence);
    EXPECT_EQ(message.first_extension, 0);
    EXPECT_EQ(message.payload.size(), 1U);
}

TEST(Gtpu, RefusesEveryTruncationAndABadChain) {
    for (std::size_t size = 0; size < kChained.size(); ++size)
        EXPECT_FALSE(decode_gtpu(std::span(kChained).first(size))) << size;
    for (const std::uint8_t units : {0, 3, 255}) {
        Datagram damaged = kChained;
        damaged[12] = units;
        EXPECT_FALSE(decode_gtpu(damaged)) << int{units};
    }
}

}  // namespace
}  // namespace gtpgw::wire
