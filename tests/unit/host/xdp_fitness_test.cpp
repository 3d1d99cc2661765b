#include "ctl/host/xdp_fitness.hpp"

#include <gmock/gmock.h>

namespace gtpgw::host {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

/// With the offloads that most NICs start with, and the XDP program.
LinkSurvey nic(const std::string& driver, const std::string& name = "eth0") {
    LinkSurvey survey;
    survey.link.name = name;
    survey.link.driver = driver;
    survey.link.mtu = 1500;
    survey.link.has_native_xdp = survey.link.has_gro = true;
    survey.link.offloads_checksums = survey.link.strips_vlan_tags = true;
    survey.link.rx_queues = survey.link.tx_queues = 8;
    return survey;
}

/// As `ip link add` makes it, with its peer in a container, and no program.
LinkSurvey veth() {
    LinkSurvey survey{.peer_has_stack = true};
    survey.link.name = "near";
    survey.link.kind = survey.link.driver = "veth";
    survey.link.offloads_checksums = survey.link.strips_vlan_tags = survey.link.inserts_vlan_tags = true;
    survey.peer = survey.link;
    survey.peer->name = "far";
    survey.peer->prefix = "ip netns exec ran ";
    return survey;
}

LinkSurvey bond(std::vector<LinkSurvey> slaves) {
    LinkSurvey survey = nic("bonding", "bond0");
    survey.link.kind = "bond";
    survey.slaves = std::move(slaves);
    for (LinkSurvey& slave : survey.slaves) slave.link.has_native_xdp = false;  // The kernel shows it on the bond.
    return survey;
}

std::vector<std::string> fixes(const LinkSurvey& survey) {
    std::vector<std::string> all;
    for (const Obstacle& obstacle : obstacles_to_receiving(survey)) all.push_back(obstacle.fix);
    return all;
}

TEST(XdpReceiving, OnAVethNeedsFinishedChecksumsOrNoStack) {
    LinkSurvey survey = veth();
    EXPECT_THAT(fixes(survey), ElementsAre("ip netns exec ran ethtool -K far tx off gro on"));
    survey.peer->offloads_checksums = false;
    EXPECT_THAT(fixes(survey), IsEmpty());
    survey.has_vlans = true;
    EXPECT_THAT(fixes(survey), ElementsAre("ip netns exec ran ethtool -K far txvlan off"));
    survey.peer->offloads_checksums = true;
    survey.peer_has_stack = false;
    EXPECT_THAT(fixes(survey), IsEmpty());
}

TEST(XdpReceiving, IsRefusedWhereTheSenderCannotBeExamined) {
    LinkSurvey survey = veth();
    survey.peer.reset();
    ASSERT_THAT(fixes(survey), ElementsAre(""));
    EXPECT_THAT(obstacles_to_receiving(survey).front().describe(), HasSubstr("near is out of reach"));

    survey = nic("tun");
    survey.link.kind = "tun";
    EXPECT_THAT(fixes(survey), ElementsAre(""));
}

TEST(XdpReceiving, OnANicNeedsTheFramesOfTheWire) {
    LinkSurvey survey = nic("i40e");
    EXPECT_THAT(fixes(survey), IsEmpty());
    survey.has_vlans = survey.link.has_lro = true;
    survey.link.private_flags = {"flow-director-atr", "legacy-rx"};
    EXPECT_THAT(fixes(survey), ElementsAre("ethtool -K eth0 rxvlan off", "ethtool -K eth0 lro off",
                                           "ethtool --set-priv-flags eth0 legacy-rx off"));
}

TEST(XdpReceiving, OnMlx5NeedsTheHeadersInTheFirstBuffer) {
    LinkSurvey survey = nic("mlx5_core");
    survey.link.private_flags = {"rx_striding_rq"};
    survey.link.mtu = 3498;
    EXPECT_THAT(fixes(survey), IsEmpty());
    survey.link.mtu = 9000;
    EXPECT_THAT(fixes(survey), ElementsAre("ethtool --set-priv-flags eth0 rx_striding_rq off"));
    survey.link.private_flags.clear();
    EXPECT_THAT(fixes(survey), IsEmpty());
}

TEST(XdpReceiving, OnVirtioNeedsMultiBufferXdpForJumboFrames) {
    LinkSurvey survey = nic("virtio_net");
    EXPECT_THAT(fixes(survey), IsEmpty());
    survey.link.mtu = 9000;
    EXPECT_THAT(fixes(survey), ElementsAre(""));
    survey.has_multi_buffer_xdp = true;
    EXPECT_THAT(fixes(survey), IsEmpty());
}

TEST(XdpReceiving, OnABondNeedsEverySlaveToBeFit) {
    EXPECT_THAT(fixes(bond({})), ElementsAre(""));
    LinkSurvey survey = bond({nic("ice"), nic("ice", "eth1")});
    survey.has_vlans = true;
    EXPECT_THAT(fixes(survey), IsEmpty()) << "the bond's own offloads take out no tag";
    survey.slaves[1].has_vlans = true;
    EXPECT_THAT(fixes(survey), ElementsAre("ethtool -K eth1 rxvlan off"));
}

TEST(XdpSendingTo, AVethNeedsAPeerThatPolls) {
    LinkSurvey survey = veth();
    EXPECT_EQ(judge_sending(survey).cpus, 0);
    EXPECT_EQ(judge_sending(survey, /*is_forced=*/true).obstacle.value().fix,
              "ip netns exec ran ethtool -K far gro on");
    survey.peer->has_generic_xdp = true;
    EXPECT_EQ(judge_sending(survey).cpus, 0);
    survey.peer->has_native_xdp = true;
    EXPECT_EQ(judge_sending(survey).cpus, kEveryCpu);
    survey.peer->has_native_xdp = false;
    survey.peer->has_gro = true;
    EXPECT_EQ(judge_sending(survey).cpus, kEveryCpu);
}

TEST(XdpSendingTo, AVethOutOfReachNeedsTheOperatorsWordAndNoDenialByTheKernel) {
    LinkSurvey survey = veth();
    survey.peer.reset();
    EXPECT_EQ(judge_sending(survey).cpus, 0);
    EXPECT_EQ(judge_sending(survey, /*is_forced=*/true).cpus, kEveryCpu);
    survey.sends_xdp_frames = false;
    EXPECT_EQ(judge_sending(survey, /*is_forced=*/true).cpus, 0);
}

TEST(XdpSendingTo, ANicDependsOnItsDriver) {
    for (const char* driver : {"ice", "ixgbe", "ena", "virtio_net", "vmxnet3"})
        EXPECT_EQ(judge_sending(nic(driver)).cpus, kEveryCpu) << driver;
    for (const char* driver : {"i40e", "mlx5_core"}) EXPECT_EQ(judge_sending(nic(driver)).cpus, 8) << driver;
    for (const char* driver : {"ixgbevf", "mlx4_en"}) EXPECT_EQ(judge_sending(nic(driver)).cpus, 0) << driver;

    LinkSurvey survey = nic("unheard_of");
    survey.sends_xdp_frames = false;
    EXPECT_THAT(judge_sending(survey).obstacle.value().reason, HasSubstr("cannot send"));
}

TEST(XdpSendingTo, ANicNeedsAProgramOnIt) {
    LinkSurvey survey = nic("mlx5_core");
    survey.link.has_native_xdp = false;
    EXPECT_EQ(judge_sending(survey).cpus, 0);
    survey.link.has_generic_xdp = true;
    survey.sends_xdp_frames = false;
    EXPECT_EQ(judge_sending(survey).cpus, kEveryCpu);
}

TEST(XdpSendingTo, ABondIsLimitedByItsWeakestSlave) {
    LinkSurvey survey = bond({nic("ice"), nic("ice")});
    EXPECT_EQ(judge_sending(survey).cpus, kEveryCpu);
    survey.slaves.push_back(nic("i40e"));
    EXPECT_EQ(judge_sending(survey).cpus, 8);
    survey.slaves.push_back(veth());
    EXPECT_EQ(judge_sending(survey).cpus, 0);
}

}  // namespace
}  // namespace gtpgw::host
