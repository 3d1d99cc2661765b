#include <gtest/gtest.h>

#include <gtpgw/error.hpp>

#include "ctl/wire/pfcp_values.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::wire::pfcp {
namespace {

Ie text_ie(std::string_view text) {
    return {IeType::network_instance, bytes_of(text)};
}

TEST(PfcpCodec, ReadsNamesInEitherEncoding) {
    EXPECT_EQ(read_name(text_ie("\x03ims\x07"
                                "Example")),
              "ims.example");
    EXPECT_EQ(read_name(text_ie("IMS.example")), "ims.example");
    EXPECT_EQ(read_name(text_ie({"\x03ims\0", 5})), "ims");
    EXPECT_EQ(read_name(text_ie("")), "");
}

TEST(PfcpCodec, ReadsFramedRoutes) {
    EXPECT_EQ(read_framed_route(text_ie("192.168.1.7/24 0.0.0.0 1")).to_string(), "192.168.1.0/24");
    EXPECT_EQ(read_framed_route(text_ie("172.16.0.0 0.0.0.0 1")).to_string(), "172.16.0.0/16");
    EXPECT_EQ(read_framed_route(text_ie("172.16.0.9")).to_string(), "172.16.0.9");
    EXPECT_THROW(read_framed_route(text_ie("")), Refusal);
}

TEST(PfcpCodec, ReadsUeAddresses) {
    const auto read = [](std::string_view hex) { return read_ue_address({IeType::ue_ip_address, parse_hex(hex)}); };
    const std::string ipv6 = "20010db8000100ff0000000000000002";
    EXPECT_EQ(read("03 0a2d0002" + ipv6).ipv6->to_string(), "2001:db8:1:ff::/64");
    EXPECT_EQ(read("09" + ipv6 + "08").ipv6->to_string(), "2001:db8:1::/56");
    EXPECT_EQ(read("41" + ipv6 + "80").ipv6->to_string(), "2001:db8:1:ff::/64");
    for (const char* choice : {"10", "12", "12 00000000"}) EXPECT_TRUE(read(choice).choose_ipv4 && !read(choice).ipv4);
    EXPECT_THROW(read("09" + ipv6 + "40"), Refusal);
    EXPECT_THROW(read("02 0a2d00"), Refusal);
}

TEST(PfcpCodec, ReadsFlowDescriptions) {
    const Flow voice{17, {IpPrefix::parse("192.0.2.0/24"), {{5060, 5060}, {6000, 6010}}}, {{}, {{1, 1}}}};
    EXPECT_EQ(parse_flow("permit out 17 from 192.0.2.9/24 5060,6000-6010 to assigned 1"), voice);
    EXPECT_EQ(parse_flow("permit in udp from any 1 to 192.0.2.0/24 5060,6000-6010"), voice);
    EXPECT_EQ(parse_flow("permit out ip from any to assigned"), Flow{});
    for (const char* bad : {"", "deny out ip from any to any", "permit out 256 from any to any",
                            "permit out 6 from any 9-8 to any", "permit out ip from any to",
                            "permit out ip from !192.0.2.1 to any", "permit out 6 from any to any established",
                            "permit out ip from 192.0.2.1 to ::1", "permit out 6 from any 1,2,3,4,5,6,7,8,9 to any"}) {
        EXPECT_THROW(parse_flow(bad), Error) << bad;
    }
}

TEST(PfcpCodec, RefusesEveryTruncationOfAMessage) {
    Writer out(Header{MessageType::session_modification_request, 0x010203, 7});
    out.add(IeType::update_pdr, [&] { add_fteid(out, TunnelEnd::at(9, IpAddress::parse("192.0.2.1"))); });
    const Bytes whole = std::move(out).finish();
    EXPECT_EQ(whole, parse_hex("2134001d 0000000000000007 01020300 0009000d 00150009 01 00000009 c0000201"));
    check_framing(*read_message(whole));
    for (std::size_t size = 0; size < whole.size(); ++size) {
        const auto message = read_message(ByteView(whole).first(size));
        EXPECT_EQ(message.has_value(), size >= 16);
        if (message) EXPECT_THROW(check_framing(*message), Refusal);
    }
}

}  // namespace
}  // namespace gtpgw::wire::pfcp
