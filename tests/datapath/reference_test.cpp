// Seeded random packets, whole and damaged, through the attached program. Each has to fare as the reference says.
#include "tests/datapath/reference.hpp"

#include <fmt/format.h>
#include <linux/bpf.h>
#include <linux/pkt_cls.h>
#include <net/if.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cstring>
#include <nlohmann/json.hpp>
#include <random>
#include <set>

#include <gtpgw/layout.h>

#include "tests/harness/lab.hpp"

namespace gtpgw::test {
namespace {

/// Runs the programs on one frame at a time, which alone shows the verdict and the drop reason of each.
class TestRunner {
public:
    struct Run {
        std::uint32_t verdict = 0;
        Bytes frame;
        std::string drops;  ///< The reason of each drop that was counted.
    };

    explicit TestRunner(const Lab& lab) {
        const std::string pin = lab.gateway.json("status").at("pin_dir").get<std::string>() + "/stats";
        const auto open = [](unsigned id) {
            return Descriptor(call(BPF_PROG_GET_FD_BY_ID, [&](bpf_attr& in) { in.prog_id = id; }));
        };
        if (const unsigned id = lab.host.xdp_program("access")) xdp_ = open(id);
        tc_ = open(lab.host.tc_program("access"));
        stats_ = Descriptor(call(BPF_OBJ_GET, [&](bpf_attr& in) { in.pathname = address_of(pin.c_str()); }));
        bpf_map_info info{};
        call(BPF_OBJ_GET_INFO_BY_FD, [&](bpf_attr& in) {
            in.info = {static_cast<std::uint32_t>(stats_.get()), sizeof info, address_of(&info)};
        });
        cpu_rows_ = info.max_entries - 1;
        drops_ = read_drops();
    }

    /// As on a link, what XDP passes goes on to tc. The calling thread is in the gateway's namespace.
    Run run(unsigned ifindex, const Bytes& frame) {
        Run result{XDP_PASS, frame};
        if (xdp_)
            result = run_once(
                xdp_, xdp_md{.data_end = static_cast<std::uint32_t>(frame.size()), .ingress_ifindex = ifindex}, frame);
        // Some kernels refuse a test run of tc on less than an IP header.
        if (result.verdict == XDP_PASS && frame.size() >= 14 + (frame[12] == 0x08 ? 20U : 40U)) {
            result = run_once(tc_, __sk_buff{.ifindex = ifindex}, result.frame);
            result.verdict = result.verdict == TC_ACT_REDIRECT ? XDP_REDIRECT
                             : result.verdict == TC_ACT_STOLEN ? XDP_DROP
                                                               : XDP_PASS;
        }
        result.drops = new_drops();
        return result;
    }

private:
    using Drops = std::array<std::uint64_t, GTPGW_DROP_COUNT>;

    static std::uint64_t address_of(const void* pointer) { return reinterpret_cast<std::uintptr_t>(pointer); }

    static bpf_attr zeroed() {
        bpf_attr attributes;
        std::memset(&attributes, 0, sizeof attributes);
        return attributes;
    }

    static int call(bpf_cmd command, const std::function<void(bpf_attr&)>& fill) {
        bpf_attr attributes = zeroed();
        fill(attributes);
        return static_cast<int>(checked(syscall(SYS_bpf, command, &attributes, sizeof attributes), "bpf"));
    }

    static Run run_once(const Descriptor& program, const auto& context, const Bytes& frame) {
        Bytes out(2048);
        bpf_attr attributes = zeroed();
        auto& test = attributes.test;
        test.prog_fd = program.get();
        test.data_in = address_of(frame.data());
        test.data_size_in = frame.size();
        test.data_out = address_of(out.data());
        test.data_size_out = out.size();
        test.ctx_in = address_of(&context);
        test.ctx_size_in = sizeof context;
        checked(syscall(SYS_bpf, BPF_PROG_TEST_RUN, &attributes, sizeof attributes), "a test run");
        out.resize(test.data_size_out);
        return {test.retval, out};
    }

    [[nodiscard]] Drops read_drops() const {
        Drops sums{};
        for (std::uint32_t cpu = 0; cpu < cpu_rows_; ++cpu) {
            gtpgw_stats row{};
            call(BPF_MAP_LOOKUP_ELEM, [&](bpf_attr& in) {
                in.map_fd = stats_.get();
                in.key = address_of(&cpu);
                in.value = address_of(&row);
            });
            Drops drops{};
            std::memcpy(drops.data(), &row.drops, sizeof drops);
            std::ranges::transform(sums, drops, sums.begin(), std::plus());
        }
        return sums;
    }

    std::string new_drops() {
#define GTPGW_NAME(name, meaning) #name,
        static constexpr std::array names{GTPGW_DROP_REASONS(GTPGW_NAME)};
#undef GTPGW_NAME
        const Drops before = std::exchange(drops_, read_drops());
        std::string reasons;
        for (std::size_t i = 0; i < names.size(); ++i) {
            // These are counted seconds after their packet.
            if (i == GTPGW_DROP_no_neighbour || i == GTPGW_DROP_fragment_missing) continue;
            for (auto count = before.at(i); count < drops_.at(i); ++count) reasons += names.at(i);
        }
        return reasons;
    }

    Descriptor xdp_;
    Descriptor tc_;
    Descriptor stats_;
    std::uint32_t cpu_rows_ = 0;
    Drops drops_{};
};

class PacketMaker {
public:
    struct Made {
        bool from_core = false;
        Family family = Family::ipv4;
        Bytes packet;
    };

    PacketMaker(unsigned seed, const std::vector<ReferenceTunnel>& tunnels) : random_(seed), tunnels_(tunnels) {}

    Made next() {
        const ReferenceTunnel& tunnel = any_of(tunnels_);
        const Family inner = any_of(both_families);
        if (!tunnel.relay && one_in(4)) {
            return {true, inner, damaged(datagram(addresses::remote(inner), tunnel.address(inner)))};
        }
        const Bytes payload = datagram((tunnel.relay ? tunnels_[0] : tunnel).address(inner), destination(inner));
        const Family family = tunnel.local.family();
        const Ip outer{
            .source = addresses::peer(family), .destination = tunnel.local, .tos = byte(), .options = options()};
        const Udp udp{gtpu_port, tunnel.tid ? gtpv0_port : gtpu_port};
        return {false, family, damaged(outer.carrying(udp, message(tunnel, payload)))};
    }

private:
    std::size_t below(std::size_t limit) { return random_() % limit; }
    bool one_in(std::size_t cases) { return below(cases) == 0; }
    std::uint8_t byte() { return random_(); }
    template <typename Items>
    const Items::value_type& any_of(const Items& items) {
        return items.at(below(items.size()));
    }

    Bytes options() { return one_in(8) ? record_route(4 + 4 * below(10)) : Bytes(); }

    IpAddress destination(Family family) {
        constexpr std::array rare{DualAddress{"10.45.9.9", "fd00:45:0:9::9"}, DualAddress{"224.0.0.9", "fe80::9"},
                                  addresses::peer};
        if (one_in(10)) return tunnels_[1].address(family);
        return (one_in(10) ? any_of(rare) : addresses::remote)(family);
    }

    Bytes datagram(const IpAddress& from, const IpAddress& to) {
        const Ip header{.source = from,
                        .destination = to,
                        .ttl = static_cast<std::uint8_t>(one_in(10) ? below(3) : 64),
                        .tos = byte(),
                        .id = static_cast<std::uint16_t>(random_()),
                        .options = options()};
        return header.carrying(Udp{}, pattern(below(one_in(8) ? 900 : 20)));
    }

    Bytes message(const ReferenceTunnel& tunnel, const Bytes& payload) {
        if (tunnel.tid) {
            const std::uint32_t numbers = random_();
            return gtpv0_message(255, numbers >> 16U, numbers, *tunnel.tid, payload);
        }
        constexpr std::array<std::uint8_t, 5> signalling{1, 2, 26, 31, 254};
        constexpr std::array<std::uint8_t, 5> usual_extensions{0x85, 0x85, 0xc0, 0x40, 0x41};
        Gtp gtp{.flags = static_cast<std::uint8_t>(0x30 + below(8)),
                .type = one_in(10) ? any_of(signalling) : std::uint8_t{255},
                .teid = tunnel.teid,
                .sequence = static_cast<std::uint16_t>(random_()),
                .n_pdu = byte()};
        for (std::size_t count = one_in(20) ? 15 + below(3) : below(3); count > 0; --count) {
            const std::uint8_t type = one_in(20) ? 1 + below(255) : any_of(usual_extensions);
            gtp.extensions.push_back({type, pattern(2 + 4 * below(2))});
        }
        return gtp.carrying(payload);
    }

    Bytes damaged(Bytes packet) {
        for (std::size_t count = below(4); count > 0; --count) {
            std::uint8_t& place = packet[below(std::min<std::size_t>(packet.size(), 120))];
            const std::array<std::size_t, 5> values{byte(), place + 1U, place - 1U, place ^ 1U << below(8), 0};
            place = any_of(values);
        }
        // Or most damage to an IPv4 header would get no further than its checksum.
        if (packet[0] >> 4U == 4 && !one_in(8)) {
            std::ranges::copy(be16(0), &packet[10]);
            std::ranges::copy(be16(internet_checksum(slice(packet, 0, std::size_t{4} * (packet[0] & 15U)))),
                              &packet[10]);
        }
        if (one_in(16)) packet.resize(below(packet.size()));
        return one_in(8) ? packet + pattern(below(30)) : packet;
    }

    std::mt19937 random_;
    const std::vector<ReferenceTunnel>& tunnels_;
};

testing::AssertionResult fares_as(const Fate& fate, const TestRunner::Run& run, const Bytes& frame, const Lab& lab) {
    if (run.drops != fate.reason) {
        return testing::AssertionFailure() << "the drop reason is '" << run.drops << "', not '" << fate.reason << "'";
    }
    const bool is_dropped = fate.kind == Fate::Kind::dropped;
    const bool is_answered = fate.reason == "ttl_expired" && run.verdict == XDP_REDIRECT;
    const xdp_action verdict = is_dropped ? XDP_DROP : fate.kind == Fate::Kind::passed ? XDP_PASS : XDP_REDIRECT;
    if (run.verdict != verdict && !is_answered) {
        return testing::AssertionFailure() << "the verdict is " << run.verdict << ", not " << verdict;
    }
    if (is_dropped) return testing::AssertionSuccess();
    if (fate.kind == Fate::Kind::passed) return same_bytes(run.frame, frame);
    const LabPort& port = fate.kind == Fate::Kind::to_core ? lab.core : lab.access;
    return same_bytes(run.frame, port.inward.reversed().carrying(fate.packet));
}

std::vector<ReferenceTunnel> add_reference_tunnels(Lab& lab) {
    const auto add = [&](Family outer, int number, const char* options) {
        return lab.gateway.add_session(fmt::format("--peer {0} --peer-teid {1}00 --teid {1}000 {2}",
                                                   addresses::peer.text(outer), number, options));
    };
    return {{add(Family::ipv4, 1, "--ue 10.45.1.2 fd00:45:0:1::")},
            {add(Family::ipv6, 2, "--ue 10.45.2.2 fd00:45:0:2:: --qfi 9"), 9},
            {add(Family::ipv4, 3, "--ue 10.45.3.2 fd00:45:0:3:: --gtp-version 0 --tid 0x0102030405060708"),
             std::nullopt, from_hex("0102030405060708")},
            {add(Family::ipv6, 4, "--relay --local 192.0.2.1"), std::nullopt, std::nullopt, true},
            {add(Family::ipv4, 5, "--relay --local 2001:db8:a::1"), std::nullopt, std::nullopt, true}};
}

using RandomPackets = NetworkTest;

TEST_F(RandomPackets, FareAsTheReferenceSays) {
    constexpr unsigned count = 20'000;
    const char* const seed = std::getenv("GTPGW_SEED");
    Lab lab;
    lab.attach();
    lab.gateway.run("config set udp.source-ports 2152");
    const std::vector<ReferenceTunnel> tunnels = add_reference_tunnels(lab);
    ASSERT_TRUE(lab.carries(tunnels[0]) && lab.carries(tunnels[1], Family::ipv6));

    const Reference reference(tunnels);
    PacketMaker maker(seed == nullptr ? 2152 : std::stoul(seed), tunnels);
    TestRunner runner(lab);
    const Namespace::Visit visit(lab.host);
    const unsigned access = if_nametoindex("access");
    const unsigned core = if_nametoindex("core");
    std::map<Fate::Kind, unsigned> kinds;
    std::set<std::string> reasons;
    for (unsigned i = 0; i < count; ++i) {
        const auto [from_core, family, packet] = maker.next();
        const Fate fate = from_core ? reference.from_core(family, packet) : reference.from_access(family, packet);
        const Bytes frame =
            (from_core ? lab.core : lab.access).inward.carrying(family == Family::ipv4 ? 0x0800 : 0x86dd, packet);
        const TestRunner::Run run = runner.run(from_core ? core : access, frame);
        ++kinds[fate.kind];
        if (fate.kind == Fate::Kind::dropped) reasons.insert(fate.reason);
        if (fate.kind == Fate::Kind::not_modelled) continue;
        ASSERT_TRUE(fares_as(fate, run, frame, lab))
            << "packet " << i << (from_core ? " from the core: " : ": ") << to_hex(packet);
    }

    for (const Fate::Kind kind :
         {Fate::Kind::passed, Fate::Kind::dropped, Fate::Kind::to_access, Fate::Kind::to_core}) {
        EXPECT_GT(kinds[kind], count / 20) << static_cast<int>(kind);
    }
    EXPECT_LT(kinds[Fate::Kind::not_modelled], count / 10);
    EXPECT_EQ(reasons.size(), 15U) << testing::PrintToString(reasons);
}

}  // namespace
}  // namespace gtpgw::test
