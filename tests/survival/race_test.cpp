// Sessions replaced and deleted on one core, while their packets flow on another.
#include <sched.h>

#include <iostream>

#include "tests/survival/background.hpp"
#include "tests/survival/fixture.hpp"

namespace gtpgw::test {
namespace {

void run_on_cpu(int process, int cpu) {
    cpu_set_t set;
    CPU_ZERO(&set);
    CPU_SET(cpu, &set);
    checked(sched_setaffinity(process, sizeof set, &set), "sched_setaffinity");
}

/// Subscriber 0 stays, 1 is replaced again and again, and the others are also deleted and added.
class Race : public SurvivalTest {
protected:
    static constexpr std::uint32_t kSubscribers = 4;

    static IpAddress ue_of(std::uint32_t subscriber) { return IpAddress::from_ipv4(0x0a40'0010 + subscriber); }
    static Teid teid_of(std::uint32_t subscriber, std::uint32_t turn) { return 0x100 * (subscriber + 1) + turn % 2; }

    /// The peer's TEID names the subscriber and repeats the QFI, which lies in another word of the entry.
    static SessionOptions options_of(std::uint32_t subscriber, std::uint32_t turn) {
        return {.ue = {{IpPrefix::host(ue_of(subscriber))}},
                .teid = teid_of(subscriber, turn),
                .peer = addresses::peer(Family::ipv4),
                .peer_teid = (subscriber + 1) << 24U | turn % 64,
                .qfi = static_cast<std::uint8_t>(turn % 64)};
    }

    void prepare_frames() {
        const IpAddress remote = addresses::remote(Family::ipv4);
        for (std::uint32_t index = 1; index <= 64; ++index) {
            const std::uint32_t subscriber = index == 64 ? 0 : 1 + index % (kSubscribers - 1);
            const SessionInfo tunnel{.teid = teid_of(subscriber, subscriber == 0 ? 0 : index),
                                     .local = addresses::local(Family::ipv4),
                                     .peer = addresses::peer(Family::ipv4)};
            uplinks.push_back(lab->access.inward.carrying(tunnelled(tunnel, Ip{ue_of(subscriber), remote}.datagram())));
            downlinks.push_back(lab->core.inward.carrying(Ip{remote, ue_of(subscriber)}.datagram()));
        }
    }

    /// Subscriber 0's packet ends each burst.
    void exchange_burst() {
        for (const Bytes& frame : downlinks) lab->core.send(frame);
        for (std::uint32_t subscriber = 1; subscriber != 0;) {
            const Bytes frame = lab->access.receive();
            if (frame.at(43) != 255) continue;  // An End Marker or an Error Indication.
            const std::uint32_t teid = number_at(frame, 46, 4);
            subscriber = number_at(frame, 58 + 16, 4) - ue_of(0).to_ipv4();
            require(teid >> 24U == subscriber + 1 && teid % 64 == frame.at(56), "a packet left in the wrong tunnel");
            ++delivered.at(subscriber).downlink.packets;
        }
        for (const Bytes& frame : uplinks) lab->access.send(frame);
        for (std::uint32_t subscriber = 1; subscriber != 0;) {
            subscriber = number_at(lab->core.receive(), 26, 4) - ue_of(0).to_ipv4();
            ++delivered.at(subscriber).uplink.packets;
        }
        sent += uplinks.size();
    }

    std::vector<Bytes> uplinks;
    std::vector<Bytes> downlinks;
    std::array<SessionStatus, kSubscribers> delivered;
    std::atomic<std::uint64_t> sent = 0;
};

TEST_F(Race, NoPacketLeavesInAnotherTunnelAndEveryOneIsCounted) {
    cpu_set_t allowed;
    checked(sched_getaffinity(0, sizeof allowed, &allowed), "sched_getaffinity");
    std::vector<int> cpus;
    for (int cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
        if (CPU_ISSET(cpu, &allowed)) cpus.push_back(cpu);
    }
    if (cpus.size() < 2) GTEST_SKIP() << "needs two CPUs";
    lab->access.audited = lab->core.audited = false;
    lab->attach();
    lab->gateway.run("network set default --pool 10.64.0.0/24");
    prepare_frames();
    Client client = connect();
    std::array<SessionId, kSubscribers> ids{};
    for (std::uint32_t each = 0; each < kSubscribers; ++each)
        ids.at(each) = client.add_session(options_of(each, 0)).session.id;

    run_on_cpu(lab->gateway.controller(), cpus[0]);
    Background traffic([&] {
        run_on_cpu(0, cpus[1]);
        exchange_burst();
    });
    const unsigned turns = knob("GTPGW_RACE_TURNS", 150);
    for (std::uint32_t turn = 1; (turn <= turns || sent < 5000) && !traffic.has_failed(); ++turn) {
        for (const std::uint32_t each : {1, 2}) client.change_session(ids.at(each), options_of(each, turn));
        const std::uint32_t victim = 2 + turn % 2;
        client.remove_session(ids.at(victim));
        ids.at(victim) = client.add_session(options_of(victim, turn)).session.id;
    }
    traffic.finish();

    std::uint64_t uplink = 0;
    std::uint64_t downlink = 0;
    for (const SessionStatus& each : delivered) {
        uplink += each.uplink.packets;
        downlink += each.downlink.packets;
    }
    EXPECT_EQ(traffic_totals(), (Counters{{"uplink.packets", uplink},
                                          {"uplink.bytes", 100 * uplink},
                                          {"downlink.packets", downlink},
                                          {"downlink.bytes", 100 * downlink},
                                          {"drops.unknown_teid", sent - uplink},
                                          {"drops.no_session", sent - downlink}} -
                                 Counters()));
    EXPECT_EQ(delivered[1].downlink.packets, sent / 64 * 21) << "a replaced session lost packets";
    for (const std::uint32_t each : {0, 1}) {
        const auto hundreds = [](const Traffic& seen) { return Traffic{seen.packets, 100 * seen.packets}; };
        // The last packets' counts follow a changed TEID after a grace period.
        EXPECT_TRUE(
            eventually([&] { return client.session(ids.at(each)).uplink == hundreds(delivered.at(each).uplink); }));
        EXPECT_EQ(client.session(ids.at(each)).downlink, hundreds(delivered.at(each).downlink));
    }
    std::cout << 2 * sent << " packets\n";
}

}  // namespace
}  // namespace gtpgw::test
