#include "ctl/net/udp_frame.hpp"

#include <gtest/gtest.h>

namespace gtpgw::net {
namespace {

/// With TOS 0xb8, to port 2152, carrying the bytes 1, 2 and 3.
std::vector<std::uint8_t> udp_frame(bool ipv6) {
    std::vector<std::uint8_t> frame(12);
    if (ipv6) {
        frame.insert(frame.end(), {0x86, 0xdd, 0x6b, 0x81, 0x23, 0x45, 0, 11, 17, 64});
    } else {
        frame.insert(frame.end(), {0x08, 0x00, 0x45, 0xb8, 0, 31, 0, 0, 0x40, 0, 64, 17, 0, 0});
    }
    frame.resize(frame.size() + (ipv6 ? 32 : 8));
    frame.insert(frame.end(), {0xf6, 0x18, 0x08, 0x68, 0, 11, 0, 0, 1, 2, 3});
    return frame;
}

TEST(UdpFrame, FindsThePayloadBeforeAnyPadding) {
    for (const bool ipv6 : {false, true}) {
        auto frame = udp_frame(ipv6);
        frame.resize(80);
        const UdpFrame udp = parse_udp_frame(frame).value();
        EXPECT_EQ(udp.tos, 0xb8);
        EXPECT_EQ(udp.port, 2152);
        EXPECT_EQ(std::vector(udp.payload.begin(), udp.payload.end()), (std::vector<std::uint8_t>{1, 2, 3}));
    }
}

TEST(UdpFrame, RefusesAFrameThatIsCutAnywhere) {
    for (const bool ipv6 : {false, true}) {
        const auto frame = udp_frame(ipv6);
        for (std::size_t size = 0; size < frame.size(); ++size) {
            EXPECT_FALSE(parse_udp_frame(std::span(frame).first(size))) << size;
        }
    }
}

TEST(UdpFrame, RefusesOtherProtocolsAndFragments) {
    for (const auto [offset, value] : {std::pair{13, 0x06}, {14, 0x44}, {20, 0x20}, {21, 1}, {23, 6}, {39, 7}}) {
        auto frame = udp_frame(false);
        frame[offset] = static_cast<std::uint8_t>(value);
        EXPECT_FALSE(parse_udp_frame(frame)) << offset;
    }
}

}  // namespace
}  // namespace gtpgw::net
