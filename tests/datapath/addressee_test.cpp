// Only frames that are for this host, and whose first IPv4 header is whole, are forwarded and counted.
#include "tests/datapath/fixture.hpp"

namespace gtpgw::test {
namespace {

constexpr MacAddress foreign_mac{0x02, 0, 0, 0, 0x77, 0x01};
constexpr MacAddress virtual_router{0x00, 0x00, 0x5e, 0x00, 0x01, 0x07};

class Addressee : public TunnelTest {
protected:
    [[nodiscard]] Bytes uplink_frame(const MacAddress& to) const {
        return Ethernet{to, lab().access.inward.source}.carrying(tunnelled(session, up().datagram()));
    }
    [[nodiscard]] Bytes downlink_frame(const MacAddress& to) const {
        return Ethernet{to, lab().core.inward.source}.carrying(down().datagram());
    }

    /// Whether the host's kernel gets the frame as it was sent, and the session counts nothing.
    testing::AssertionResult is_left_to_kernel(const std::string& interface, const Bytes& frame) const {
        const Counters before = lab().gateway.counters(session);
        Wire kernel(lab().host, interface);
        (interface == "access" ? lab().access : lab().core).send(frame);
        while (const auto seen = kernel.poll_any(patience)) {
            if (*seen == frame) return testing::AssertionResult(lab().gateway.counters(session) == before);
        }
        return testing::AssertionFailure() << "the kernel did not get it";
    }

    /// Whether frames for this address come to be forwarded in both directions, or with `false` in neither.
    [[nodiscard]] bool comes_to_take(const MacAddress& address, bool takes = true) const {
        const bool has_come = eventually([&] {
            const Counters before = lab().gateway.counters(session);
            lab().access.send(uplink_frame(address));
            lab().core.send(downlink_frame(address));
            return lab().gateway.counters(session) - before == (takes ? round_trips(1) : Counters());
        });
        lab().access.drain();
        lab().core.drain();
        return has_come;
    }

    static void on_both_links(const std::string& command) {
        for (const char* interface : {"access", "core"}) {
            std::string line = command;
            for (std::size_t at = 0; (at = line.find("IF")) != std::string::npos;) line.replace(at, 2, interface);
            lab().host.run(line);
        }
    }
};
GTPGW_IN_ALL_FAMILIES(Addressee);

TEST_P(Addressee, AnotherHostsFramesAreLeftToTheKernel) {
    MacAddress almost = lab().access.inward.destination;
    almost.back() ^= 1U;
    for (const MacAddress& other : {foreign_mac, almost, lab().core.inward.destination})
        EXPECT_TRUE(is_left_to_kernel("access", uplink_frame(other)));
    for (const MacAddress& other : {foreign_mac, lab().access.inward.destination})
        EXPECT_TRUE(is_left_to_kernel("core", downlink_frame(other)));

    const Ethernet tagged{foreign_mac, lab().access.inward.source, {30}};
    EXPECT_TRUE(is_left_to_kernel("access", tagged.carrying(tunnelled(session, up().datagram()))));
    EXPECT_TRUE(counted({}));
    EXPECT_TRUE(lab().carries(session, inner()));
}

TEST_P(Addressee, UnicastPacketsInGroupFramesAreNotForwarded) {
    for (const MacAddress& group : {MacAddress{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}, MacAddress{1, 0, 0x5e, 1, 2, 3}}) {
        EXPECT_TRUE(is_left_to_kernel("core", downlink_frame(group)));
        lab().access.send(uplink_frame(group));
        EXPECT_TRUE(dropped("not_routable"));
    }
}

TEST_P(Addressee, AVirtualRoutersAddressCountsWhileTheHostHasIt) {
    on_both_links("ip link add vrrp-IF link IF address " + to_string(virtual_router) + " up type macvlan");
    EXPECT_TRUE(comes_to_take(virtual_router));
    on_both_links("ip link delete vrrp-IF");
    EXPECT_TRUE(comes_to_take(virtual_router, false));
}

TEST_P(Addressee, ASecondaryAddressCountsWhileTheLinkHasIt) {
    on_both_links("bridge fdb add " + to_string(foreign_mac) + " dev IF self");
    EXPECT_TRUE(comes_to_take(foreign_mac));
    on_both_links("bridge fdb delete " + to_string(foreign_mac) + " dev IF self");
    EXPECT_TRUE(comes_to_take(foreign_mac, false));
}

TEST_P(Addressee, AWrongHeaderChecksumIsDropped) {
    const auto damaged = [](Bytes packet, std::size_t at) {
        packet.at(at) ^= 0x10U;
        return packet;
    };
    for (const Bytes& options : {Bytes(), record_route(40)}) {
        // The id, the checksum itself, and the last byte of the options.
        for (const std::size_t at : {std::size_t{5}, std::size_t{10}, options.empty() ? 11 : 19 + options.size()}) {
            Ip header = outer() == Family::ipv4 ? from_peer() : down();
            header.options = options;
            if (outer() == Family::ipv4) {
                const Bytes message = Gtp{.teid = session.teid}.carrying(up().datagram());
                lab().access.send_ip(damaged(header.carrying(Udp{gtpu_port, gtpu_port}, message), at));
                EXPECT_TRUE(dropped("bad_checksum")) << at;
            }
            header = down();
            header.options = options;
            if (inner() == Family::ipv4) {
                lab().core.send_ip(damaged(header.datagram(), at));
                EXPECT_TRUE(dropped("bad_checksum")) << at;
            }
        }
    }
    EXPECT_EQ(lab().gateway.counters(session), Counters());
    EXPECT_TRUE(lab().carries(session, inner()));
}

using ChangedAddress = LabTest;

TEST_F(ChangedAddress, TakesThePlaceOfTheOldOne) {
    lab->attach();
    const SessionInfo session = lab->add_session();
    const Ethernet old = lab->access.inward;
    lab->host.ip("link set access address " + to_string(foreign_mac));
    lab->access.inward.destination = foreign_mac;
    EXPECT_TRUE(eventually([&] {
        const Counters before = lab->gateway.counters(session);
        lab->access.send(old.carrying(tunnelled(session, from_ue(session).datagram())));
        return lab->gateway.counters(session) == before;
    }));
    lab->gateway.run("status");
    lab->gateway.kill_controller();
    lab->core.drain();
    EXPECT_TRUE(lab->carries_uplink(session));
}

TEST_F(ChangedAddress, OfTheBridgeThatAPortBelongsToCounts) {
    lab->attach();
    const SessionInfo session = lab->add_session();
    lab->host.ip("link add br0 address " + to_string(foreign_mac) + " up type bridge\nlink set access master br0");
    lab->gateway.run(usual_attach);
    lab->gateway.kill_controller();
    lab->access.inward.destination = foreign_mac;
    EXPECT_TRUE(lab->carries_uplink(session));
}

}  // namespace
}  // namespace gtpgw::test
