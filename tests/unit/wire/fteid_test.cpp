#include <gtpgw/fteid.hpp>

#include <gtest/gtest.h>

#include <random>

#include <gtpgw/error.hpp>

#include "ctl/wire/text.hpp"

namespace gtpgw {
namespace {

Fteid decode_hex(std::string_view hex) {
    return Fteid::decode(wire::parse_hex(hex));
}

TEST(Fteid, EncodesEitherFamilyOrBoth) {
    const IpAddress ipv4 = IpAddress::parse("192.0.2.1");
    const IpAddress ipv6 = IpAddress::parse("2001:db8::1");
    EXPECT_EQ(wire::to_hex(Fteid::of({ipv4, 0x01020304}, 5).encode()), "570009008501020304c0000201");
    EXPECT_EQ(wire::to_hex(Fteid::of({ipv6, 1}, 0).encode()), "57001500400000000120010db8000000000000000000000001");
    EXPECT_EQ(wire::to_hex(Fteid{41, 0xffffffff, ipv4, ipv6, 2}.encode()),
              "57001902e9ffffffffc000020120010db8000000000000000000000001");
}

TEST(Fteid, RefusesToEncodeWhatItsFieldsCannotHold) {
    const IpAddress ipv4 = IpAddress::parse("192.0.2.1");
    EXPECT_THROW((void)Fteid{}.encode(), Error);
    EXPECT_THROW((void)Fteid::of({ipv4, 1}, 64).encode(), Error);
    EXPECT_THROW((void)(Fteid{.ipv4 = ipv4, .instance = 16}.encode()), Error);
    EXPECT_THROW((void)Fteid{.ipv4 = IpAddress::parse("::1")}.encode(), Error);
}

TEST(Fteid, ToleratesSpareTypesSpareBitsAndTrailingOctets) {
    const Fteid expected{.interface_type = 63, .teid = 7, .ipv4 = IpAddress::parse("192.0.2.1"), .instance = 1};
    EXPECT_EQ(decode_hex("57000bf1 bf 00000007 c0000201 aabb"), expected);
    EXPECT_EQ(decode_hex("57000901 bf 00000007 c0000201 4700"), expected);
}

TEST(Fteid, RefusesMalformedElements) {
    for (const char* hex : {"", "570009", "56000900 85 00000007 c0000201", "57000900 85 00000007 c00002",
                            "57000900 05 00000007 c0000201", "57000900 45 00000007 c0000201", "57000000",
                            "57000500 85 00000007 c0000201", "57010900 85 00000007 c0000201"}) {
        EXPECT_THROW(decode_hex(hex), Error) << hex;
    }
}

TEST(Fteid, EveryAssignedTypeHasANameOfItsOwn) {
    for (std::uint8_t type = 0; type < 64; ++type) {
        EXPECT_EQ(parse_interface_type(std::to_string(type)), type);
        if (type <= 41) {
            EXPECT_EQ(parse_interface_type(interface_type_name(type)), type);
        } else {
            EXPECT_EQ(interface_type_name(type), "");
        }
    }
    EXPECT_EQ(parse_interface_type("S1-U eNodeB"), 0);
    EXPECT_EQ(parse_interface_type("n19mb-upf-u"), 41);
    for (const char* text : {"64", "", "s1u"}) EXPECT_THROW(parse_interface_type(text), Error) << text;
}

TEST(Fteid, RandomValuesRoundTripAndEveryTruncationIsRefused) {
    std::mt19937 random(87);
    const auto byte = [&](unsigned below) { return static_cast<std::uint8_t>(random() % below); };
    for (int round = 0; round < 300; ++round) {
        Fteid fteid{.interface_type = byte(64), .teid = static_cast<Teid>(random()), .instance = byte(16)};
        IpAddress::Bytes bytes{};
        for (auto& octet : bytes) octet = byte(256);
        if (round % 3 != 0) fteid.ipv4 = IpAddress::from_ipv4(static_cast<std::uint32_t>(random()));
        if (round % 3 != 1) fteid.ipv6 = IpAddress(bytes);
        const auto element = fteid.encode();
        ASSERT_EQ(Fteid::decode(element), fteid);
        ASSERT_THROW(Fteid::decode(std::span(element).first(random() % element.size())), Error);
    }
}

}  // namespace
}  // namespace gtpgw
