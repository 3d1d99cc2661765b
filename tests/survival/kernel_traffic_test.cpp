// The traffic that XDP cannot finish by itself loses no packet while the controller is killed or replaced.
#include <fmt/format.h>

#include <atomic>
#include <future>
#include <nlohmann/json.hpp>

#include "tests/harness/esp.hpp"
#include "tests/harness/lab.hpp"

namespace gtpgw::test {
namespace {

/// By default, they are too big for the backhaul.
struct Sizes {
    std::size_t up = 1500;
    std::size_t down = 1500;
};

/// The parameter is the outer family. The peer is an ordinary socket, so its kernel fragments and reassembles.
class KernelTraffic : public LabTest, public testing::WithParamInterface<Family> {
protected:
    /// Sends a packet up and one down, again and again, through a kill, a restart, an upgrade and a resize.
    void expect_no_loss(const UdpSocket& peer, const SessionInfo& session, Sizes sizes = {}) {
        lab->core.audited = false;  // There are too many.
        Ip up = from_ue(session);
        Ip down = to_ue(session);
        down.fragment = 0;
        std::atomic<std::uint64_t> trips = 0;
        std::atomic<bool> goes_on = true;
        auto traffic = std::async(std::launch::async, [&] {
            for (; goes_on; ++trips) {
                up.id = down.id = static_cast<std::uint16_t>(trips);
                peer.send({session.local, gtpu_port}, Gtp{.teid = session.teid}.carrying(up.datagram(sizes.up)));
                ASSERT_TRUE(same_bytes(lab->core.receive_ip(), up.routed().datagram(sizes.up))) << trips;
                lab->core.send_ip(down.datagram(sizes.down));
                ASSERT_TRUE(same_bytes(gtp_payload_of(peer.receive().data), down.routed().datagram(sizes.down)))
                    << trips;
                std::this_thread::sleep_for(std::chrono::microseconds(200));
            }
        });
        const auto flows = [&] { return eventually([&, before = trips.load()] { return trips > before + 20; }); };
        EXPECT_TRUE(flows());
        lab->gateway.kill_controller();
        EXPECT_TRUE(flows()) << "without a controller";
        for (const char* command : {"upgrade", "upgrade --max-sessions 4096"}) {
            EXPECT_TRUE(lab->gateway.attempt(command).ok());
            EXPECT_TRUE(flows()) << command << ":\n" << lab->gateway.attempt("stats") << lab->host.attempt("nstat");
        }
        goes_on = false;
        traffic.get();

        EXPECT_EQ(lab->gateway.counters(session), (Counters{{"uplink.packets", trips},
                                                            {"uplink.bytes", trips * sizes.up},
                                                            {"downlink.packets", trips},
                                                            {"downlink.bytes", trips * sizes.down}}));
        for (const auto& [name, count] : lab->gateway.counters())
            EXPECT_FALSE(name.starts_with("drops.") || name == "other.from_stack" || name == "other.slow_path") << name;
    }

    void expect_no_loss_in_esp(EspMode mode, Sizes sizes = {}) {
        lab->attach();
        const SessionInfo session = lab->add_session(family);
        if (!protect_backhaul(*lab, family, mode)) GTEST_SKIP() << "the kernel has no ESP; `tools/test --vm` has";
        lab->access.audited = false;
        expect_no_loss(*lab->peer_socket, session, sizes);
        EXPECT_EQ(clear_packets_at_peer(*lab), 0U);
    }

    const Family family = GetParam();
};
INSTANTIATE_TEST_SUITE_P(, KernelTraffic, testing::ValuesIn(both_families), family_name);

TEST_P(KernelTraffic, InFragmentsBothWays) {
    lab->attach();
    expect_no_loss(*lab->peer_socket, lab->add_session(family));
    Counters counters = lab->gateway.counters();
    EXPECT_EQ(counters["other.reassembled"], counters["uplink.packets"]);
    EXPECT_EQ(counters["other.fragmented"], counters["downlink.packets"]);
}

TEST_P(KernelTraffic, WithUnfinishedChecksums) {
    lab->ran.run("ethtool -K eth0 tx on");
    lab->attach();
    lab->access.audited = false;  // The tap sees the unfinished checksums too.
    expect_no_loss(*lab->peer_socket, lab->add_session(family), {500, 500});
    Counters counters = lab->gateway.counters();
    EXPECT_GE(counters["other.segmented"], counters["uplink.packets"]);
}

TEST_P(KernelTraffic, OfAPeerOnTheSameHost) {
    lab->attach();
    const DualAddress inside{"127.0.0.7", "2001:db8:70::7"};
    lab->host.ip(fmt::format("address add {} dev lo", inside.ipv6));
    lab->host.sysctl("net/ipv4/conf/all/rp_filter", "1");
    const UdpSocket peer(lab->host, {inside(family), gtpu_port});
    expect_no_loss(peer, lab->gateway.add_session(fmt::format("--peer {} --peer-teid 9 --local {}", inside.text(family),
                                                              addresses::local.text(family))));
}

class EspTraffic : public KernelTraffic {};
INSTANTIATE_TEST_SUITE_P(, EspTraffic, testing::ValuesIn(both_families), family_name);

TEST_P(EspTraffic, InTunnelMode) {
    expect_no_loss_in_esp(EspMode::tunnel);
}

TEST_P(EspTraffic, InTransportMode) {
    // With these, the kernel decrypts a packet before tc, unless it comes in fragments.
    lab->host.attempt("modprobe -a esp4_offload esp6_offload");
    lab->host.run("ethtool -K access gro on");
    expect_no_loss_in_esp(EspMode::transport, {1300, family == Family::ipv4 ? 1500U : 1300U});
}

}  // namespace
}  // namespace gtpgw::test
