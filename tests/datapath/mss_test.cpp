// tcp.clamp-mss.
#include "tests/datapath/fixture.hpp"

namespace gtpgw::test {
namespace {

Bytes segment(const Ip& header, const Bytes& options, std::uint8_t flags = 0x02) {
    return header.carrying(Tcp{.acknowledgement = flags & 0x10U, .flags = flags, .options = options}, {});
}

Bytes mss_option(unsigned value) {
    return Bytes{2, 4} + be16(value);
}

class Mss : public TunnelTest {
protected:
    [[nodiscard]] unsigned limit(unsigned path_mtu = 1500) const { return tunnel_mtu(path_mtu) - up().size() - 20; }

    /// Whether a segment with the first options comes out with the second, in both directions.
    testing::AssertionResult turns(const Bytes& sent, const Bytes& expected, std::uint8_t flags = 0x02) {
        send_up(segment(up(), sent, flags));
        EXPECT_TRUE(core_gets(segment(up().routed(), expected, flags)));
        lab().core.send_ip(segment(down(), sent, flags));
        return ue_gets(segment(down().routed(), expected, flags));
    }
};
GTPGW_IN_ALL_FAMILIES(Mss);

TEST_P(Mss, IsLeftAloneByDefault) {
    EXPECT_TRUE(turns(mss_option(1460), mss_option(1460)));
}

TEST_P(Mss, IsLoweredWhereverTheOptionStands) {
    const Bytes long_option = Bytes{253, 36} + Bytes(34, 9);  // Experimental (RFC 4727).
    configure("tcp.clamp-mss", "on");
    EXPECT_TRUE(turns(mss_option(1460), mss_option(limit())));
    EXPECT_TRUE(turns(mss_option(1460), mss_option(limit()), 0x12));
    EXPECT_TRUE(turns(Bytes{3, 3, 7} + mss_option(8960) + Bytes{1}, Bytes{3, 3, 7} + mss_option(limit()) + Bytes{1}));
    EXPECT_TRUE(turns(long_option + mss_option(1460), long_option + mss_option(limit())));
}

TEST_P(Mss, IsNeverRaisedAndOnlyChangedInASyn) {
    configure("tcp.clamp-mss", "on");
    EXPECT_TRUE(turns(mss_option(1000), mss_option(1000)));
    lab().access.audited = lab().core.audited = false;
    EXPECT_TRUE(turns(mss_option(1460), mss_option(1460), 0x10));
    for (const Bytes& odd :
         {Bytes{8, 0, 1, 1} + mss_option(1460), Bytes{0, 0, 0, 0} + mss_option(1460), Bytes{1, 1, 2, 4}})
        EXPECT_TRUE(turns(odd, odd));
}

TEST_P(Mss, FollowsThePathMtuSetting) {
    configure("tcp.clamp-mss", "on");
    configure("path.mtu", "1300");
    EXPECT_TRUE(turns(mss_option(1460), mss_option(limit(1300))));
}

}  // namespace
}  // namespace gtpgw::test
