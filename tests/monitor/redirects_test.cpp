// Frames that the kernel loses after the program has sent them are counted, at no cost to those that it delivers.
#include <gmock/gmock.h>

#include <fstream>
#include <set>

#include <nlohmann/json.hpp>

#include "tests/harness/lab.hpp"

namespace gtpgw::test {
namespace {

class Redirects : public LabTest {
protected:
    /// The core link's far end then loses frames of 1,400 bytes.
    void start(const std::string& attach_options = "") {
        lab->attach(attach_options);
        session = lab->add_session();
        lab->internet.ip("link set eth0 mtu 1280");
    }

    void lose_uplink(int count) const {
        for (int i = 0; i < count; ++i) lab->access.send_ip(tunnelled(session, from_ue(session).datagram(1400)));
    }

    [[nodiscard]] bool counts_lost(std::uint64_t count) const {
        return eventually([&] { return lab->gateway.counters()["drops.redirect_failed"] == count; });
    }

    SessionInfo session;
};

/// Other gateways may run on the machine, so a gateway's tracepoints are those that it has pinned or holds open.
std::set<std::string> pinned_tracepoints(const std::filesystem::path& pins) {
    std::set<std::string> names;
    for (const auto& pin : std::filesystem::directory_iterator(pins)) {
        const Result link = attempt({"bpftool", "--json", "link", "show", "pinned", pin.path()});
        if (link.ok()) names.insert(nlohmann::json::parse(link.out).value("tp_name", "no tracepoint"));
    }
    return names;
}

std::set<std::string> open_tracepoints(int pid) {
    std::set<std::string> names;
    for (const auto& descriptor : std::filesystem::directory_iterator("/proc/" + std::to_string(pid) + "/fdinfo")) {
        std::ifstream facts(descriptor.path());
        for (std::string word; facts >> word;) {
            if (word == "tp_name:" && facts >> word) names.insert(word);
        }
    }
    return names;
}

TEST_F(Redirects, AreCountedWithNoProgramOnTheTracepointOfDeliveredFrames) {
    start();
    lose_uplink(3);
    EXPECT_TRUE(counts_lost(3));
    EXPECT_THAT(attempt(lab->gateway.command("doctor")).out, testing::HasSubstr("redirect_failed"));

    const auto status = lab->gateway.json("status");
    const std::filesystem::path pins = status["pin_dir"].get<std::string>();
    EXPECT_THAT(pinned_tracepoints(pins), testing::ElementsAre("xdp_redirect_err"));
    EXPECT_THAT(open_tracepoints(status["pid"].get<int>()), testing::ElementsAre("xdp_redirect_err"));
    lab->gateway.run("detach");
    EXPECT_THAT(pinned_tracepoints(pins), testing::IsEmpty());
}

TEST_F(Redirects, AreCountedInGenericMode) {
    start("--mode generic");
    lose_uplink(3);
    EXPECT_TRUE(counts_lost(3));
}

TEST_F(Redirects, AreCountedInTcMode) {
    start("--mode tc");
    lose_uplink(3);
    EXPECT_TRUE(counts_lost(3));
}

TEST_F(Redirects, AreCountedWhenAQdiscDropsThem) {
    start("--mode tc");
    lab->internet.ip("link set eth0 mtu 1500");
    lab->host.run("tc qdisc add dev core root bfifo limit 1000");
    lose_uplink(3);
    EXPECT_TRUE(counts_lost(3));
}

TEST_F(Redirects, AreCountedApartWhenTheSegmenterLosesThem) {
    start("--mode tc");
    lab->ran.run("ethtool -K eth0 tx on");
    lab->gateway.kill_controller();
    // The outlet then refuses the frames, as it does when the backlog is full.
    const unsigned outlet = lab->gateway.pinned("state").front().at("outlet");
    for (const auto& link : nlohmann::json::parse(lab->host.run("ip -json link"))) {
        if (link.at("ifindex") == outlet) lab->host.ip("link set " + link.at("ifname").get<std::string>() + " mtu 100");
    }
    for (int i = 0; i < 3; ++i) {
        lab->peer_socket->send({session.local, gtpu_port},
                               Gtp{.teid = session.teid}.carrying(from_ue(session).datagram()));
    }
    lab->attach("--mode tc");
    EXPECT_TRUE(eventually([&] { return lab->gateway.counters()["drops.segmenter_full"] == 3; }));
    EXPECT_EQ(lab->gateway.counters()["drops.redirect_failed"], 0U);
}

TEST_F(Redirects, DoNotIncludeWhatTheHostLostOnTheSameLink) {
    start();
    const UdpSocket socket(lab->host, SocketAddress{});
    for (int i = 0; i < 5; ++i) socket.send({addresses::remote(Family::ipv4), 9}, Bytes(1400));
    lose_uplink(2);
    EXPECT_TRUE(counts_lost(2));

    const auto links = nlohmann::json::parse(lab->host.run("ip -json -statistics link show core"));
    EXPECT_EQ(links[0]["stats64"]["tx"]["dropped"], 7);
}

}  // namespace
}  // namespace gtpgw::test
