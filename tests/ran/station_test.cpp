// Both transports and both families, against frames that the test makes and reads itself.
#include <cstdlib>
#include <new>

#include "tests/ran/fixture.hpp"

namespace {
thread_local std::size_t allocations = 0;
}

void* operator new(std::size_t size) {
    ++allocations;
    if (void* memory = std::malloc(std::max<std::size_t>(size, 1))) return memory;
    throw std::bad_alloc();
}
void* operator new(std::size_t size, const std::nothrow_t& /*tag*/) noexcept {
    ++allocations;
    return std::malloc(std::max<std::size_t>(size, 1));
}
void operator delete(void* memory) noexcept {
    std::free(memory);
}
void operator delete(void* memory, std::size_t /*size*/) noexcept {
    std::free(memory);
}

namespace gtpgw::test {
namespace {

using ran::Direction;
using ran::Drop;
using ran::TunnelType;
using Drops = std::map<Drop, std::uint64_t>;

struct Backhaul {
    Backhaul() {
        link({near, "eth0", {"192.0.2.2/24", "2001:db8:a::2/64"}, false},
             {far, "eth0", {"192.0.2.1/24", "2001:db8:a::1/64"}});
        const std::string rest = " dev eth0 lladdr " + to_string(far.mac("eth0")) + "\n";
        near.ip("neighbour replace 192.0.2.1" + rest + "neighbour replace 2001:db8:a::1" + rest);
        ethernet = {near.mac("eth0"), far.mac("eth0")};
    }

    Namespace near{"station"};
    Namespace far{"core"};
    Ethernet ethernet;
};

class BaseStation : public NetworkTest, public testing::WithParamInterface<std::tuple<bool, Family>> {
protected:
    static void TearDownTestSuite() { backhaul.reset(); }

    void SetUp() override {
        NetworkTest::SetUp();
        if (IsSkipped()) return;
        if (!backhaul || std::exchange(is_spent, false)) backhaul.emplace();
        wire.emplace(backhaul->far, "eth0");
        core_socket.emplace(backhaul->far, SocketAddress{{}, gtpu_port});
        station.emplace(backhaul->near, std::vector{own}, is_xdp);
        normal = station->open({.bearer = bearer, .reference = 7, .peer = {core, 0xc0}, .dscp = 46, .qfi = 9});
    }

    ran::Layer& layer() { return *station->layer; }
    void arrive(const Bytes& message, std::uint8_t tos = 0) const {
        wire->send(backhaul->ethernet.carrying(
            Ip{.source = core, .destination = own, .tos = tos}.carrying(Udp{gtpu_port, gtpu_port}, message)));
    }
    [[nodiscard]] Bytes g_pdu(const Bytes& inner) const {
        return Gtp{.teid = normal.options.local.teid}.carrying(inner);
    }

    /// The next datagram that the station sends, after any reassembly.
    Datagram departure() {
        std::optional<Datagram> datagram;
        EXPECT_TRUE(station->runs_until([&] { return (datagram = core_socket->poll()).has_value(); }));
        return datagram.value();
    }

    static inline std::optional<Backhaul> backhaul;
    static inline bool is_spent = false;  ///< Whether its kernel remembers a lowered MTU.
    const bool is_xdp = std::get<bool>(GetParam());
    const Family family = std::get<Family>(GetParam());
    const IpAddress own = addresses::peer(family);
    const IpAddress core = addresses::local(family);
    const Ip up{IpAddress::parse(family == Family::ipv4 ? "10.45.0.2" : "fd00:45::2"), addresses::server(family)};
    const Ip down{up.destination, up.source};
    std::optional<Wire> wire;
    std::optional<UdpSocket> core_socket;
    std::optional<Station> station;
    ran::TunnelInfo normal;
};

TEST_P(BaseStation, CarriesPacketsBothWays) {
    Ip marked = down;
    marked.tos = 2;
    arrive(Gtp{.flags = 0x32,
               .teid = normal.options.local.teid,
               .sequence = 513,
               .extensions = {GtpExtension::downlink_container(5)}}
               .carrying(marked.datagram()),
           3);
    ASSERT_TRUE(station->receives(1));
    marked.tos = 3;
    EXPECT_TRUE(same_bytes(station->payloads[0], marked.datagram()));
    EXPECT_EQ(station->packets[0].reference, 7U);
    EXPECT_EQ(station->packets[0].sequence, 513);
    EXPECT_EQ(station->packets[0].qfi, 5);

    // Runs of one size leave in one piece where they can.
    Ip capable = up;
    capable.tos = 1;
    const std::vector<std::size_t> sizes{300, 300, 300, 100, 300, 1400, 1400};
    for (const std::size_t size : sizes) layer().send(bearer, capable.datagram(size)).value();
    for (const std::size_t size : sizes) {
        const Datagram datagram = departure();
        EXPECT_TRUE(same_bytes(
            datagram.data,
            Gtp{.teid = 0xc0, .extensions = {GtpExtension::uplink_container(9)}}.carrying(capable.datagram(size))));
        EXPECT_GE(datagram.from.port, 63'000);
    }
    EXPECT_EQ(Packet::parse(ip_packet_of(wire->receive()).value()).ip.tos, 46 << 2 | 1);
    EXPECT_EQ(layer().statistics().xdp_received, is_xdp ? 1U : 0U);
    EXPECT_EQ(layer().statistics().xdp_sent, is_xdp ? sizes.size() : 0U);
    EXPECT_EQ(layer().inspect(normal.id).value().sent, (Traffic{7, 4100}));
}

TEST_P(BaseStation, ForwardsWithPdcpNumbersAndHairpins) {
    station->open({.bearer = bearer,
                   .type = TunnelType::source_downlink,
                   .peer = {core, 0xd1},
                   .active = true,
                   .long_pdcp_numbers = true});
    station->open({.bearer = bearer, .type = TunnelType::source_uplink, .peer = {core, 0xd2}, .active = true});
    layer().forward(bearer, Direction::uplink, up.datagram(), 0x7abc).value();
    EXPECT_TRUE(same_bytes(departure().data,
                           Gtp{.teid = 0xd2, .extensions = {{0xc0, from_hex("7abc")}}}.carrying(up.datagram())));

    // The second needs outer fragments, and keeps its place.
    const std::vector<std::size_t> sizes{100, 1500, 101};
    for (const std::size_t size : sizes)
        layer().forward(bearer, Direction::downlink, down.datagram(size), 0x3fffe).value();
    arrive(g_pdu(down.datagram(102)));
    arrive(Gtp{.type = 254, .teid = normal.options.local.teid}.carrying({}));
    layer().end_forwarding(bearer).value();
    layer().start_hairpin(bearer).value();
    for (const std::size_t size : sizes)
        EXPECT_TRUE(same_bytes(
            departure().data,
            Gtp{.teid = 0xd1, .extensions = {{0x03, from_hex("03fffe 000000")}}}.carrying(down.datagram(size))));
    EXPECT_TRUE(same_bytes(departure().data, Gtp{.teid = 0xd1}.carrying(down.datagram(102))));
    EXPECT_TRUE(same_bytes(departure().data, Gtp{.type = 254, .teid = 0xd1}.carrying({})));
    for (int frame = 0; frame < 7; ++frame) {
        wire->audited = frame != 2 && frame != 3;  // tshark judges each frame alone, and these are fragments.
        wire->receive();
    }
    EXPECT_FALSE(wire->poll());
}

TEST_P(BaseStation, ReadsEachFormOfPdcpNumber) {
    const Teid teid = station->open({.bearer = bearer, .type = TunnelType::target_uplink}).options.local.teid;
    layer().start_delivery(bearer).value();
    for (const GtpExtension& extension :
         {GtpExtension{0xc0, from_hex("0102")}, {0x03, from_hex("fe0102 000000")}, {0x82, from_hex("030102 000000")}})
        arrive(Gtp{.teid = teid, .extensions = {extension}}.carrying(up.datagram()));
    ASSERT_TRUE(station->receives(3));
    EXPECT_EQ(station->packets[0].direction, Direction::uplink);
    EXPECT_EQ(station->packets[0].pdcp_number, 0x102U);
    EXPECT_EQ(station->packets[1].pdcp_number, 0x20102U);
    EXPECT_EQ(station->packets[2].pdcp_number, 0x30102U);
}

TEST_P(BaseStation, SignalsAndDropsByName) {
    Ip dead = down;
    dead.ttl = 0;
    arrive(g_pdu(dead.datagram()));
    EXPECT_EQ(layer().send(bearer, dead.datagram()).refusal(), ran::Refusal::ttl_zero);
    arrive(Gtp::echo_request(77));
    EXPECT_TRUE(same_bytes(departure().data, Gtp::echo_response(77)));
    arrive(Gtp{.teid = normal.options.local.teid + 1}.carrying(down.datagram()));
    EXPECT_EQ(departure().data.at(1), 26);
    arrive(Gtp{.teid = normal.options.local.teid, .extensions = {{0xee, {0, 0}}}}.carrying(down.datagram()));
    EXPECT_EQ(departure().data.at(1), 31);
    EXPECT_EQ(layer().statistics().drops,
              (Drops{{Drop::unknown_teid, 1}, {Drop::unsupported_extension, 1}, {Drop::ttl_zero, 2}}));
    EXPECT_EQ(station->count, 0U);

    ran::Settings settings = layer().settings();
    settings.echo = {.interval = Duration(20), .timeout = Duration(20), .attempts = 1};
    layer().configure(settings).value();
    EXPECT_EQ(departure().data.at(1), 1);
    ASSERT_TRUE(station->runs_until([&] { return !station->indications.empty(); }));
    EXPECT_EQ(station->indications[0].kind, ran::IndicationKind::path_failed);
}

TEST_P(BaseStation, TakesNothingThatTheKernelWouldRefuse) {
    const Bytes refused = Ip{core, own}.carrying(Udp{gtpu_port, gtpu_port}, g_pdu(down.datagram(200)));
    Bytes damaged = refused;
    damaged.back() ^= 1U;
    wire->send(backhaul->ethernet.carrying(damaged));
    wire->send(Ethernet{{2, 0, 0, 0, 0, 77}, backhaul->ethernet.source}.carrying(refused));
    // The other end's own kernel leaves the checksum unfinished.
    backhaul->far.run("ethtool -K eth0 tx on");
    core_socket->send({own, gtpu_port}, g_pdu(down.datagram()));
    ASSERT_TRUE(station->receives(1));
    EXPECT_TRUE(same_bytes(station->payloads[0], down.datagram()));

    is_spent = true;
    backhaul->near.run("ip xfrm policy add src " + core.to_string() + " proto udp sport 2152 dir in action block");
    layer().poll();
    wire->send(backhaul->ethernet.carrying(refused));
    wire->send(backhaul->ethernet.carrying(Ip{core, own}.carrying(Udp{999, gtpu_port}, g_pdu(down.datagram(300)))));
    ASSERT_TRUE(station->receives(2));
    EXPECT_TRUE(same_bytes(station->payloads[1], down.datagram(300)));
}

TEST_P(BaseStation, ChangesItsPortsOrKeepsThemAll) {
    const UdpSocket attached(backhaul->near, {own, 5000});
    const Namespace::Visit visit(backhaul->near);
    EXPECT_EQ(layer().configure({.first_source_port = 5000, .last_source_port = 5000}).refusal(), ran::Refusal::system);
    EXPECT_EQ(layer().settings().first_source_port, 63'000);
    core_socket.emplace(backhaul->far, SocketAddress{{}, 2153});
    for (const auto [first, used] : {std::array<std::uint16_t, 2>{5000, 5001}, {gtpu_port, gtpu_port}}) {
        layer().configure({.first_source_port = first, .last_source_port = used, .destination_port = 2153}).value();
        layer().send(bearer, up.datagram()).value();
        EXPECT_EQ(departure().from.port, used);
    }
}

TEST_P(BaseStation, AllocatesNothingPerPacket) {
    station->keeps_packets = false;
    const Bytes packet = up.datagram(1000);
    const auto allocations_during_handover_of = [&](const ran::BearerKey& moving) {
        const Teid held = station->open({.bearer = moving, .peer = {core, 1}}).options.local.teid;
        station->open({.bearer = moving, .type = TunnelType::source_downlink, .peer = {core, 2}, .active = true});
        const std::uint64_t sent = layer().statistics().sent.packets;
        std::size_t counted = 0;
        for (int round = 0; round < 20; ++round) {
            for (int i = 0; i < 20; ++i) {
                arrive(Gtp{.teid = held}.carrying(packet));
                arrive(g_pdu(packet));
            }
            const std::size_t before = allocations;
            for (int i = 0; i < 20; ++i) layer().send(bearer, packet).value();
            if (round < 10) layer().forward(moving, Direction::downlink, packet, round).value();
            if (round == 10) layer().end_forwarding(moving).value();
            if (round == 10) layer().start_hairpin(moving).value();
            const bool has_all = station->receives(station->count + 20);
            counted += allocations - before;
            if (!has_all) break;
        }
        EXPECT_EQ(layer().statistics().sent.packets - sent, 810U);
        return counted;
    };
    // Reading the kernel's routes, every 2 s, does allocate. A handover that this fell into is done again.
    std::size_t counted = allocations_during_handover_of({.rnti = 1});
    if (counted != 0) counted = allocations_during_handover_of({.rnti = 2});
    EXPECT_EQ(counted, 0U);
    EXPECT_GT(allocations, 0U);
}

TEST_P(BaseStation, TellsTheUeWhatFitsThePath) {
    is_spent = true;
    const std::size_t overhead = Ip{own, core}.size() + 8 + 16;
    const auto expect_refusal = [&](std::size_t mtu) {
        const Bytes packet = up.datagram(mtu + 1);
        EXPECT_EQ(layer().send(bearer, packet).refusal(), ran::Refusal::too_big);
        ASSERT_TRUE(station->receives(station->count + 1));
        EXPECT_TRUE(same_bytes(
            station->payloads.back(),
            down.carrying(Icmp::too_big(family, mtu), slice(packet, 0, family == Family::ipv4 ? 548 : 1232))));
    };
    expect_refusal(1500 - overhead);
    layer().send(bearer, up.datagram(1500 - overhead)).value();
    departure();
    const Bytes quote = slice(ip_packet_of(wire->receive()).value(), 0, 500);
    wire->send(backhaul->ethernet.carrying(Ip{core, own}.carrying(Icmp::too_big(family, 1400), quote)));
    ASSERT_TRUE(station->runs_until([&] { return layer().paths().at(0).mtu == 1400; }));
    expect_refusal(1400 - overhead);

    Ip divisible{IpAddress::parse("10.45.0.2"), addresses::server(Family::ipv4)};
    divisible.fragment = 0;
    layer().send(bearer, divisible.datagram(1500)).value();
    EXPECT_TRUE(same_bytes(gtp_payload_of(departure().data), divisible.datagram(1500)));
}

TEST_P(BaseStation, BelievesATooBigErrorOnlyFromTheBackhaul) {
    is_spent = true;
    const Namespace office("office");
    link({backhaul->near, "office", {"172.16.0.1/24", "fd00:16::1/64"}}, {office, "eth0", {}});
    layer().send(bearer, up.datagram(1400)).value();
    departure();
    const Bytes quote = slice(ip_packet_of(wire->receive()).value(), 0, 500);

    const Ip forged{IpAddress::parse(family == Family::ipv4 ? "172.16.0.2" : "fd00:16::2"), own};
    const Ethernet from_office{backhaul->near.mac("office"), office.mac("eth0")};
    Wire(office, "eth0").send(from_office.carrying(forged.carrying(Icmp::too_big(family, 1280), quote)));
    const std::string ask = "ip route get " + core.to_string() + " from " + own.to_string();
    ASSERT_TRUE(eventually([&] { return backhaul->near.run(ask).find("mtu 1280") != std::string::npos; }))
        << "the kernel believes it";

    wire->send(backhaul->ethernet.carrying(Ip{core, own}.carrying(Icmp::too_big(family, 1400), quote)));
    ASSERT_TRUE(station->runs_until([&] { return layer().paths().at(0).mtu != 1500; }));
    EXPECT_EQ(layer().paths().at(0).mtu, 1400U);

    // A path that is opened anew starts from the route.
    layer().terminate(normal.id).value();
    station->open({.bearer = bearer, .peer = {core, 0xc0}});
    EXPECT_EQ(layer().paths().at(0).mtu, 1500U);
}

INSTANTIATE_TEST_SUITE_P(Ran, BaseStation, testing::Combine(testing::Bool(), testing::ValuesIn(both_families)),
                         [](const auto& test) {
                             return std::string(std::get<bool>(test.param) ? "Xdp" : "Udp") +
                                    (std::get<Family>(test.param) == Family::ipv4 ? "4" : "6");
                         });

}  // namespace
}  // namespace gtpgw::test
