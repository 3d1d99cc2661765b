#include "ctl/wire/udp_packet.hpp"

#include <gtest/gtest.h>

#include "ctl/wire/text.hpp"

namespace gtpgw::wire {
namespace {

struct Sample {
    UdpEnds ends;
    std::vector<std::uint8_t> packet;  ///< It carries the bytes 1, 2 and 3.
};

std::array<Sample, 2> samples() {
    return {{{{IpAddress::parse("192.0.2.1"), IpAddress::parse("192.0.2.2"), 63'000, 2152, 0xb8},
              parse_hex("45b8001f 00004000 4011b612 c0000201 c0000202 f6180868 000b0000 010203")},
             {{IpAddress::parse("2001:db8::1"), IpAddress::parse("2001:db8::2"), 63'000, 2152, 0xb8},
              parse_hex("6b800000 000b1140 20010db8 00000000 00000000 00000001 20010db8 00000000 00000000 "
                        "00000002 f6180868 000b0000 010203")}}};
}

TEST(UdpPackets, ThePayloadEndsBeforeAnyPadding) {
    for (auto [ends, packet] : samples()) {
        packet.resize(80);
        const UdpPacket udp = decode_udp(packet).value();
        EXPECT_EQ(udp.ends, ends);
        EXPECT_EQ(to_hex(udp.payload), "010203");
    }
}

TEST(UdpPackets, OneThatIsCutAnywhereIsRefused) {
    for (const auto& [ends, packet] : samples()) {
        for (std::size_t size = 0; size < packet.size(); ++size)
            EXPECT_FALSE(decode_udp(std::span(packet).first(size))) << size;
    }
}

TEST(UdpPackets, OtherProtocolsFragmentsAndWrongLengthsAreRefused) {
    for (const auto [offset, value] : {std::pair{0, 0x44}, {6, 0x20}, {7, 1}, {9, 6}, {25, 7}, {25, 12}}) {
        auto packet = samples()[0].packet;
        packet[offset] = static_cast<std::uint8_t>(value);
        EXPECT_FALSE(decode_udp(packet)) << offset;
    }
}

TEST(UdpPackets, AFrameStartsWithAllHeaders) {
    std::vector<std::uint8_t> frame;
    for (const auto& [ends, packet] : samples()) {
        start_udp_frame(frame, ends, 3);
        EXPECT_EQ(to_hex(frame) + "010203",
                  std::string(24, '0') + (ends.source.is_ipv4() ? "0800" : "86dd") + to_hex(packet));
    }
}

}  // namespace
}  // namespace gtpgw::wire
