// `attach --share`: running beside another program in libxdp's dispatcher.
#include <gmock/gmock.h>
#include <sys/mount.h>

#include <nlohmann/json.hpp>

#include "tests/harness/lab.hpp"

namespace gtpgw::test {
namespace {

using testing::HasSubstr;
using testing::Not;

class Share : public NetworkTest {
protected:
    /// libxdp keeps its pins in /sys/fs/bpf. The sandbox gets its own, so that none stay on the machine.
    void SetUp() override {
        GTPGW_NEED_SANDBOX();
        if (!installed("xdp-filter")) GTEST_SKIP() << "needs xdp-tools";
        checked(mount("bpf", "/sys/fs/bpf", "bpf", 0, nullptr), "mount a bpffs");
        lab.emplace();
        lab->host.run("xdp-filter load --features udp access");
        has_dispatcher = testing::Value(programs("access"), HasSubstr("xdp_dispatcher"));
    }
    void TearDown() override {
        if (!lab) return;
        lab.reset();
        umount2("/sys/fs/bpf", MNT_DETACH);
    }

    [[nodiscard]] std::string programs(const std::string& interface) const {
        return lab->host.run("xdp-loader status " + interface);
    }
    [[nodiscard]] std::size_t copies_on(const std::string& interface) const {
        return std::ranges::count(split(programs(interface), ' '), "gtpgw");
    }

    std::optional<Lab> lab;
    bool has_dispatcher = false;
};

TEST_F(Share, RunsBesideAFilterAndLeavesItInPlace) {
    if (!has_dispatcher) GTEST_SKIP() << "the kernel does not permit libxdp's dispatcher; `tools/test --vm` does";
    EXPECT_THAT(lab->gateway.attempt("attach --access access --core core").err, HasSubstr("--share"));
    lab->attach("--share");
    EXPECT_EQ(lab->gateway.json("status").at("warnings"), nlohmann::json::array());
    const SessionInfo session = lab->add_session();
    for (const Family family : both_families) EXPECT_TRUE(lab->carries(session, family));

    lab->host.run("xdp-filter port 2152");
    const Ip filtered = from_ue(session);
    lab->access.send_ip(tunnelled(session, filtered.datagram(222)));
    lab->host.run("xdp-filter port --remove 2152");
    lab->gateway.kill_controller();
    EXPECT_TRUE(lab->carries(session));

    lab->attach("--share");
    EXPECT_TRUE(lab->carries(session));
    EXPECT_EQ(copies_on("access"), 1U) << programs("access");
    EXPECT_EQ(copies_on("core"), 1U) << programs("core");

    lab->gateway.run("detach");
    EXPECT_THAT(programs("access"), testing::AllOf(HasSubstr("xdpfilt"), Not(HasSubstr("gtpgw"))));
    EXPECT_EQ(lab->host.xdp_program("core"), 0U);
}

/// A suite of its own, since every kernel skips one of the two.
using ShareRefused = Share;

TEST_F(ShareRefused, SaysWhyWhereThereCanBeNoDispatcher) {
    if (has_dispatcher) GTEST_SKIP() << "the kernel permits libxdp's dispatcher";
    lab->host.run("xdp-filter unload access");
    EXPECT_TRUE(lab->gateway.refuses(usual_attach + std::string(" --share"), "leave out --share"));
    EXPECT_EQ(lab->host.xdp_program("access"), 0U);
}

}  // namespace
}  // namespace gtpgw::test
