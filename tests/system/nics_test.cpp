// Emulated NICs, and bonds, bridges and VLANs on them, carry traffic from a bare `attach`. The expected modes are those
// of Debian's Linux 6.1:
//
//   sudo tools/vm --nics build/bin/system_tests --gtest_filter='Nics.*'
#include <csignal>
#include <future>

#include "tests/system/link_lab.hpp"

namespace gtpgw::test {
namespace {

using Names = std::vector<std::string>;

/// Loading the programs takes minutes without KVM, so the tests share a gateway, whose links come and go.
class Nics : public NetworkTest {
protected:
    void SetUp() override {
        GTPGW_NEED_SANDBOX();
        const char* path = getenv("GTPGW_NICS");
        if (path == nullptr) GTEST_SKIP() << "needs the NICs of `tools/vm --nics`";
        spares_ = path;
        if (!bare) bare.emplace();
        lab.emplace(*bare);
    }

    void TearDown() override {
        if (!lab) return;
        if (HasFailure()) std::cout << lab->gateway.attempt("status").out << lab->gateway.attempt("stats").out;
        for (const std::string& name : stacked_) lab->host.ip("link delete " + name);
        for (const Loan& loan : loans_) {
            loan.place->ip(
                fmt::format("link set {0} down\nlink set {0} netns {1} name {2}", loan.name, spares_, loan.nic));
            run(fmt::format("nsenter --net={} ip link set {} mtu 1500 xdp off", spares_, loan.nic));
        }
    }

    static void TearDownTestSuite() { bare.reset(); }

    /// Joins `name` in the host to `far_name` by a pair of NICs, such as `virtio-0`.
    void cable(const std::string& pair, const std::string& name, const Namespace& far,
               const std::string& far_name = "eth0") {
        borrow(pair + 'a', lab->host, name);
        borrow(pair + 'b', far, far_name);
    }

    void cable_both(const std::string& kind) {
        cable(kind + "-0", "access", lab->ran);
        cable(kind + "-1", "core", lab->internet);
    }

    /// The host's NICs NAME0, NAME1 and so on join `name`, and those at the far end join `far_name`.
    void stack(const Names& pairs, const std::string& name, const std::string& type, const Namespace& far,
               const std::string& far_type, const std::string& far_name = "eth0") {
        add_stacked(name, "type " + type);
        far.ip(fmt::format("link add name {} up type {}", far_name, far_type));
        for (std::size_t i = 0; i < pairs.size(); ++i) {
            cable(pairs[i], name + std::to_string(i), far, "port" + std::to_string(i));
            lab->host.ip(fmt::format("link set {0}{1} master {0}\nlink set {0}{1} up", name, i));
            far.ip(fmt::format("link set port{0} master {1}\nlink set port{0} up", i, far_name));
        }
    }

    void add_stacked(const std::string& name, const std::string& options) {
        lab->host.ip(fmt::format("link add name {} {}\nlink set {} up", name, options, name));
        stacked_.insert(stacked_.begin(), name);
    }

    /// The switch at the far end floods, so every frame also arrives on the backup slave.
    void add_active_backup_bond(const Names& pairs, const std::string& name, const Namespace& far,
                                const std::string& far_name = "eth0") {
        stack(pairs, name, "bond mode active-backup miimon 100", far, "bridge ageing_time 0", far_name);
    }

    void add_lacp_bond(const Names& pairs, const std::string& name, const Namespace& far) {
        const std::string type = "bond mode 802.3ad miimon 100 lacp_rate fast xmit_hash_policy layer3+4";
        stack(pairs, name, type, far, type);
    }

    void add_vlan_on_bond(const Names& pairs, const std::string& name, const Namespace& far) {
        add_active_backup_bond(pairs, name + "-bond", far, "switch");
        add_stacked(name, fmt::format("link {}-bond type vlan id 20", name));
        far.ip("link add name eth0 link switch type vlan id 20");
    }

    void expect_to_work_in(const std::string& modes) {
        lab->attach();
        lab->expect_modes(modes);
        lab->expect_to_work();
        lab->expect_no_drops();
    }

    /// Each bond loses one slave, gets it back, and loses the other, while TCP connections keep it busy.
    void expect_failovers(bool is_native) {
        std::atomic<bool> is_over = false;
        std::atomic<unsigned> transfers = 0;
        auto traffic = std::async(std::launch::async, [&] {
            for (; !is_over; ++transfers)
                EXPECT_TRUE(carries_bulk(lab->ran, lab->internet, {addresses::server(Family::ipv4)}, 1 << 18));
        });
        for (const auto& [lost, left] : {std::pair("0", "1"), std::pair("1", "0")}) {
            SCOPED_TRACE(std::string("without slave ") + lost);
            set_slaves(lost, "down");
            const auto redirects = [&, slave = left](const std::string& bond) {
                return is_native ? lab->xdp_redirects(bond + slave) : 0;
            };
            const std::uint64_t uplink = redirects("access");
            const std::uint64_t downlink = redirects("core");
            const unsigned enough = transfers + 3;
            EXPECT_TRUE(eventually([&] { return transfers >= enough; }));
            EXPECT_EQ(redirects("access") > uplink, is_native);
            EXPECT_EQ(redirects("core") > downlink, is_native);
            set_slaves(lost, "up");
            EXPECT_TRUE(eventually([&, slave = lost] { return has_joined(slave); }));
        }
        is_over = true;
        traffic.get();
    }

    /// Whether these slaves of both bonds are ready for traffic. LACP has to have agreed on that at both ends.
    [[nodiscard]] bool has_joined(const std::string& number) const {
        return std::ranges::all_of(Names{"access", "core"}, [&](const std::string& bond) {
            const auto link = nlohmann::json::parse(lab->host.run("ip -json -details link show " + bond + number));
            const auto& slave = link.at(0).at("linkinfo").at("info_slave_data");
            const auto distributes = [&](const char* state) { return (slave.value(state, 0xff) & 0x20) != 0; };
            return slave.at("mii_status") == "UP" && distributes("ad_actor_oper_port_state") &&
                   distributes("ad_partner_oper_port_state");
        });
    }

    static inline std::optional<BareGateway> bare;
    std::optional<LinkLab> lab;

private:
    struct Loan {
        std::string nic;
        const Namespace* place;
        std::string name;
    };

    void borrow(const std::string& nic, const Namespace& place, const std::string& name) {
        run(fmt::format("nsenter --net={} ip link set {} netns {} name {}", spares_, nic, place.name(), name));
        loans_.push_back({nic, &place, name});
    }

    /// At both ends, as pulling a cable would.
    void set_slaves(const std::string& number, const std::string& state) const {
        lab->host.ip(fmt::format("link set access{0} {1}\nlink set core{0} {1}", number, state));
        for (const Namespace* far : {&lab->ran, &lab->internet})
            far->ip(fmt::format("link set port{} {}", number, state));
    }

    std::string spares_;
    std::vector<Loan> loans_;
    Names stacked_;
};

TEST_F(Nics, Virtio) {
    cable_both("virtio");
    expect_to_work_in("native native");
    EXPECT_GT(lab->xdp_redirects("access"), 0U);
    EXPECT_GT(lab->xdp_redirects("core"), 0U);
}

TEST_F(Nics, VirtioWithOneQueue) {
    cable_both("onequeue");
    expect_to_work_in("native native");
    EXPECT_GT(lab->xdp_redirects("access"), 0U);
}

/// With an XDP program, the driver has the hypervisor finish checksums and segment. At this MTU it loses the program.
TEST_F(Nics, VirtioWithTheSendersOffloads) {
    cable_both("virtio");
    ASSERT_THAT(lab->ran.run("ethtool -k eth0"), testing::HasSubstr("tx-checksumming: on"));
    lab->attach();
    lab->expect_modes("native native");
    lab->host.ip("link set access mtu 9000\nlink set core mtu 9000");
    lab->expect_modes("tc tc");
    EXPECT_THAT(lab->host.run("ip link show access"), testing::HasSubstr("mtu 9000"));
    lab->expect_to_work();
    lab->expect_no_drops();
    EXPECT_GT(lab->gateway.counters()["other.segmented"], 0U);
}

TEST_F(Nics, E1000e) {
    cable_both("e1000e");
    expect_to_work_in("tc tc");
}

TEST_F(Nics, Vmxnet3) {
    cable_both("vmxnet3");
    expect_to_work_in("tc tc");
}

TEST_F(Nics, VirtioWithE1000e) {
    cable("virtio-0", "access", lab->ran);
    cable("e1000e-0", "core", lab->internet);
    expect_to_work_in("native tc");
}

TEST_F(Nics, Bridge) {
    stack({"virtio-0"}, "access", "bridge", lab->ran, "bridge");
    stack({"virtio-1"}, "core", "bridge", lab->internet, "bridge");
    expect_to_work_in("tc tc");
}

TEST_F(Nics, ActiveBackupBond) {
    add_active_backup_bond({"virtio-0", "virtio-1"}, "access", lab->ran);
    add_active_backup_bond({"virtio-2", "virtio-3"}, "core", lab->internet);
    expect_to_work_in("native native");
    EXPECT_EQ(lab->xdp_redirects("access1"), 0U) << "the backup slave's copies must not be forwarded";
    expect_failovers(/*is_native=*/true);
}

TEST_F(Nics, LacpBond) {
    add_lacp_bond({"virtio-0", "virtio-1"}, "access", lab->ran);
    add_lacp_bond({"virtio-2", "virtio-3"}, "core", lab->internet);
    ASSERT_TRUE(eventually([&] { return has_joined("0") && has_joined("1"); }));
    expect_to_work_in("native native");
    expect_failovers(/*is_native=*/true);
}

/// A bond takes its first slave's MAC address, and QEMU's vmxnet3 receives nothing at another than its own.
/// e1000e does not mix with virtio here: flooded to both, frames leave virtio with wrong checksums, gateway or not.
TEST_F(Nics, BondOfNicsWithoutXdp) {
    add_active_backup_bond({"vmxnet3-0", "e1000e-0"}, "access", lab->ran);
    add_active_backup_bond({"vmxnet3-1", "e1000e-1"}, "core", lab->internet);
    expect_to_work_in("tc tc");
    expect_failovers(/*is_native=*/false);
}

TEST_F(Nics, BondWhoseSlavesComeAndGo) {
    add_active_backup_bond({"virtio-0", "virtio-1"}, "access", lab->ran);
    cable("virtio-2", "core", lab->internet);
    lab->host.ip("link set access1 nomaster");
    expect_to_work_in("native native");
    lab->host.ip("link set access1 master access\nlink set access0 nomaster");
    lab->expect_to_work();
    EXPECT_GT(lab->xdp_redirects("access1"), 0U);
}

TEST_F(Nics, BondFailsOverWithoutTheController) {
    add_active_backup_bond({"virtio-0", "virtio-1"}, "access", lab->ran);
    cable("virtio-2", "core", lab->internet);
    lab->attach();
    lab->expect_modes("native native");
    const int controller = lab->gateway.controller();
    ASSERT_NE(controller, 0);
    ASSERT_EQ(kill(controller, SIGSTOP), 0);
    lab->host.ip("link set access0 down");
    EXPECT_NO_THROW(EXPECT_TRUE(carries_bulk(lab->ran, lab->internet, {addresses::server(Family::ipv4)})));
    EXPECT_EQ(lab->xdp_redirects("access1"), 0U) << "tc forwards until the slave has its role";
    kill(controller, SIGCONT);
}

TEST_F(Nics, VlanOnBond) {
    add_vlan_on_bond({"virtio-0", "virtio-1"}, "access", lab->ran);
    add_vlan_on_bond({"virtio-2", "virtio-3"}, "core", lab->internet);
    expect_to_work_in("native native");
    EXPECT_GT(lab->xdp_redirects("access-bond0"), 0U);
    EXPECT_GT(lab->xdp_redirects("core-bond0"), 0U);
}

TEST_F(Nics, VlanOnBondOfNicsThatTakeTheTagsOut) {
    add_vlan_on_bond({"vmxnet3-0", "e1000e-0"}, "access", lab->ran);
    add_vlan_on_bond({"vmxnet3-1", "e1000e-1"}, "core", lab->internet);
    expect_to_work_in("tc tc");
}

}  // namespace
}  // namespace gtpgw::test
