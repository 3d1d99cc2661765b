#include "tests/nat/fixture.hpp"

#include "ctl/nat/engine/mapping_table.hpp"
#include "loader/pinned_maps.hpp"

namespace gtpgw::test {
namespace {

Bytes packet_of(Message message, const SocketAddress& from, const SocketAddress& to, const Icmp& query) {
    message.header.source = from.address;
    message.header.destination = to.address;
    const Bytes payload = pattern(message.size);
    if (message.protocol == Protocol::udp) return message.header.carrying(Udp{from.port, to.port}, payload);
    if (message.protocol == Protocol::icmp) return message.header.carrying(query, payload);
    return message.header.carrying(Tcp{.source = from.port, .destination = to.port, .flags = message.tcp_flags},
                                   payload);
}

}  // namespace

Bytes Message::request(const SocketAddress& from, const SocketAddress& to) const {
    return packet_of(*this, from, to, {8, 0, std::uint32_t{from.port} << 16U | 1U});
}

Bytes Message::answer(const SocketAddress& from, const SocketAddress& to) const {
    return packet_of(*this, from, to, {0, 0, std::uint32_t{to.port} << 16U | 1U});
}

SocketAddress source_of(const Bytes& packet) {
    const Packet parsed = Packet::parse(packet);
    return {parsed.ip.source, static_cast<std::uint16_t>(number_at(parsed.payload, parsed.protocol == 1 ? 4 : 0, 2))};
}

void NatTest::SetUp() {
    DatapathTest::SetUp();
    if (IsSkipped()) return;
    gateway().run("network set default --ue-to-ue " + nat_options());
    session = add_session("--imsi 001010000000001");
}

void NatTest::TearDown() {
    if (session.id.empty()) return;
    if (gateway().controller() == 0) gateway().run("upgrade");
    for (const Json& left : gateway().json("session list")) gateway().run({"session", "del", left.at("id").dump()});
    for (const Json& network : gateway().json("network list")) {
        if (network.at("name") != "default") gateway().run({"network", "del", network.at("name")});
    }
    DatapathTest::TearDown();
}

SessionInfo NatTest::add_session(const std::string& options) {
    return lab().add_session(Family::ipv4, options);
}

std::vector<Json> NatTest::blocks_of(const SessionInfo& owner) {
    std::vector<Json> blocks = gateway().json("nat list");
    std::erase_if(blocks, [&](const Json& block) { return block.at("session").dump() != owner.id; });
    return blocks;
}

SocketAddress NatTest::open(const SessionInfo& owner, const SocketAddress& from, const Message& message) const {
    send_up(owner, message.request(from, far));
    const Bytes sent = lab().core.receive_ip();
    const SocketAddress outside = source_of(sent);
    EXPECT_NE(outside.address, from.address);
    EXPECT_TRUE(same_bytes(sent, message.routed().request(outside, far)));
    return outside;
}

testing::AssertionResult NatTest::answers(const SessionInfo& owner, const SocketAddress& outside,
                                          const SocketAddress& to, const Message& message) const {
    lab().core.send_ip(message.answer(far, outside));
    return ue_gets(owner, message.routed().answer(far, to));
}

testing::AssertionResult NatTest::drops(const std::string& reason, const std::function<void()>& send) {
    const Counters counted = gateway().drops_of(send);
    return testing::AssertionResult(counted == one_drop(reason)) << "dropped " << testing::PrintToString(counted);
}

testing::AssertionResult NatTest::is_closed(const SocketAddress& outside, const Message& message) const {
    return drops("nat_no_mapping", [&] { lab().core.send_ip(message.answer(far, outside)); });
}

void NatTest::let_pass(std::chrono::seconds time) {
    const loader::PinnedMaps pins(gateway().runtime_root() / gateway().instance() / "pins");
    nat::MappingTable table(pins.map("nat_chunks"));
    // The clock is near 0 after a boot, and an expiry cannot go below that.
    const std::uint64_t ticks = gtpgw_nat_tick(std::chrono::nanoseconds(time).count());
    for (__u64& mapping : table.at(0, GTPGW_NAT_CHUNK_PORTS).mappings)
        mapping -= std::min<std::uint64_t>(ticks, mapping >> GTPGW_NAT_EXPIRY_SHIFT) << GTPGW_NAT_EXPIRY_SHIFT;
}

}  // namespace gtpgw::test
