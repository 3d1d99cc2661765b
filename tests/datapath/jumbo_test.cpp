// Frames that span several buffers.
#include <gmock/gmock.h>

#include <nlohmann/json.hpp>

#include "tests/datapath/fixture.hpp"

namespace gtpgw::test {
namespace {

class Jumbo : public TunnelTest {
protected:
    [[nodiscard]] LabOptions lab_options() const override { return {.access_mtu = 9000, .core_mtu = 9000}; }
};
GTPGW_IN_ALL_FAMILIES(Jumbo);

TEST_P(Jumbo, PacketsCrossInBothDirections) {
    for (const unsigned size : {100U, 3400U, 3521U, 4097U, 8000U, tunnel_mtu(9000)}) {
        send_up(up().datagram(size));
        ASSERT_TRUE(core_gets(up().routed().datagram(size))) << size << " bytes";
        lab().core.send_ip(down().datagram(size));
        ASSERT_TRUE(ue_gets(down().routed().datagram(size))) << size << " bytes";
    }
}

TEST_P(Jumbo, TheModeIsNativeWhereTheKernelCanRedirectThem) {
    const auto release = split(run("uname -r"), '.');
    const bool can = std::pair(std::stoi(release.at(0)), std::stoi(release.at(1))) >= std::pair(6, 3);
    const nlohmann::json status = lab().gateway.json("status");
    EXPECT_EQ(status.at("interfaces").at(0).at("mode"), can ? "native" : "tc");
    if (can) {
        EXPECT_THAT(status.at("warnings").dump(), testing::Not(testing::HasSubstr("tc")));
    } else {
        EXPECT_THAT(status.at("warnings").dump(), testing::ContainsRegex("its MTU is 9000.*Linux 6.3"));
    }
}

TEST_P(Jumbo, TooBigQuotesTheStart) {
    const Bytes packet = down().datagram(9000);
    lab().core.send_ip(packet);
    EXPECT_TRUE(core_gets(icmp_error(addresses::core(inner()), Icmp::too_big(inner(), tunnel_mtu(9000)), packet)));
}

TEST_P(Jumbo, ThePoolsGatewayAnswersALargePing) {
    const IpAddress gateway = addresses::pool_gateway(inner());
    send_up(Ip{up().source, gateway}.carrying(Icmp::echo_request(inner()), pattern(8001)));
    EXPECT_TRUE(ue_gets(Ip{gateway, up().source}.carrying(Icmp::echo_reply(inner()), pattern(8001))));
}

}  // namespace
}  // namespace gtpgw::test
