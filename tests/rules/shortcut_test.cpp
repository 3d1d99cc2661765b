// Random sessions and random packets: the shortcut and the full steps must send the same bytes and count the same.
#include <fmt/format.h>
#include <sched.h>

#include <csignal>
#include <random>

#include "tests/rules/fixture.hpp"

namespace gtpgw::test {
namespace {

constexpr unsigned kSubscribers = 24;
constexpr unsigned kPackets = 3000;
constexpr unsigned kFirstSeedWithNat = 40'000;

/// Everything that one pass over the packets has left behind.
struct Pass {
    std::vector<Bytes> to_access;
    std::vector<Bytes> to_core;
    Counters totals;
    std::vector<Counters> sessions;
    std::vector<Json> usage;
    std::uint64_t full_steps = 0;
};

/// The same seed makes the same sessions and packets, down to their TEIDs and addresses.
class Scene {
public:
    /// The program has copies of its shortcut for gateways with NAT, with chains, and with neither. Odd seeds make
    /// chains.
    Scene(Lab& lab, unsigned seed)
        : lab_(lab), random_(seed), has_chains_(seed % 2 != 0), has_nat_(seed >= kFirstSeedWithNat) {
        for (unsigned number = 1; number <= kSubscribers; ++number) add_subscriber(number);
        for (const Json& block : lab_.gateway.json("nat list")) {
            blocks_[IpAddress::parse(block.at("ue").at(0).get<std::string>())] = {
                IpAddress::parse(block.at("address").get<std::string>()), block.at("first_port")};
        }
    }
    ~Scene() {
        for (const SessionInfo& session : sessions_) lab_.gateway.attempt({"session", "del", session.id});
    }
    Scene(const Scene&) = delete;
    Scene& operator=(const Scene&) = delete;

    Pass play() {
        Pass pass;
        const Counters before = lab_.gateway.counters();
        for (unsigned i = 0; i < kPackets; ++i) {
            const SessionInfo& subscriber = subscribers_[below(subscribers_.size())];
            one_in(2) ? lab_.access.send_ip(uplink(subscriber)) : lab_.core.send_ip(downlink(subscriber));
            collect(pass);
        }
        // Each link keeps its order, so these come last.
        EXPECT_TRUE(eventually([&] {
            lab_.access.send_ip(Ip{addresses::peer(Family::ipv4), addresses::local(Family::ipv4)}.carrying(
                Udp{gtpu_port, gtpu_port}, Gtp{.type = 99}.carrying({})));
            return (lab_.gateway.counters() - before).contains("drops.unknown_message");
        }));
        collect(pass);
        pass.totals = lab_.gateway.counters() - before;
        pass.full_steps = pass.totals["other.full_steps"];
        for (const char* name : {"other.full_steps", "other.passed", "drops.unknown_message"}) pass.totals.erase(name);
        for (const SessionInfo& session : sessions_) {
            pass.sessions.push_back(lab_.gateway.counters(session));
            pass.usage.push_back(lab_.gateway.json({"rules", "show", session.id}).at("usage"));
        }
        return pass;
    }

private:
    unsigned below(std::size_t limit) { return random_() % limit; }
    bool one_in(unsigned odds) { return below(odds) == 0; }
    template <typename Value>
    Value one_of(std::initializer_list<Value> values) {
        return values.begin()[below(values.size())];
    }

    void collect(Pass& pass) {
        std::ranges::move(lab_.access.drain(), std::back_inserter(pass.to_access));
        for (Bytes& frame : lab_.core.drain()) pass.to_core.push_back(blocks_.empty() ? frame : without_block(frame));
    }

    /// Each pass has other blocks. So what left is made again, from the subscriber's address and the port's offset.
    Bytes without_block(const Bytes& frame) {
        Packet packet = Packet::parse(ip_packet_of(frame).value());
        // The gateway's errors, and queries, take the steps in both passes.
        if (packet.protocol == 1 || (packet.ip.fragment & 0x1fffU) != 0 || packet.payload.size() < 8) return {};
        const SocketAddress outside{packet.ip.source, packet.source_port()};
        const auto owner = std::ranges::find_if(blocks_, [&](const auto& known) {
            return known.second == SocketAddress{outside.address, static_cast<std::uint16_t>(outside.port & ~255U)};
        });
        EXPECT_NE(owner, blocks_.end()) << to_hex(frame);
        if (owner == blocks_.end()) return frame;
        opened_[owner->first].emplace_back(packet.protocol, outside);

        // The checksums depend on the block too, so what is compared is whether they are right.
        const Bytes pseudo = bytes_of(outside.address) + bytes_of(packet.ip.destination) + be16(packet.protocol) +
                             be16(packet.payload.size());
        const Bytes sums = be16(internet_checksum(pseudo + packet.payload) == 0) +
                           be16(internet_checksum(slice(frame, ethernet_size, packet.ip.size())));
        packet.payload[0] = 0;
        std::fill_n(packet.payload.begin() + (packet.protocol == 6 ? 16 : 6), 2, 0);
        packet.ip.source = owner->first;
        return packet.ip.carrying(packet.protocol, packet.payload) + sums;
    }

    IpAddress remote() { return IpAddress::parse(one_of({"203.0.113.99", "203.0.113.98", "75.2.3.4", "9.9.9.9"})); }
    std::uint16_t port() { return one_of<std::uint16_t>({53, 443, 5060, 20'002, 40'000}); }

    Json filter() {
        Json made = Json::object();
        const std::uint16_t first = port();
        if (one_in(2))
            made[one_of({"source", "destination"})] = IpPrefix{remote(), one_of<std::uint8_t>({8, 32})}.to_string();
        if (one_in(2))
            made[one_of({"source_ports", "destination_ports"})] = {{"first", first}, {"last", first + below(40)}};
        if (made.empty() || one_in(3)) made["protocol"] = one_of({6, 17});
        return made;
    }

    /// Perhaps a rule with a filter, and then the one that takes the rest.
    void add_side(Json& rules, const Json& side) {
        for (unsigned left = 1 + below(2); left > 0; --left) {
            Json rule = side;
            rule["id"] = rules.size() + 1;
            if (left > 1) rule["filters"] = Json::array({filter()});
            if (left > 1 && one_in(3)) rule["action"] = "drop";
            if (side.contains("from_tunnel") && one_in(5)) rule["qfis"] = {1};
            if (one_in(3)) rule["qfi"] = 1 + below(2);
            if (one_in(2)) rule["container"] = one_of({"remove", "uplink", "downlink"});
            if (one_in(4)) rule["reflective_qos"] = true;
            if (one_in(12)) rule["paging_policy"] = below(8);
            if (rule["action"] == "to_core" && one_in(12) && !has_nat_)
                rule["steering"]["redirect"] = {remote().to_string()};
            if (one_in(2)) rule["dscp"] = below(64);
            if (one_in(2)) rule["meters"] = one_of<Json>({Json::array({1}), Json::array({1, 2})});
            if (!one_in(3)) rule["counters"] = one_of<Json>({Json::array({1}), Json::array({2}), Json::array({1, 2})});
            rules.push_back(rule);
        }
    }

    void set_rules(const SessionInfo& session, const std::vector<Json>& sides, const Json& tunnels) {
        Json all{{"rules", Json::array()}, {"tunnels", tunnels}};
        for (const Json& side : sides) add_side(all["rules"], side);
        const Json ample{{"bits_per_second", 10'000'000'000}};
        all["meters"] = {{{"id", 1}, {"uplink", ample}, {"downlink", ample}}, {{"id", 2}, {"downlink", ample}}};
        all["counters"] = {{{"id", 1}}, {{"id", 2}}};
        all["counters"][0][one_of({"quota", "threshold"})][one_of({"total", "uplink", "downlink"})] = below(30'000);
        lab_.gateway.run(Command{"rules", "set", session.id, "-"}.reading(all.dump()));
    }

    /// Plain, with rules, or with rules and behind a relay of the same gateway.
    void add_subscriber(unsigned number) {
        const std::string local = addresses::local.text(Family::ipv4);
        const auto add = [&](const std::string& peer, unsigned teid, unsigned peer_teid, const std::string& options) {
            return sessions_.emplace_back(lab_.gateway.add_session(fmt::format(
                "--local {} --peer {} --teid {} --peer-teid {} {}", local, peer, teid, peer_teid, options)));
        };
        const auto own = [&](unsigned teid, unsigned peer_teid) {
            return Json{{"local", local}, {"teid", teid}, {"peer", local}, {"peer_teid", peer_teid}};
        };
        const Json to_core = R"({"from_tunnel": 0, "action": "to_core"})"_json;
        const Json from_core = R"({"action": "to_tunnel", "direction": "downlink"})"_json;
        const std::string peer = addresses::peer.text(Family::ipv4);
        const std::string options = fmt::format("--ue 10.45.1.{} {}", number, one_of({"", "--qfi 1", "--dscp 10"}));
        const unsigned teid = 1000 + number % 8 + 2048 * 5 * (number / 8);
        if (number % 3 != 0 || !has_chains_) {
            subscribers_.push_back(add(peer, teid, number, options));
            if (number % 3 != 2)
                set_rules(sessions_.back(), {to_core, from_core}, Json::array({tunnel_json(teid, number)}));
            return;
        }
        const SessionInfo anchor = add(local, 500 + number, 600 + number, options);
        set_rules(anchor, {to_core, from_core}, Json::array({own(500 + number, 600 + number)}));
        subscribers_.push_back(add(peer, teid, number, "--relay"));
        subscribers_.back().ue = anchor.ue;
        set_rules(sessions_.back(),
                  {R"({"from_tunnel": 0, "action": "to_tunnel", "to_tunnel": 1})"_json,
                   R"({"from_tunnel": 1, "action": "to_tunnel", "direction": "downlink"})"_json},
                  {tunnel_json(teid, number), own(600 + number, 500 + number)});
    }

    /// `mapped` is the protocol and the destination port of a mapping.
    Bytes packet(const IpAddress& from, const IpAddress& to, std::optional<std::pair<int, std::uint16_t>> mapped = {}) {
        Ip header{.source = from, .destination = to, .tos = static_cast<std::uint8_t>(random_())};
        if (one_in(20)) header.ttl = below(3);
        if (one_in(20)) header.options = record_route(8);
        if (one_in(20)) header.fragment = one_of<std::uint16_t>({0x4005, 0x6000});
        // The NAT would hold such a fragment for a while, and count it during a later pass.
        if (mapped && header.fragment == 0x4005) header.fragment = 0;
        const Bytes payload = pattern(one_in(30) ? 1380 : below(60));
        if (one_in(blocks_.empty() ? 3 : 20))
            return header.carrying(static_cast<std::uint8_t>(random_()), payload);  // Any protocol.
        const std::uint16_t source = port();
        const std::uint16_t destination = mapped ? mapped->second : port();
        if (mapped ? mapped->first == 17 : one_in(2))
            return header.carrying(Udp{source, destination, !one_in(9)}, payload);
        return header.carrying(Tcp{.source = source, .destination = destination}, payload);
    }

    Bytes uplink(const SessionInfo& subscriber) {
        Gtp gtp{.flags = one_of<std::uint8_t>({0x30, 0x30, 0x30, 0x32}), .teid = subscriber.teid};
        if (!one_in(3)) gtp.extensions = {GtpExtension::uplink_container(one_in(5) ? 2 : 1)};
        const IpAddress source = one_in(30) ? remote() : subscriber.address(Family::ipv4);
        const Ip outer{
            .source = subscriber.peer, .destination = subscriber.local, .tos = one_of<std::uint8_t>({0, 0, 0, 2, 3})};
        const IpAddress destination = remote();
        return outer.carrying(Udp{gtpu_port, gtpu_port}, gtp.carrying(packet(source, destination)));
    }

    Bytes downlink(const SessionInfo& subscriber) {
        const auto& opened = opened_[subscriber.address(Family::ipv4)];
        if (opened.empty() || one_in(30)) return packet(remote(), subscriber.address(Family::ipv4));
        const auto& [protocol, outside] = opened[below(opened.size())];
        return packet(remote(), outside.address, std::pair(protocol, outside.port));
    }

    Lab& lab_;
    std::mt19937 random_;
    bool has_chains_;
    bool has_nat_;
    std::vector<SessionInfo> sessions_;
    std::vector<SessionInfo> subscribers_;
    std::map<IpAddress, SocketAddress> blocks_;  ///< The first public end of each translated UE.
    std::map<IpAddress, std::vector<std::pair<int, SocketAddress>>> opened_;  ///< With their protocols.
};

testing::AssertionResult same_frames(const std::vector<Bytes>& quick, const std::vector<Bytes>& full) {
    const auto [one, other] = std::ranges::mismatch(quick, full);
    if (one != quick.end() && other != full.end())
        return same_bytes(*one, *other) << " in frame " << one - quick.begin();
    return testing::AssertionResult(quick.size() == full.size()) << quick.size() << " frames, not " << full.size();
}

class Shortcut : public DatapathTest, public testing::WithParamInterface<unsigned> {};

TEST_P(Shortcut, SendsAndCountsWhatTheFullStepsDo) {
    // With one CPU, each packet has been dealt with when the call that sends it returns.
    cpu_set_t allowed;
    ASSERT_EQ(sched_getaffinity(0, sizeof allowed, &allowed), 0);
    cpu_set_t one{};
    CPU_SET(sched_getcpu(), &one);
    ASSERT_EQ(sched_setaffinity(0, sizeof one, &one), 0);
    lab().access.audited = lab().core.audited = false;
    configure("icmp.rate", "1000000");
    configure("qos.dscp", "1=46");
    lab().gateway.run(GetParam() < kFirstSeedWithNat ? "network set default --no-nat"
                                                     : "network set default --nat 100.99.0.0/30");

    const Pass quick = Scene(lab(), GetParam()).play();
    // While anything is traced there is no shortcut. This trace matches nothing.
    Process trace = lab().gateway.start("trace --ue 192.0.2.99");
    ASSERT_TRUE(eventually([&] { return lab().gateway.pinned("state").at(0).at("tracing") != 0; }));
    const Pass full = Scene(lab(), GetParam()).play();
    EXPECT_EQ(sched_setaffinity(0, sizeof allowed, &allowed), 0);
    trace.stop(SIGINT);

    EXPECT_GE(full.full_steps, kPackets);
    EXPECT_LT(quick.full_steps, kPackets * 2 / 3);
    EXPECT_TRUE(same_frames(quick.to_access, full.to_access));
    EXPECT_TRUE(same_frames(quick.to_core, full.to_core));
    EXPECT_EQ(quick.totals, full.totals);
    EXPECT_EQ(quick.sessions, full.sessions);
    EXPECT_EQ(quick.usage, full.usage);
}

INSTANTIATE_TEST_SUITE_P(, Shortcut, testing::Values(2152, 29'244, 29'281, 38'415, 47'870, 68'881));

}  // namespace
}  // namespace gtpgw::test
