// One subscriber floods something that all of them share, and another's packets must still arrive.
#include <fmt/format.h>

#include "tests/rules/fixture.hpp"

namespace gtpgw::test {
namespace {

constexpr unsigned kBystanderPackets = 100;
constexpr unsigned kMustArrive = 99;

class Fairness : public LabTest {
protected:
    void prepare() override {
        lab->attach();
        lab->access.audited = lab->core.audited = false;
    }

    /// How many of the bystander's packets arrive, if `one_round` sends each amid the flood and says whether it did.
    static unsigned arrivals(const std::function<bool(unsigned)>& one_round) {
        unsigned arrived = 0;
        for (unsigned sent = 0; sent < kBystanderPackets && sent - arrived <= kBystanderPackets - kMustArrive; ++sent)
            arrived += one_round(sent) ? 1 : 0;
        return arrived;
    }
    [[nodiscard]] std::uint64_t counter(const char* name) const { return lab->gateway.counters()[name]; }
};

TEST_F(Fairness, AmongThoseWhoWaitForNeighbours) {
    const SessionInfo flooder = lab->add_session();
    const SessionInfo bystander = lab->add_session();
    const auto host = [](unsigned number) { return IpAddress::parse(fmt::format("198.51.100.{}", number)); };
    std::string live_hosts;
    for (unsigned i = 0; i < kBystanderPackets; ++i)
        live_hosts += fmt::format("address add {}/24 dev eth0\n", host(100 + i).to_string());
    lab->internet.ip(live_hosts);
    const UdpSocket servers(lab->internet, {{}, Udp{}.destination});

    // It sends much to 20 dead addresses, and a little to many more.
    std::vector<Bytes> flood;
    for (unsigned i = 0; i < 300; ++i) {
        flood.push_back(tunnelled(flooder, Ip{flooder.address(Family::ipv4), host(10 + i % 20)}.datagram(1400)));
        const IpAddress scanned = IpAddress::parse(fmt::format("2001:db8:c::1:{:x}", i));
        flood.push_back(tunnelled(flooder, Ip{flooder.address(Family::ipv6), scanned}.datagram()));
    }
    EXPECT_GE(arrivals([&](unsigned number) {
                  for (const Bytes& packet : flood) lab->access.send_ip(packet);
                  const Ip header{bystander.address(Family::ipv4), host(100 + number)};
                  lab->access.send_ip(tunnelled(bystander, header.datagram(1400)));
                  return servers.poll(patience).has_value();
              }),
              kMustArrive);
    EXPECT_GT(counter("drops.slow_path_full"), 0U);
}

TEST_F(Fairness, AmongThoseWhoAreOwedIcmpErrors) {
    const SessionInfo flooder = lab->add_session();
    std::string others = "peer,peer_teid\n";
    for (unsigned teid = 1; teid <= 255; ++teid) others += fmt::format("192.0.2.2,{}\n", 5000 + teid);
    lab->gateway.run(Command("session import -").reading(others));
    const SessionInfo bystander = lab->add_session();
    ASSERT_EQ(std::stoul(bystander.id) - std::stoul(flooder.id), 256U);

    Ip expiring = to_ue(flooder);
    expiring.ttl = 1;
    const Bytes too_big = to_ue(bystander).datagram(1500);
    const Bytes error = icmp_error(addresses::core(Family::ipv4), Icmp::too_big(Family::ipv4, 1464), too_big);
    EXPECT_GE(arrivals([&](unsigned /*number*/) {
                  // The bystander keeps within its own icmp.rate.
                  std::this_thread::sleep_for(std::chrono::milliseconds(5));
                  for (unsigned i = 0; i < 100; ++i) lab->core.send_ip(expiring.datagram());
                  lab->core.send_ip(too_big);
                  while (const auto frame = lab->core.poll(patience)) {
                      if (ip_packet_of(*frame) == error) return true;
                  }
                  return false;
              }),
              kMustArrive);
    EXPECT_GT(counter("other.icmp_limited"), 0U);
}

TEST_F(Fairness, AmongThoseWhosePacketsNeedFragmenting) {
    // The flood leaves for a link address that nobody has, and so does not reach the bystander's socket.
    lab->host.ip("neigh replace 192.0.2.3 dev access lladdr 02:00:00:00:00:03 nud permanent");
    const SessionInfo flooder = lab->gateway.add_session("--peer 192.0.2.3 --peer-teid 3");
    const SessionInfo bystander = lab->add_session();
    const auto oversize = [&](const SessionInfo& session) {
        Ip header = to_ue(session);
        header.fragment = 0;
        return lab->core.inward.carrying(header.datagram(1500));
    };
    const Bytes flood = oversize(flooder);

    unsigned arrived = 0;
    for (unsigned number = 0; number < kBystanderPackets; ++number) {
        for (unsigned i = 0; i < 1000; ++i) lab->core.send(flood);
        lab->core.send(oversize(bystander));
        while (lab->peer_socket->poll()) ++arrived;
    }
    while (arrived < kMustArrive && lab->peer_socket->poll(patience)) ++arrived;
    EXPECT_GE(arrived, kMustArrive);
    // The last packet may still be on its way.
    constexpr std::uint64_t kSent = std::uint64_t{1001} * kBystanderPackets;
    EXPECT_TRUE(eventually([&] { return counter("other.fragmented") >= kSent; }));
    EXPECT_EQ(counter("other.fragmented"), kSent);
}

TEST_F(Fairness, AmongIdleUes) {
    constexpr unsigned kIdle = 200;
    const auto set_downlink = [&](const std::string& session, const char* action) {
        Json rules = both_ways();
        rules[1]["action"] = action;
        lab->gateway.run(Command{"rules", "set", session, "-"}.reading(Json{{"rules", rules}}.dump()));
    };
    std::vector<Bytes> flood;
    for (unsigned i = 0; i < kIdle; ++i) {
        const SessionInfo idle = lab->add_session();
        set_downlink(idle.id, "buffer");
        flood.push_back(lab->core.inward.carrying(to_ue(idle).datagram(1400)));
    }
    const SessionInfo bystander = lab->add_session();
    set_downlink(bystander.id, "buffer");

    // It is paced, since it has to fill the buffer and not the ring.
    const auto send_flood = [&](unsigned rounds) {
        for (unsigned round = 0; round < rounds; ++round) {
            for (const Bytes& frame : flood) lab->core.send(frame);
        }
        ASSERT_TRUE(eventually([&] {
            Counters now = lab->gateway.counters();
            return now["other.buffered"] == now["other.slow_path"];
        }));
    };
    for (unsigned part = 0; part < 32; ++part) send_flood(8);
    ASSERT_GT(counter("drops.buffer_full"), 0U);
    for (unsigned number = 0; number < kBystanderPackets; ++number) {
        lab->core.send_ip(to_ue(bystander).datagram(1400));
        if (number % 10 == 9) send_flood(4);
    }
    lab->gateway.run("upgrade");
    EXPECT_EQ(counter("drops.controller_stopped"), 0U) << "a full buffer outlasts an upgrade too";
    set_downlink(bystander.id, "to_tunnel");
    EXPECT_GE(arrivals([&](unsigned /*number*/) { return lab->access.poll(patience).has_value(); }), kMustArrive);
}

}  // namespace
}  // namespace gtpgw::test
