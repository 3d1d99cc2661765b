// Frames that are not the gateway's reach the kernel as they came.
#include "tests/datapath/fixture.hpp"

namespace gtpgw::test {
namespace {

class Passing : public TunnelTest {
protected:
    void TearDown() override {
        if (!IsSkipped()) {
            // The kernel may answer or forward what it was given.
            lab().access.audited = lab().core.audited = false;
            EXPECT_TRUE(counted({}));
            lab().access.drain();
            lab().core.drain();
        }
        TunnelTest::TearDown();
    }

    static testing::AssertionResult passes(const std::string& interface, const Bytes& frame) {
        // A packet socket on the gateway's own interface sees only what XDP has passed.
        Wire kernel(lab().host, interface);
        const std::uint64_t before = lab().gateway.counters()["other.passed"];
        (interface == "access" ? lab().access : lab().core).send(frame);
        while (const auto seen = kernel.poll_any(patience)) {
            if (*seen != frame) continue;
            return testing::AssertionResult(lab().gateway.counters()["other.passed"] > before) << "it was not counted";
        }
        return testing::AssertionFailure() << "the kernel did not get " << to_hex(frame);
    }

    static testing::AssertionResult access_passes(const Bytes& packet) {
        return passes("access", lab().access.inward.carrying(packet));
    }
    static testing::AssertionResult core_passes(const Bytes& packet) {
        return passes("core", lab().core.inward.carrying(packet));
    }
};
GTPGW_IN_ALL_FAMILIES(Passing);

TEST_P(Passing, OtherPortsAndProtocolsOfALocalAddress) {
    const Bytes message = Gtp{.teid = session.teid}.carrying(up().datagram());
    EXPECT_TRUE(access_passes(from_peer().carrying(Udp{gtpu_port, 2123}, message)));
    EXPECT_TRUE(access_passes(from_peer().carrying(Tcp{gtpu_port, gtpu_port}, message)));
}

TEST_P(Passing, GtpForAnotherHost) {
    session.local = addresses::remote(outer());
    EXPECT_TRUE(access_passes(tunnelled(session, up().datagram())));
}

TEST_P(Passing, PacketsForAUeThatArriveOnTheAccessLink) {
    Ip header = down();
    header.ttl = 1;
    EXPECT_TRUE(access_passes(header.datagram()));
}

TEST_P(Passing, CorePacketsForNeitherASessionNorAPool) {
    EXPECT_TRUE(core_passes(Ip{down().source, addresses::core(inner())}.datagram()));
    EXPECT_TRUE(core_passes(Ip{down().source, addresses::remote(inner())}.datagram()));
}

TEST_P(Passing, OtherEthernetTypesAndRunts) {
    const std::uint16_t experimental = 0x88b5;
    EXPECT_TRUE(passes("core", lab().core.inward.carrying(experimental, down().datagram())));
    EXPECT_TRUE(passes("access", lab().access.inward.carrying(experimental, {})));
    EXPECT_TRUE(core_passes(slice(down().datagram(), 0, 12)));
}

TEST_P(Passing, AVlanOfTheCoreLinkThatIsNoNetwork) {
    Ethernet tagged = lab().core.inward;
    tagged.vlans = {100};
    EXPECT_TRUE(passes("core", tagged.carrying(down().datagram())));
}

}  // namespace
}  // namespace gtpgw::test
