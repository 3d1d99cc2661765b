// Outer fragments that are damaged, incomplete, hostile, or the host's own.
#include <algorithm>
#include <random>

#include "tests/datapath/fixture.hpp"
#include "tests/harness/fragments.hpp"

namespace gtpgw::test {
namespace {

/// The parameter is the outer family.
class Reassembly : public DatapathTest, public testing::WithParamInterface<Family> {
protected:
    [[nodiscard]] LabOptions lab_options() const override { return {.core_mtu = 9000}; }
    void SetUp() override {
        DatapathTest::SetUp();
        if (!IsSkipped()) session = lab().add_session(GetParam());
    }

    static std::uint16_t next_id() {
        static std::uint16_t id = 0;
        return ++id;
    }
    [[nodiscard]] Bytes whole(std::size_t size = 1400) const {
        return tunnelled(session, from_ue(session).datagram(size));
    }
    static void send(const std::vector<Bytes>& fragments) {
        for (const Bytes& fragment : fragments) lab().access.send_ip(fragment);
    }
    [[nodiscard]] testing::AssertionResult arrives(std::size_t size = 1400) const {
        return same_bytes(lab().core.receive_ip(), from_ue(session).routed().datagram(size));
    }

    SessionInfo session;
};
INSTANTIATE_TEST_SUITE_P(, Reassembly, testing::ValuesIn(both_families), family_name);

TEST_P(Reassembly, SortsOutManyDatagramsWhoseFragmentsAreMixed) {
    std::mt19937 random(15);
    for (unsigned round = 0; round < 10; ++round) {
        std::vector<Bytes> mixed;
        std::vector<Bytes> expected;
        for (unsigned i = 0; i < 30; ++i) {
            const std::size_t size = 1500 + random() % 7500;
            std::ranges::copy(fragments_of(whole(size), 8 * (30 + random() % 150), next_id()),
                              std::back_inserter(mixed));
            expected.push_back(from_ue(session).routed().datagram(size));
        }
        std::ranges::shuffle(mixed, random);
        send(mixed);
        std::vector<Bytes> received;
        while (received.size() < expected.size()) received.push_back(lab().core.receive_ip());
        ASSERT_TRUE(std::ranges::is_permutation(received, expected)) << "round " << round;
    }
}

TEST_P(Reassembly, TakesFragmentsOnAVlanInEitherOrder) {
    Ethernet tagged = lab().access.inward;
    tagged.vlans = {100};
    for (const bool is_reversed : {false, true}) {
        auto fragments = fragments_of(whole(), 800, next_id());
        if (is_reversed) std::ranges::reverse(fragments);
        for (const Bytes& fragment : fragments) lab().access.send(tagged.carrying(fragment));
        EXPECT_TRUE(arrives());
    }
    EXPECT_TRUE(counted({{"uplink.packets", 2}, {"uplink.bytes", 2800}, {"other.reassembled", 2}}));
}

TEST_P(Reassembly, RefusesADatagramWhoseFragmentsOverlap) {  // RFC 5722
    const std::uint16_t id = next_id();
    send({fragments_of(whole(), 800, id).front(), fragments_of(whole(), 720, id).back()});
    EXPECT_TRUE(dropped("bad_fragment"));
}

TEST_P(Reassembly, DropsOnlyTheSecondCopyOfAFragment) {
    const auto fragments = fragments_of(whole(), 800, next_id());
    send({fragments[0], fragments[0], fragments[1]});
    EXPECT_TRUE(arrives());
    EXPECT_TRUE(
        counted({{"uplink.packets", 1}, {"uplink.bytes", 1400}, {"other.reassembled", 1}, {"drops.bad_fragment", 1}}));
}

TEST_P(Reassembly, RefusesBytesBeyondTheLastFragment) {
    const std::uint16_t id = next_id();
    const auto longer = fragments_of(whole(3000), 400, id);
    send({longer[0], fragments_of(whole(), 400, id).back(), longer[5]});
    EXPECT_TRUE(dropped("bad_fragment"));
}

TEST_P(Reassembly, RefusesADatagramLongerThanTheLongestFrame) {
    const auto fragments = fragments_of(whole(10'300), 1400, next_id());
    send(fragments);
    EXPECT_TRUE(dropped("bad_fragment"));
}

TEST_P(Reassembly, RefusesHalvesOfTwoDatagramsThatHadTheSameId) {  // RFC 4963
    const std::uint16_t id = next_id();
    const Bytes other = tunnelled(session, from_ue(session).carrying(Udp{}, Bytes(1400 - 28, 0x55)));
    send({fragments_of(whole(), 800, id).front(), fragments_of(other, 800, id).back()});
    EXPECT_TRUE(counted(one_drop("bad_checksum")));
}

TEST_P(Reassembly, CountsEachDatagramThatStaysIncomplete) {
    send({fragments_of(whole(), 800, next_id()).front(), fragments_of(whole(), 800, next_id()).back()});
    EXPECT_TRUE(counted({{"drops.fragment_missing", 2}}));
}

TEST_P(Reassembly, KeepsACongestionMarkOfAnyFragment) {  // RFC 3168 5.3
    Ip inner = from_ue(session);
    inner.tos = 2;
    const std::uint16_t id = next_id();
    const auto cut = [&](std::uint8_t ecn) {
        const Ip outer{.source = session.peer, .destination = session.local, .tos = ecn};
        return fragments_of(
            outer.carrying(Udp{gtpu_port, gtpu_port}, Gtp{.teid = session.teid}.carrying(inner.datagram(1400))), 800,
            id);
    };
    send({cut(3).front(), cut(2).back()});
    inner.tos = 3;
    EXPECT_TRUE(same_bytes(lab().core.receive_ip(), inner.routed().datagram(1400)));
}

TEST_P(Reassembly, LeavesTheHostsOwnDatagramsToTheKernelInAnyOrder) {
    const UdpSocket service(lab().host, {session.local, 8805});
    std::mt19937 random(8805);
    for (const std::size_t size : {2000, 2000, 5000, 30'000}) {
        auto fragments =
            fragments_of(Ip{session.peer, session.local}.carrying(Udp{8805, 8805}, pattern(size)), 1400, next_id());
        std::ranges::shuffle(fragments, random);
        send(fragments);
        EXPECT_TRUE(same_bytes(service.receive().data, pattern(size)));
    }
    // Once this one has expired, so have the table's notes of the others.
    send({fragments_of(whole(), 800, next_id()).front()});
    EXPECT_TRUE(dropped("fragment_missing"));
}

TEST_P(Reassembly, LetsAFloodOfFirstFragmentsDisplaceOnlyItself) {
    constexpr unsigned kFlood = 3000;
    constexpr unsigned kBystanders = 50;
    SessionInfo flooder = session;
    flooder.peer = DualAddress{"192.0.2.66", "2001:db8:a::66"}(GetParam());
    const Bytes flood = tunnelled(flooder, from_ue(session).datagram(200));
    const Counters before_flood = lab().gateway.counters();
    std::vector<Bytes> second_halves;
    for (unsigned i = 0; i < kBystanders; ++i) {
        const auto fragments = fragments_of(whole(), 800, next_id());
        lab().access.send_ip(fragments[0]);
        second_halves.push_back(fragments[1]);
    }
    for (unsigned i = 0; i < kFlood; ++i) {
        const Bytes first = fragments_of(flood, 104, i).front();
        lab().access.send_ip(first);
        lab().core.send_ip(first);
    }
    send(second_halves);
    for (unsigned i = 0; i < kBystanders; ++i) ASSERT_TRUE(arrives());

    // Each of the flood's datagrams is counted, whether it was displaced or has expired.
    EXPECT_GT((lab().gateway.counters() - before_flood)["drops.reassembly_full"], 0U);
    EXPECT_TRUE(eventually([&] {
        Counters grown = lab().gateway.counters() - before_flood;
        return grown["drops.reassembly_full"] + grown["drops.fragment_missing"] == kFlood;
    }));
}

}  // namespace
}  // namespace gtpgw::test
