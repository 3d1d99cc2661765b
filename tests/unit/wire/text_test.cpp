#include "ctl/wire/text.hpp"

#include <gtest/gtest.h>

#include <random>

#include <gtpgw/address.hpp>
#include <gtpgw/error.hpp>

namespace gtpgw::wire {
namespace {

TEST(Text, NumbersAreDecimalOrHexAndNeverOctal) {
    EXPECT_EQ(parse_number<std::uint32_t>("010"), 10U);
    EXPECT_EQ(parse_number<std::uint32_t>("0XfF"), 255U);
    EXPECT_EQ(parse_number<std::uint32_t>("4294967295"), 0xffffffffU);
    EXPECT_EQ(parse_number<std::uint32_t>("9.0"), 9U);
}

TEST(Text, NumbersThatCouldBeMisreadAreRefused) {
    for (const char* text : {"", "0x", "-1", "4294967296", "0x100000000", "99999999999999999999", "1.5", "1.000",
                             "1,000", "1 000", "1e3", "1.23457E+09", "12ab", "0x1.0"}) {
        EXPECT_THROW(parse_number<std::uint32_t>(text), Error) << text;
    }
    EXPECT_THROW(parse_unsigned("0", 1, 9), Error);
}

TEST(Text, Booleans) {
    for (const char* text : {"TRUE", "yes", "On", "1"}) EXPECT_TRUE(parse_boolean(text)) << text;
    for (const char* text : {"False", "NO", "off", "0"}) EXPECT_FALSE(parse_boolean(text)) << text;
    for (const char* text : {"", "2", "-1", "maybe"}) EXPECT_THROW(parse_boolean(text), Error) << text;
}

TEST(Text, HexIsReadAsToolsPrintIt) {
    for (const char* text : {"5700aB", "0x5700ab", "57 00 ab", "57:00:AB\n"}) {
        EXPECT_EQ(to_hex(parse_hex(text)), "5700ab") << text;
    }
    for (const char* text : {"570", "5 7", "zz", "-1"}) EXPECT_THROW(parse_hex(text), Error) << text;
}

TEST(Text, WordsListsAndBlanks) {
    EXPECT_TRUE(same_word("Peer TEID", "--peer-teid"));
    EXPECT_FALSE(same_word("peer", "peer_teid"));
    EXPECT_EQ(trim("\ufeff \u00a0a b\t\u00a0\r"), "a b");
    std::string_view list = " a, b;c|d ";
    for (const char* item : {"a", "b", "c", "d", ""}) EXPECT_EQ(take_item(list), item);
}

TEST(Text, PrintableKeepsLettersAndEscapesControls) {
    EXPECT_EQ(printable("Zürich 東京"), "Zürich 東京");
    EXPECT_EQ(printable("a\x1b[2J\n\x7f"), R"(a\x1b[2J\x0a\x7f)");
    EXPECT_EQ(printable("\xc2\x9b \xff \xc0\x80 \xe2\x82"), R"(\xc2\x9b \xff \xc0\x80 \xe2\x82)");
    EXPECT_EQ(quote(std::string(500, 'x')), "'" + std::string(80, 'x') + "...'");
}

TEST(Text, ARefusedAddressIsQuotedSafely) {
    const auto refusal = [](const std::string& text) -> std::string {
        try {
            return IpPrefix::parse(text).to_string();
        } catch (const Error& error) {
            return error.what();
        }
    };
    EXPECT_TRUE(refusal({"a\0\x1b", 3}).starts_with(R"('a\x00\x1b' is not an IP address)"));
    EXPECT_TRUE(refusal("10.0.0.0/\xff").starts_with(R"('10.0.0.0/\xff' is not a prefix)"));
    EXPECT_LT(refusal(std::string(5000, 'x')).size(), 200U);
}

TEST(Text, PrintableOfRandomBytesHasNoControlsAndIsStable) {
    std::mt19937 random(1);
    for (int round = 0; round < 2000; ++round) {
        std::string text(random() % 12, '\0');
        for (char& c : text) c = static_cast<char>(random());
        const std::string shown = printable(text);
        for (const char c : shown) ASSERT_GE(static_cast<unsigned char>(c), 0x20) << shown;
        ASSERT_EQ(printable(shown), shown);
    }
}

}  // namespace
}  // namespace gtpgw::wire
