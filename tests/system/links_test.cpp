// Every kind of virtual link carries traffic from a bare `attach`. nics_test.cpp has NICs and bonds.
#include "tests/system/link_lab.hpp"

namespace gtpgw::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;

class Links : public NetworkTest {
protected:
    void SetUp() override {
        GTPGW_NEED_SANDBOX();
        if (access("/dev/net/tun", F_OK) != 0) GTEST_SKIP() << "the UE needs a TUN device";
        lab.emplace(bare.emplace());
    }

    /// With the kernel's defaults at both ends.
    void add_veth(const std::string& name, const Namespace& far) const {
        lab->host.ip(fmt::format("link add name {} up type veth peer name eth0 netns {}", name, far.name()));
    }
    void add_veths() const {
        add_veth("access", lab->ran);
        add_veth("core", lab->internet);
    }
    static void suit_xdp(const Namespace& far) { far.run("ethtool -K eth0 tx off gro on"); }

    void expect_to_work_in(const std::string& modes) const {
        lab->expect_modes(modes);
        lab->expect_to_work();
        lab->expect_no_drops();
    }

    std::optional<BareGateway> bare;
    std::optional<LinkLab> lab;
};

TEST_F(Links, VethWithItsDefaults) {
    add_veths();
    EXPECT_THAT(lab->attach().err, AllOf(HasSubstr("access runs in tc mode"), HasSubstr("checksums unfinished"),
                                         HasSubstr(lab->ran.name() + " ethtool -K eth0 tx off gro on")));
    expect_to_work_in("tc tc");
}

TEST_F(Links, VethWhosePeerIsOutOfReach) {
    add_veths();
    for (const Namespace* far : {&lab->ran, &lab->internet}) run("ip netns delete " + far->name());
    EXPECT_THAT(lab->attach().err, HasSubstr("the peer of the veth core is out of reach"));
    expect_to_work_in("tc tc");
}

TEST_F(Links, VethThatSuitsXdp) {
    add_veths();
    suit_xdp(lab->ran);
    suit_xdp(lab->internet);
    EXPECT_EQ(lab->attach().err, "");
    expect_to_work_in("native native");
    EXPECT_GT(lab->xdp_redirects("access"), 0U);
    EXPECT_GT(lab->xdp_redirects("core"), 0U);
}

TEST_F(Links, VethOnWhichXdpReceivesAndTcSends) {
    add_veths();
    for (const Namespace* far : {&lab->ran, &lab->internet}) far->run("ethtool -K eth0 tx off");
    EXPECT_THAT(lab->attach().err, HasSubstr("neither GRO nor an XDP program"));
    expect_to_work_in("native native");
    EXPECT_EQ(lab->xdp_redirects("access"), 0U);
}

TEST_F(Links, XdpOnTheAccessSideAndTcOnTheCoreSide) {
    add_veths();
    suit_xdp(lab->ran);
    lab->attach();
    expect_to_work_in("native tc");
}

TEST_F(Links, TcOnTheAccessSideAndXdpOnTheCoreSide) {
    add_veths();
    suit_xdp(lab->internet);
    lab->ran.run("ethtool -K eth0 gro on");
    lab->attach();
    expect_to_work_in("tc native");
    EXPECT_GT(lab->xdp_redirects("core"), 0U) << "a veth needs no program of its own for XDP to send to it";
}

TEST_F(Links, Macvlan) {
    add_veth("below0", lab->ran);
    add_veth("below1", lab->internet);
    lab->host.ip("link add name access link below0 type macvlan\nlink add name core link below1 type macvlan");
    // Or they would answer ARP for the addresses of the macvlan devices.
    lab->host.sysctl("net/ipv4/conf/all/arp_ignore", "1");
    lab->attach();
    expect_to_work_in("tc tc");
}

TEST_F(Links, Bridge) {
    add_veth("port0", lab->ran);
    add_veth("port1", lab->internet);
    lab->host.ip(R"(link add name access type bridge
                    link add name core type bridge
                    link set port0 master access
                    link set port1 master core)");
    lab->attach();
    expect_to_work_in("tc tc");
}

}  // namespace
}  // namespace gtpgw::test
