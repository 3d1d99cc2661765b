// What the NAT does to single packets.
#include "tests/harness/fragments.hpp"
#include "tests/nat/fixture.hpp"

namespace gtpgw::test {
namespace {

using namespace std::chrono_literals;

class NatProtocols : public NatTest, public testing::WithParamInterface<Protocol> {
protected:
    Message message{GetParam()};
};

TEST_P(NatProtocols, OneMappingServesEveryFarEnd) {
    const SocketAddress outside = open(session, inside(session), message);
    EXPECT_TRUE(IpPrefix::parse(kNatPool).contains(outside.address));
    EXPECT_TRUE(answers(session, outside, inside(session), message));
    const std::uint64_t size = message.request(far, far).size();
    const Counters one_each{
        {"uplink.packets", 1}, {"uplink.bytes", size}, {"downlink.packets", 1}, {"downlink.bytes", size}};
    EXPECT_EQ(gateway().counters(session), one_each);

    far.address = IpAddress::parse("9.9.9.9");
    EXPECT_TRUE(answers(session, outside, inside(session), message));
    EXPECT_EQ(open(session, inside(session), message), outside);
    const SocketAddress second = open(session, inside(session, kUePort + 1), message);
    EXPECT_EQ(second.address, outside.address);
    EXPECT_NE(second.port, outside.port);
    EXPECT_TRUE(is_closed(outside, {GetParam() == Protocol::udp ? Protocol::tcp : Protocol::udp}));
}

TEST_P(NatProtocols, IpOptionsStay) {
    message.header.options = record_route(12);
    EXPECT_TRUE(answers(session, open(session, inside(session), message), inside(session), message));
}

TEST_P(NatProtocols, ErrorsFromOutsideQuoteTheInsidePacket) {
    const SocketAddress outside = open(session, inside(session), message);
    const IpAddress router = IpAddress::parse("203.0.113.254");
    lab().access.audited = false;  // tshark objects to a quote that ends within the TCP header.
    for (const std::size_t quoted : {28, 1000}) {
        const Icmp error = Icmp::too_big(Family::ipv4, 1280);
        lab().core.send_ip(
            Ip{router, outside.address}.carrying(error, slice(message.request(outside, far), 0, quoted)));
        Bytes quote = slice(message.request(inside(session), far), 0, quoted);
        EXPECT_TRUE(ue_gets(session, Ip{router, inside(session).address}.routed().carrying(error, quote)));
    }
    const SocketAddress unused{outside.address, static_cast<std::uint16_t>(outside.port ^ 1U)};
    EXPECT_TRUE(drops("nat_no_mapping", [&] {
        lab().core.send_ip(Ip{router, outside.address}.carrying(Icmp{11}, message.request(unused, far)));
    }));
}

TEST_P(NatProtocols, ErrorsFromInsideQuoteThePublicPacket) {
    const SocketAddress outside = open(session, inside(session), message);
    const Ip up{inside(session).address, far.address};
    const Icmp error{3, 3};
    send_up(session, up.carrying(error, message.answer(far, inside(session))));
    EXPECT_TRUE(same_bytes(lab().core.receive_ip(),
                           Ip{outside.address, far.address}.routed().carrying(error, message.answer(far, outside))));

    const SessionInfo other = add_session();
    EXPECT_TRUE(drops("nat_no_mapping", [&] {
        send_up(other, Ip{inside(other).address, far.address}.carrying(error, message.answer(far, inside(session))));
    }));
}

TEST_P(NatProtocols, TheGatewaysOwnErrorsQuoteWhatTheSenderSent) {
    const SocketAddress outside = open(session, inside(session), message);
    lab().core.audited = false;  // tshark checks the checksum of a quoted query that is cut short.
    Message large = message;
    large.size = 1450;
    lab().core.send_ip(large.answer(far, outside));
    EXPECT_TRUE(same_bytes(
        lab().core.receive_ip(),
        icmp_error(addresses::core(Family::ipv4), Icmp::too_big(Family::ipv4, 1464), large.answer(far, outside))));

    message.header.ttl = 1;
    lab().core.send_ip(message.answer(far, outside));
    EXPECT_TRUE(same_bytes(lab().core.receive_ip(),
                           icmp_error(addresses::core(Family::ipv4), Icmp{11}, message.answer(far, outside))));
    const Bytes dying = message.request(inside(session), far);
    send_up(session, dying);
    EXPECT_TRUE(ue_gets(session, icmp_error(addresses::pool_gateway(Family::ipv4), Icmp{11}, dying)));
}

TEST_P(NatProtocols, FragmentsPassInAnyOrder) {
    message.size = 3000;
    message.header.fragment = 0;
    const SocketAddress outside = open(session, inside(session), {GetParam()});
    std::uint16_t id = 0;
    for (const std::vector<std::size_t>& order : {std::vector<std::size_t>{0, 1, 2}, {2, 1, 0}, {1, 0, 2}}) {
        const auto up = fragments_of(message.request(inside(session), far), 1200, ++id);
        std::map<std::size_t, Bytes> sent;
        for (const std::size_t i : order) {
            send_up(session, up.at(i));
            sent[i] = lab().core.receive_ip();
        }
        const auto wanted = fragments_of(message.routed().request(outside, far), 1200, Packet::parse(sent[0]).ip.id);
        for (const std::size_t i : order) EXPECT_TRUE(same_bytes(sent[i], wanted.at(i))) << i;

        const auto down = fragments_of(message.answer(far, outside), 1200, id);
        std::vector<Bytes> received;
        for (const std::size_t i : order) lab().core.send_ip(down.at(i));
        for (std::size_t i = 0; i < order.size(); ++i)
            received.push_back(gtp_payload_of(lab().access.receive_message()));
        EXPECT_TRUE(std::ranges::is_permutation(received,
                                                fragments_of(message.routed().answer(far, inside(session)), 1200, id)));
    }
}

INSTANTIATE_TEST_SUITE_P(, NatProtocols, testing::Values(Protocol::udp, Protocol::tcp, Protocol::icmp));

using NatPackets = NatTest;

TEST_F(NatPackets, AMissingUdpChecksumStaysMissingAndNoOtherBecomesSo) {
    const SocketAddress outside = open(session, inside(session));
    const Ip up{inside(session).address, far.address};
    const Ip out = Ip{outside.address, far.address}.routed();
    send_up(session, up.carrying(Udp{kUePort, kFarPort, false}, pattern(40)));
    EXPECT_TRUE(same_bytes(lab().core.receive_ip(), out.carrying(Udp{outside.port, kFarPort, false}, pattern(40))));

    // With its own checksum as two more bytes of data, the translated packet's comes to zero.
    const Bytes probe = out.carrying(Udp{outside.port, kFarPort}, pattern(40) + be16(0));
    const Bytes data = pattern(40) + slice(probe, 26, 2);
    send_up(session, up.carrying(Udp{kUePort, kFarPort}, data));
    EXPECT_EQ(number_at(lab().core.receive_ip(), 26, 2), 0xffff);
}

TEST_F(NatPackets, WhatHasNoPortIsDroppedAndIpv6IsLeftAlone) {
    const Ip up{inside(session).address, far.address};
    for (const Bytes& packet : {up.carrying(47, pattern(40)), up.carrying(6, pattern(12)), up.carrying(17, pattern(4)),
                                up.carrying(Icmp::echo_reply(Family::ipv4), pattern(40))})
        EXPECT_TRUE(drops("nat_untranslatable", [&] { send_up(session, packet); }));
    const Ip in{far.address, open(session, inside(session)).address};
    for (const Bytes& packet : {in.carrying(47, pattern(40)), in.carrying(Icmp::echo_request(Family::ipv4), {})})
        EXPECT_TRUE(drops("nat_no_mapping", [&] { lab().core.send_ip(packet); }));
    EXPECT_TRUE(lab().carries(session, Family::ipv6));
}

TEST_F(NatPackets, TheCoreCannotReachAnInsideAddress) {
    open(session, inside(session));
    for (const char* address : {"10.45.0.1", "10.45.9.9"}) {
        EXPECT_TRUE(drops("nat_private_address",
                          [&] { lab().core.send_ip(Message().answer(far, {IpAddress::parse(address), kUePort})); }));
    }
    EXPECT_TRUE(drops("nat_private_address", [&] { lab().core.send_ip(Message().answer(far, inside(session))); }));
}

TEST_F(NatPackets, FragmentsOfNobodysDatagramAreCounted) {
    const SocketAddress outside = open(session, inside(session));
    const Message large{.size = 2000, .header = {.fragment = 0}};
    const auto lost = fragments_of(large.answer(far, outside), 1200, 77);
    EXPECT_TRUE(drops("fragment_missing", [&] { lab().core.send_ip(lost.at(1)); }));
    const auto stray = fragments_of(large.answer(far, {outside.address, 80}), 1200, 78);
    for (const Bytes& fragment : stray) EXPECT_TRUE(drops("nat_no_mapping", [&] { lab().core.send_ip(fragment); }));
}

TEST_F(NatPackets, SubscribersOfOneAddressDoNotShareAFragmentId) {
    const SessionInfo other = add_session();
    std::set<std::uint16_t> ids;
    for (const SessionInfo& owner : {session, other}) {
        for (const Bytes& part : fragments_of(Message{.size = 2000}.request(inside(owner), far), 1200, 1)) {
            send_up(owner, part);
            ids.insert(Packet::parse(lab().core.receive_ip()).ip.id);
        }
    }
    EXPECT_EQ(ids.size(), 2);
}

TEST_F(NatPackets, AHairpinShowsEachSubscriberTheOthersPublicEnd) {
    lab().access.audited = false;  // tshark would take the random ports for protocols.
    const SessionInfo other = add_session();
    for (const Protocol protocol : {Protocol::tcp, Protocol::udp}) {
        const Message message{protocol};
        const SocketAddress ours = open(session, inside(session), message);
        const SocketAddress theirs = open(other, inside(other), message);
        send_up(session, message.request(inside(session), theirs));
        EXPECT_TRUE(ue_gets(other, message.routed().request(ours, inside(other))));
        send_up(other, message.request(inside(other), ours));
        EXPECT_TRUE(ue_gets(session, message.routed().request(theirs, inside(session))));
    }
    const SocketAddress ours = open(session, inside(session));
    const SocketAddress theirs = open(other, inside(other));
    send_up(other,
            Ip{inside(other).address, ours.address}.carrying(Icmp{3, 3}, Message().request(ours, inside(other))));
    EXPECT_TRUE(ue_gets(session, Ip{theirs.address, inside(session).address}.routed().carrying(
                                     Icmp{3, 3}, Message().request(inside(session), theirs))));

    const Bytes dying = Message{.header = {.ttl = 1}}.request(inside(session), theirs);
    send_up(session, dying);
    EXPECT_TRUE(ue_gets(session, icmp_error(addresses::pool_gateway(Family::ipv4), Icmp{11}, dying)));

    const Message large{.size = 2000, .header = {.fragment = 0}};
    const auto parts = fragments_of(large.request(inside(session), theirs), 1200, 9);
    send_up(session, parts.at(1));
    send_up(session, parts.at(0));
    const std::vector received{gtp_payload_of(lab().access.receive_message()),
                               gtp_payload_of(lab().access.receive_message())};
    EXPECT_TRUE(std::ranges::is_permutation(
        received, fragments_of(large.routed().request(ours, inside(other)), 1200, Packet::parse(received[0]).ip.id)));

    gateway().run("network set default --no-ue-to-ue");
    EXPECT_TRUE(drops("ue_to_ue_forbidden", [&] { send_up(session, Message().request(inside(session), theirs)); }));
}

TEST_F(NatPackets, HostsBehindAUeShareItsBlock) {
    const SessionInfo router = add_session("--route 172.16.5.0/24");
    const std::vector<SocketAddress> hosts{
        inside(router), {IpAddress::parse("172.16.5.1"), kUePort}, {IpAddress::parse("172.16.5.2"), kUePort}};
    std::set<std::uint16_t> ports;
    for (const SocketAddress& host : hosts) {
        const SocketAddress outside = open(router, host);
        ports.insert(outside.port);
        EXPECT_EQ(blocks_of(router).at(0).at("address"), outside.address.to_string());
        EXPECT_EQ(open(router, host), outside);
        EXPECT_TRUE(answers(router, outside, host));
    }
    EXPECT_EQ(ports.size(), hosts.size());
}

TEST_F(NatPackets, RulesSeeTheInsidePacketAndABufferHoldsIt) {
    const auto set_downlink = [&](const char* action) {
        Json rules = R"([{"id": 1, "from_tunnel": 0, "action": "to_core"},
                         {"id": 2, "direction": "downlink"}, {"id": 3, "direction": "downlink", "action": "drop"}])"_json;
        rules[1]["action"] = action;
        rules[1]["filters"] = {{{"destination", inside(session).address.to_string() + "/32"},
                                {"destination_ports", {{"first", kUePort}, {"last", kUePort}}}}};
        gateway().run(Command{"rules", "set", session.id, "-"}.reading(Json{{"rules", rules}}.dump()));
    };
    const SocketAddress outside = open(session, inside(session));
    const SocketAddress blocked = open(session, inside(session, kUePort + 1));
    set_downlink("to_tunnel");
    EXPECT_TRUE(answers(session, outside, inside(session)));
    EXPECT_TRUE(drops("session_blocked", [&] { lab().core.send_ip(Message().answer(far, blocked)); }));

    set_downlink("buffer");
    lab().core.send_ip(Message().answer(far, outside));
    ASSERT_TRUE(eventually([&] { return gateway().json({"rules", "show", session.id}).at("buffered") == 1; }));
    set_downlink("to_tunnel");
    EXPECT_TRUE(ue_gets(session, Message().routed().answer(far, inside(session))));
}

TEST_F(NatPackets, ATraceOfTheUeShowsItsDownlink) {
    const SocketAddress outside = open(session, inside(session));
    const Process trace = gateway().start({"trace", "--ue", inside(session).address.to_string()});
    ASSERT_TRUE(eventually([&] { return gateway().pinned("state").at(0).at("tracing") != 0; }));
    EXPECT_TRUE(answers(session, outside, inside(session)));
    EXPECT_TRUE(eventually([&] { return trace.out().find(outside.address.to_string()) != std::string::npos; }));
}

using NatTimers = NatTest;

TEST_F(NatTimers, OnlyTheSubscriberKeepsUdpAndIcmpAlive) {
    for (const auto& [protocol, timeout] : {std::pair(Protocol::udp, 300s), std::pair(Protocol::icmp, 60s)}) {
        const SocketAddress outside = open(session, inside(session), {protocol});
        let_pass(timeout - 20s);
        EXPECT_EQ(open(session, inside(session), {protocol}), outside);
        let_pass(timeout - 20s);
        EXPECT_TRUE(answers(session, outside, inside(session), {protocol}));
        let_pass(40s);
        EXPECT_TRUE(is_closed(outside, {protocol}));
    }
}

class NatTcpTimers : public NatTest {
protected:
    static Message segment(std::uint8_t flags) { return {Protocol::tcp, flags, 0}; }
    void SetUp() override {
        NatTest::SetUp();
        if (IsSkipped()) return;
        lab().access.audited = lab().core.audited = false;  // tshark warns of resets.
        outside = open(session, inside(session), segment(kSyn));
    }
    void send_in(std::uint8_t flags) const { EXPECT_TRUE(answers(session, outside, inside(session), segment(flags))); }
    void send_out(std::uint8_t flags) const { EXPECT_EQ(open(session, inside(session), segment(flags)), outside); }

    /// A stranger's segments show whether the mapping is there, and do not keep it.
    void expect_timeout(std::chrono::seconds timeout) {
        far.port = 9;
        let_pass(timeout - 20s);
        send_in(kAck);
        let_pass(40s);
        EXPECT_TRUE(is_closed(outside, segment(kAck)));
    }

    SocketAddress outside;
};

TEST_F(NatTcpTimers, AnUnansweredConnectionLastsFourMinutes) {
    expect_timeout(4min);
}

TEST_F(NatTcpTimers, AnEstablishedOrHalfClosedOneLastsOverTwoHours) {
    send_in(kSyn | kAck);
    send_out(kFin | kAck);
    ++far.port;
    send_in(kRst);
    expect_timeout(124min);
}

TEST_F(NatTcpTimers, AClosedOneLastsFourMinutes) {
    send_in(kSyn | kAck);
    send_out(kFin | kAck);
    send_in(kFin | kAck);
    send_out(kAck);
    expect_timeout(4min);
}

TEST_F(NatTcpTimers, AResetOneLastsFourMinutes) {
    send_in(kSyn | kAck);
    send_in(kRst);
    expect_timeout(4min);
}

TEST_F(NatTcpTimers, AResetThatTheSubscriberIgnoresChangesNothing) {
    send_in(kSyn | kAck);
    send_in(kRst);
    send_out(kAck);
    expect_timeout(124min);
}

TEST_F(NatTcpTimers, ClosingOneOfTwoConnectionsKeepsTheOther) {
    send_in(kSyn | kAck);
    ++far.port;
    send_out(kSyn);
    send_in(kSyn | kAck);
    send_out(kRst);
    expect_timeout(124min);
}

}  // namespace
}  // namespace gtpgw::test
