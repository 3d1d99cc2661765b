// Unfinished checksums and merged segments, as a veth hands them over. They break bulk TCP while ping works.
#include "tests/system/served_ue.hpp"

namespace gtpgw::test {
namespace {

/// Whether one of the kernel's protocol counters, as nstat names them, is above zero.
bool has_counted(const Namespace& host, const std::string& counter) {
    return host.run("nstat -as " + counter).find(counter) != std::string::npos;
}

/// The parameter is the XDP mode.
class Offloads : public LabTest, public testing::WithParamInterface<const char*> {
protected:
    void prepare() override {
        lab->host.run("ethtool -K core tx on sg on tso on gro on");
        lab->internet.run("ethtool -K eth0 tx on sg on tso on gro on");
    }

    void expect_right_checksums() const {
        for (const Namespace* host : {&lab->ran, &lab->host, &lab->internet})
            EXPECT_FALSE(has_counted(*host, "TcpInCsumErrors"));
        EXPECT_TRUE(has_counted(lab->internet, "TcpInSegs"));
    }

    const std::string mode = std::string("--mode ") + GetParam();
};
INSTANTIATE_TEST_SUITE_P(, Offloads, testing::Values("native", "generic", "tc"),
                         [](const auto& each) { return each.param; });

TEST_P(Offloads, DoNoHarmBehindADevice) {
    lab->attach_by("attach --access access --device apn0 --max-sessions 1024 " + mode);
    lab->gateway.run("network set default --host-port tcp");
    lab->host.run(
        {"nft", "table inet nat { chain out { type nat hook postrouting priority 100; oifname core masquerade; }; }"});
    const ServedUe ue(*lab, mode);
    for (const Family family : both_families) {
        EXPECT_TRUE(carries_bulk(lab->ran, lab->internet, {addresses::server(family)}));
        EXPECT_TRUE(carries_bulk(lab->ran, lab->host, {addresses::pool_gateway(family)}));
    }
    expect_right_checksums();
}

TEST_P(Offloads, DoNoHarmToADirectNetworkOnceTheSenderFinishesChecksums) {
    lab->internet.run("ethtool -K eth0 tx off gro on");
    lab->attach(mode);
    const ServedUe ue(*lab, mode);
    lab->ran.ip("link set ue0 mtu 1400");  // So that only merged segments could be too big.
    for (const Family family : both_families)
        EXPECT_TRUE(carries_bulk(lab->ran, lab->internet, {addresses::server(family)}));
    expect_right_checksums();
    EXPECT_EQ(lab->gateway.counters()["drops.too_big"], 0U);
}

}  // namespace
}  // namespace gtpgw::test
