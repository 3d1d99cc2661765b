// The controller under a flood of signalling, and of everything that XDP cannot finish.
#include <atomic>
#include <future>

#include "tests/datapath/fixture.hpp"
#include "tests/harness/fragments.hpp"

namespace gtpgw::test {
namespace {

std::size_t anonymous_kib(int process) {
    const std::string status = read_file("/proc/" + std::to_string(process) + "/status");
    return std::stoul(status.substr(status.find("RssAnon:") + 8));
}

std::vector<Bytes> slow_uplink(const SessionInfo& session, std::uint16_t round) {
    const Ip up = from_ue(session);
    const Ip outer{session.peer, session.local};
    const Ip to_nobody{up.source, IpAddress::from_ipv4(addresses::core(Family::ipv4).to_ipv4() + 2 + round % 200)};
    const Bytes lost_tunnel = error_elements(round, session.peer);

    std::vector<Bytes> packets = fragments_of(tunnelled(session, up.datagram(1500)), 1000, round);
    packets.push_back(tunnelled(session, to_nobody.datagram(1400)));
    packets.push_back(
        outer.carrying(Udp{gtpu_port, gtpu_port}, Gtp{.teid = 0xf000'0000U + round}.carrying(up.datagram())));
    packets.push_back(outer.carrying(Udp{gtpu_port, gtpu_port}, Gtp{.flags = 0x32, .type = 26}.carrying(lost_tunnel)));
    packets.push_back(outer.carrying(Udp{gtpu_port, gtpu_port}, Gtp{.type = 254, .teid = session.teid}.carrying({})));
    return packets;
}

class SlowPathFlood : public NetworkTest {};

TEST_F(SlowPathFlood, NeitherStarvesTheControllerNorGrowsIt) {
    Lab lab;
    lab.attach();
    const SessionInfo session = lab.add_session();
    const Bytes too_big =
        Ip{.source = addresses::remote(Family::ipv4), .destination = session.address(Family::ipv4), .fragment = 0}
            .datagram(1500);
    std::vector<std::vector<Bytes>> rounds;
    for (std::uint16_t round = 0; round < 500; ++round) rounds.push_back(slow_uplink(session, round));

    std::atomic<bool> answered = false;
    const auto flood = [&](std::size_t least) {
        for (std::size_t round = 0; round < 500'000 && (round < least || !answered); ++round) {
            for (const Bytes& packet : rounds[round % rounds.size()]) lab.access.send_ip(packet);
            lab.core.send_ip(too_big);
        }
        return answered.load();
    };
    auto first = std::async(std::launch::async, flood, 5'000);
    for (int count = 0; count < 3; ++count) lab.add_session();
    answered = true;
    EXPECT_TRUE(first.get()) << "the commands were answered only when the flood had ended";

    // The bounded queues are full by now. What follows is 60 MB more.
    const std::size_t before = anonymous_kib(lab.gateway.controller());
    flood(13'000);
    EXPECT_LT(anonymous_kib(lab.gateway.controller()), before + 4096);
    for (const char* name : {"other.fragmented", "other.reassembled", "other.passed", "drops.unknown_teid"})
        EXPECT_GT(lab.gateway.counters().at(name), 10'000U) << name;
}

}  // namespace
}  // namespace gtpgw::test
