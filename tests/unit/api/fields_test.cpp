// What a row in a table of fields gives to its field.
#include <gmock/gmock.h>

#include "ctl/store/record_fields.hpp"
#include "ctl/wire/network_fields.hpp"
#include "ctl/wire/text_field.hpp"

namespace gtpgw::wire {
namespace {

TEST(Fields, EveryOptionOfANetworkReachesItsMemberAndTheStore) {
    const std::map<std::string_view, std::string> texts = {{"core", "eth1"},
                                                           {"vlan", "4094"},
                                                           {"device", "gtp0"},
                                                           {"table", "none"},
                                                           {"pool", "10.0.0.0/8 fd00::/48"},
                                                           {"gateway", "10.0.0.9"},
                                                           {"dns", "none"},
                                                           {"local", "192.0.2.1"},
                                                           {"host-port", "tcp/80"},
                                                           {"serving", "true"},
                                                           {"ue-to-ue", "false"}};
    const auto fields = text_fields<NetworkOptions>(kNetworkFields);
    NetworkOptions options;
    for (const auto& [name, text] : texts) {
        const auto field = std::ranges::find(fields, name, &TextField<NetworkOptions>::name);
        ASSERT_NE(field, fields.end()) << name;
        field->parse(options, text);
        EXPECT_EQ(field->print(options), text);
    }
    Network network{.name = "n", .table = 7, .dns = {IpAddress::parse("9.9.9.9")}};
    copy_options(kNetworkFields, options, network);
    const Network expected{.name = "n",
                           .core = "eth1",
                           .device = "gtp0",
                           .vlan = 4094,
                           .pools = {IpPrefix::parse("10.0.0.0/8"), IpPrefix::parse("fd00::/48")},
                           .gateways = {IpAddress::parse("10.0.0.9")},
                           .serving = true,
                           .ue_to_ue = false,
                           .local = IpAddress::parse("192.0.2.1"),
                           .host_ports = {"tcp/80"}};
    EXPECT_EQ(store::decoded<Network>(store::encoded(network)), expected);
}

TEST(Fields, ALimitHoldsForValuesThatWereNeverText) {
    const auto refusal = [](const char* words) { return testing::ThrowsMessage<Error>(testing::HasSubstr(words)); };
    EXPECT_NO_THROW(check_fields(kNetworkFields, Network{.vlan = 4094, .dns = std::vector<IpAddress>(8)}));
    EXPECT_THAT([] { check_fields(kNetworkFields, Network{.vlan = 4095}); }, refusal("VLAN must be from 1 to 4094"));
    EXPECT_THAT([] { check_fields(kNetworkFields, Network{.dns = std::vector<IpAddress>(9)}); },
                refusal("at most 8 DNS servers, not 9"));
}

struct OptionalNumber {
    std::optional<std::uint32_t> number;
};
struct NumberList {
    std::vector<OptionalNumber> items;
};

void fields(Is<OptionalNumber> auto& item, auto&& field) {
    field(1, item.number);
}
void fields(Is<NumberList> auto& list, auto&& field) {
    field(1, list.items);
}

TEST(Fields, AnItemWithNothingToStoreKeepsItsPlaceInAList) {
    std::string body;
    store::write_fields(NumberList{{{}, {5}}}, body);
    EXPECT_EQ(body, std::string_view("\x0a\0\x0a\x02\x08\x05", 6));
}

}  // namespace
}  // namespace gtpgw::wire
