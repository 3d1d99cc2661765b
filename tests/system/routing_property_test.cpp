// Random routing tables: every frame must leave where `ip route get` says, or not at all.
#include <fmt/format.h>

#include <random>

#include <nlohmann/json.hpp>

#include "tests/harness/lab.hpp"

namespace gtpgw::test {
namespace {

constexpr int routing_rounds = 40;

/// The addresses that the random routes are about. They share prefixes of many lengths.
struct AddressPlan {
    explicit AddressPlan(Family of) : family(of) {
        for (int number = 0; number < 16; ++number) servers.push_back(pick("100", "3fff", number));
        for (int number = 0; number < 6; ++number) peers.push_back(pick("172", "2001", number));
    }

    [[nodiscard]] std::string either(const std::string& ipv4, const std::string& ipv6) const {
        return family == Family::ipv4 ? ipv4 : ipv6;
    }
    [[nodiscard]] std::string pick(const char* start4, const char* start6, int number) const {
        const int high = 16 + number / 4;
        const int middle = number / 2 % 2;
        return either(fmt::format("{}.{}.{}.{}", start4, high, middle, 1 + number % 2 * 128),
                      fmt::format("{}:{}:{}::{}", start6, high, middle, 1 + number % 2 * 80));
    }
    [[nodiscard]] std::string on_link(const std::string& link, unsigned number) const {
        const auto suffix = std::to_string(10 + number);
        return (link == "core" ? either("198.51.100.", "2001:db8:c::") : either("192.0.2.", "2001:db8:a::")) + suffix;
    }

    static constexpr unsigned routers = 3;
    /// The on-link host after the routers. A rule keeps it reachable, so a frame for it can mark the end of a burst.
    [[nodiscard]] std::string sentinel(const std::string& link) const { return on_link(link, routers); }
    [[nodiscard]] std::string sentinel_server() const { return on_link("core", routers + 1); }

    Family family;
    std::vector<std::string> servers;
    std::vector<std::string> peers;
};

/// Writes `ip` commands. Some clash with earlier ones and fail, which does no harm.
class TableMaker {
public:
    TableMaker(const AddressPlan& plan, unsigned seed) : plan_(plan), random_(seed) {}

    std::string next() {
        std::string lines = "route flush table all protocol 77\n";
        for (; rules_ > 0; --rules_) lines += fmt::format("rule del preference {}\n", 100 + rules_);
        for (const char* table : {"main", "100", "101"}) {
            for (unsigned count = below(7); count > 0; --count) lines += route(prefix(), table);
            if (below(4) != 0) lines += route("default", table, true);
            if (below(3) == 0) lines += route("default", table);
        }
        for (unsigned count = below(4); count > 0; --count) {
            lines += fmt::format("rule add preference {} {}{} {}\n", 100 + ++rules_, below(8) == 0 ? "not " : "",
                                 selector(), action());
        }
        return lines;
    }

private:
    unsigned below(std::size_t limit) { return random_() % limit; }
    std::string one_of(const std::vector<std::string>& choices) { return choices[below(choices.size())]; }

    std::string prefix() {
        const bool ipv4 = plan_.family == Family::ipv4;
        const auto length = one_of(split(ipv4 ? "1 12 15 16 20 24 25 32" : "12 28 31 32 48 64 121 128", ' '));
        return IpPrefix::parse(one_of(below(3) == 0 ? plan_.peers : plan_.servers) + "/" + length).masked().to_string();
    }

    std::string via(const std::string& link) {
        return fmt::format("via {} dev {} onlink", plan_.on_link(link, below(AddressPlan::routers)), link);
    }

    std::string route(const std::string& destination, const char* table, bool plain = false) {
        const std::string common = fmt::format("{} table {} protocol 77 metric {}", destination, table, 1 + below(4));
        switch (plain ? 0 : below(10)) {
            case 1:
            case 2:
                return fmt::format("route add {} {}\n", refusal(), common);
            case 3:
                return fmt::format("route add {} dev {}\n", common, one_of({"core", "access"}));
            case 4: {
                const std::string first = via("core");
                return fmt::format("route add {} nexthop {} nexthop {}\n", common, first,
                                   via(one_of({"core", "access"})));
            }
            case 5:
                return fmt::format("route add {} {}\n", common, via("access"));
            default:
                return fmt::format("route add {} {}\n", common, via("core"));
        }
    }

    /// For IPv6, bpf_fib_lookup takes `throw` as `unreachable` (see docs/reference/routing.md).
    std::string refusal() {
        return one_of({"blackhole", "unreachable", "prohibit", plan_.either("throw", "blackhole")});
    }

    std::string selector() {
        if (below(3) == 0) return "to " + prefix();
        return one_of({"from all", "iif core", "iif access", "iif lo", "fwmark 5", "oif core",
                       "ipproto udp dport 40001", "ipproto udp dport 2152",
                       "from " + plan_.either("10.45.0.0/16", "fd00:45::/48"),
                       "from " + addresses::local.text(plan_.family)});
    }

    std::string action() {
        // For IPv6, bpf_fib_lookup ignores suppress_prefixlength (see docs/reference/routing.md).
        if (plan_.family == Family::ipv4 && below(4) == 0)
            return "table 100 suppress_prefixlength " + one_of({"0", "20"});
        return one_of({"table 100", "table 100", "table 101", "table 101", "goto 32766", "blackhole", "nop"});
    }

    const AddressPlan& plan_;
    std::mt19937 random_;
    unsigned rules_ = 0;
};

class RandomRoutes : public LabTest, public testing::WithParamInterface<Family> {
protected:
    /// By destination, `LINK NEXT_HOP`. A destination that is missing is dropped.
    using Exits = std::map<std::string, std::string>;

    void prepare() override {
        for (const char* link : {"all", "core", "access"}) {
            lab->host.sysctl(fmt::format("net/ipv4/conf/{}/rp_filter", link), "0");
        }
        std::string lines = "route del default\n";
        for (const std::string link : {"core", "access"}) {
            for (unsigned number = 0; number < AddressPlan::routers + 2; ++number) {
                lines += fix_neighbour(link, plan.on_link(link, number));
            }
            for (const auto& address : plan.servers) lines += fix_neighbour(link, address);
            for (const auto& address : plan.peers) lines += fix_neighbour(link, address);
            lines += fmt::format("rule add preference 1 to {} table main\n", plan.sentinel(link));
        }
        lines += fmt::format("rule add preference 1 to {} table main\n", plan.sentinel_server());
        batch(lines).value();

        lab->attach();
        auto peers = plan.peers;
        peers.insert(peers.end(), {plan.sentinel("core"), plan.sentinel("access")});
        for (const auto& peer : peers) {
            sessions.push_back(lab->gateway.add_session(fmt::format("--peer {} --peer-teid 7 --local {} --type ipv4v6",
                                                                    peer, addresses::local.text(plan.family))));
        }
    }

    /// Each neighbour gets a link address of its own, which tells where a frame was sent.
    std::string fix_neighbour(const std::string& link, const std::string& address) {
        const MacAddress mac{2, 0, 0, 0, 0x77, static_cast<std::uint8_t>(neighbours.size())};
        neighbours[Bytes(mac.begin(), mac.end())] = IpAddress::parse(address).to_string();
        return fmt::format("neighbour replace {} dev {} lladdr {}\n", address, link, to_string(mac));
    }

    Result batch(const std::string& lines) const {
        return lab->host.attempt(Command("ip -json -force " + plan.either("-4", "-6") + " -batch -").reading(lines));
    }

    Exits kernels_exits() const {
        std::string lines;
        for (const auto& server : plan.servers) {
            lines += fmt::format("route get {} from {} iif core ipproto udp sport 40000 dport 40001\n", server,
                                 sessions[0].address(plan.family).to_string());
        }
        for (const auto& peer : plan.peers) {
            lines +=
                fmt::format("route get {} from {} ipproto udp dport 2152\n", peer, addresses::local.text(plan.family));
        }
        Exits exits;
        for (const auto& line : split(batch(lines).out, '\n')) {
            const auto route = nlohmann::json::parse(line).at(0);
            const std::string destination = route.at("dst");
            const std::string link = route.at("dev");
            // A subscriber's packet may leave by the core alone.
            const bool is_uplink = destination.starts_with(plan.either("100.", "3fff:"));
            if (route.contains("type") || (is_uplink && link != "core")) continue;
            exits[destination] = link + " " + route.value("gateway", destination);
        }
        return exits;
    }

    Exits gateways_exits() {
        Exits exits;
        const auto send_uplink = [&](const std::string& server) {
            const Ip header{sessions[0].address(plan.family), IpAddress::parse(server)};
            lab->access.send_ip(tunnelled(sessions[0], header.datagram()));
        };
        std::ranges::for_each(plan.servers, send_uplink);
        send_uplink(plan.sentinel_server());
        collect(lab->core, "core", plan.sentinel_server(), exits);

        for (const SessionInfo& session : sessions) {
            lab->core.send_ip(to_ue(session, plan.family).datagram());
        }
        collect(lab->core, "core", plan.sentinel("core"), exits);
        collect(lab->access, "access", plan.sentinel("access"), exits);
        return exits;
    }

    void collect(Wire& wire, const std::string& link, const std::string& sentinel, Exits& exits) {
        while (true) {
            const Bytes frame = wire.receive();
            const auto destination = Packet::parse(ip_packet_of(frame).value()).ip.destination.to_string();
            if (destination == sentinel) return;
            exits[destination] = link + " " + neighbours[slice(frame, 0, 6)];
        }
    }

    AddressPlan plan{GetParam()};
    std::map<Bytes, std::string> neighbours;
    std::vector<SessionInfo> sessions;
};

/// --gtest_random_seed=N tries other tables.
TEST_P(RandomRoutes, FramesLeaveWhereTheKernelWouldSendThem) {
    lab->core.audited = lab->access.audited = false;
    TableMaker maker(plan, 2152 + GTEST_FLAG_GET(random_seed));
    std::size_t forwarded = 0;
    for (int round = 0; round < routing_rounds; ++round) {
        const std::string commands = maker.next();
        batch(commands);
        const Exits expected = kernels_exits();
        Exits actual;
        if (!eventually([&] { return (actual = gateways_exits()) == expected; })) {
            ASSERT_EQ(actual, expected) << "round " << round << ", after\n" << commands;
        }
        forwarded += expected.size();
    }
    const std::size_t sent = routing_rounds * (plan.servers.size() + plan.peers.size());
    EXPECT_GT(forwarded, sent / 4) << "the tables forward too little to show anything";
    EXPECT_LT(forwarded, sent) << "the tables drop nothing";
}

INSTANTIATE_TEST_SUITE_P(Routing, RandomRoutes, testing::ValuesIn(both_families), family_name);

}  // namespace
}  // namespace gtpgw::test
