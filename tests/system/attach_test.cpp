// Attaching and detaching.
#include <linux/bpf.h>
#include <sys/syscall.h>

#include <gmock/gmock.h>
#include <nlohmann/json.hpp>

#include "tests/harness/lab.hpp"

namespace gtpgw::test {
namespace {

using testing::HasSubstr;
using testing::Not;

/// Loads an XDP program named `bystander` that passes everything, and attaches it. Returns its id.
unsigned attach_bystander(const Namespace& host, const std::string& interface, const std::string& hook) {
    const std::array<bpf_insn, 2> code{
        {{.code = BPF_ALU64 | BPF_MOV | BPF_K, .imm = XDP_PASS}, {.code = BPF_JMP | BPF_EXIT}}};
    bpf_attr request;
    std::memset(&request, 0, sizeof request);
    request.prog_type = BPF_PROG_TYPE_XDP;
    request.insn_cnt = code.size();
    request.insns = reinterpret_cast<std::uintptr_t>(code.data());
    request.license = reinterpret_cast<std::uintptr_t>("GPL");
    std::ranges::copy(std::string_view("bystander"), request.prog_name);
    const Descriptor program(
        static_cast<int>(checked(syscall(SYS_bpf, BPF_PROG_LOAD, &request, sizeof request), "load")));

    const std::string details = read_file("/proc/self/fdinfo/" + std::to_string(program.get()));
    const unsigned id = std::stoul(details.substr(details.find("prog_id:") + 8));
    host.run({"bpftool", "net", "attach", hook, "id", std::to_string(id), "dev", interface});
    return id;
}

class Attach : public LabTest {
protected:
    [[nodiscard]] std::string hook_of(const std::string& interface) const {
        const std::string link = lab->host.run("ip link show dev " + interface);
        if (link.find(" xdpgeneric") != std::string::npos) return "generic";
        if (link.find(" xdp") != std::string::npos) return "native";
        return lab->host.run("tc filter show ingress dev " + interface).empty() ? "none" : "tc";
    }

    void expect_no_trace() const {
        const Gateway& gateway = lab->gateway;
        EXPECT_EQ(hook_of("access"), "none");
        EXPECT_EQ(gateway.controller(), 0);
        EXPECT_THAT(read_file("/proc/self/mounts"), Not(HasSubstr(gateway.runtime_root())));
        EXPECT_EQ(run({"find", gateway.runtime_root(), gateway.state_root(), "-mindepth", "1"}), "");
    }

    void expect_refusal(const std::string& arguments, const std::string& cause) const {
        EXPECT_TRUE(lab->gateway.refuses(arguments, cause));
        expect_no_trace();
    }

    /// Moves the access addresses to `stacked`, a new interface without native XDP.
    void stack_on_access(const std::string& commands) {
        lab->host.ip("address flush dev access\n" + commands +
                     "\naddress add 192.0.2.1/24 dev stacked\nlink set stacked up");
        lab->access.inward.destination = lab->host.mac("stacked");
        lab->host.ip("neighbour replace 192.0.2.2 dev stacked lladdr " + to_string(lab->ran.mac("eth0")));
        ASSERT_TRUE(
            eventually([&] { return lab->host.run("ip link show stacked").find("state UP") != std::string::npos; }));
    }
};

TEST_F(Attach, IsNativeOnVethAndRepeatingItChangesNothing) {
    const Result result = lab->gateway.attempt(usual_attach);
    ASSERT_TRUE(result.ok()) << result;
    EXPECT_EQ(result.err, "");
    EXPECT_EQ(hook_of("access"), "native");
    EXPECT_EQ(hook_of("core"), "native");

    lab->attach();
    const SessionInfo session = lab->add_session();
    ASSERT_TRUE(lab->carries(session));
    const auto snapshot = [&] {
        return std::tuple(lab->host.xdp_program("access"), lab->host.xdp_program("core"),
                          lab->gateway.run("--json status"), lab->gateway.run("--json session list"),
                          lab->gateway.run("--json network list"));
    };
    const auto before = snapshot();
    lab->gateway.run(usual_attach);
    EXPECT_EQ(snapshot(), before);
    EXPECT_EQ(lab->gateway.json("status").at("pid"), lab->gateway.controller());
    EXPECT_TRUE(lab->carries(session));
}

TEST_F(Attach, InGenericModeOnRequestCarriesEveryFamily) {
    lab->attach("--mode generic");
    EXPECT_EQ(hook_of("access"), "generic");
    EXPECT_EQ(hook_of("core"), "generic");
    for (const Family outer : both_families) {
        const SessionInfo session = lab->add_session(outer);
        for (const Family inner : both_families) EXPECT_TRUE(lab->carries(session, inner));
    }
}

TEST_F(Attach, InTcModeOnRequestCarriesEveryFamilyWithoutAWarning) {
    lab->attach("--mode tc");
    EXPECT_EQ(hook_of("access"), "tc");
    EXPECT_EQ(hook_of("core"), "tc");
    EXPECT_EQ(lab->gateway.json("status").at("warnings"), nlohmann::json::array());
    for (const Family outer : both_families) {
        const SessionInfo session = lab->add_session(outer);
        for (const Family inner : both_families) EXPECT_TRUE(lab->carries(session, inner));
    }
}

TEST_F(Attach, FallsBackToTcOnlyOnTheLinkThatRefusesXdp) {
    stack_on_access("link add stacked link access type macvlan");
    const Result result = lab->gateway.attempt("attach --access stacked --core core --max-sessions 1024");
    ASSERT_TRUE(result.ok()) << result;
    EXPECT_THAT(result.err, testing::AllOf(HasSubstr("stacked runs in tc mode"), HasSubstr("driver lacks support")));
    EXPECT_EQ(hook_of("stacked"), "tc");
    EXPECT_EQ(hook_of("core"), "native");
    lab->gateway.run("config set echo.interval 0");
    EXPECT_TRUE(lab->carries(lab->add_session(Family::ipv4, "--ue 10.45.0.2")));
}

TEST_F(Attach, InNativeModeDoesNotFallBack) {
    stack_on_access("link add stacked link access type macvlan");
    expect_refusal("attach --access stacked --core core --max-sessions 1024 --mode native", "stacked");
    EXPECT_EQ(hook_of("stacked"), "none");
    EXPECT_EQ(hook_of("core"), "none");
}

TEST_F(Attach, KeepsAndNamesAForeignProgram) {
    for (const std::string hook : {"xdpdrv", "xdpgeneric"}) {
        SCOPED_TRACE(hook);
        const unsigned id = attach_bystander(lab->host, "core", hook);
        expect_refusal(usual_attach, "bystander");
        EXPECT_EQ(lab->host.xdp_program("core"), id);
        lab->host.run({"bpftool", "net", "detach", hook, "dev", "core"});
    }
}

TEST_F(Attach, ThatIsRefusedLeavesNothing) {
    expect_refusal("attach --access access --core missing0", "missing0");
    expect_refusal("attach --access access missing1 --core core", "missing1");
    lab->attach();
    EXPECT_TRUE(lab->carries(lab->add_session()));
}

TEST_F(Attach, ThatIsRefusedLeavesARunningGatewayAsItWas) {
    lab->attach();
    const SessionInfo session = lab->add_session();
    EXPECT_TRUE(lab->gateway.refuses("attach --access access --core missing0 --max-sessions 1024", "gtpctl detach"));
    EXPECT_TRUE(lab->carries(session));
    EXPECT_EQ(lab->gateway.json("status").at("sessions"), 1);
}

TEST_F(Attach, DoesNotTakeAnotherInstancesInterfaces) {
    lab->attach();
    const SessionInfo session = lab->add_session();
    const Gateway second(lab->host);
    const Result result = second.attempt(usual_attach);
    EXPECT_EQ(result.status, 1) << result;
    second.attempt("detach --purge");
    EXPECT_TRUE(lab->carries(session));
}

TEST_F(Attach, TwoInstancesKeepTheSameAddressesAndTeidsApart) {
    Lab other;
    lab->attach();
    other.attach();
    const SessionInfo mine = lab->add_session(Family::ipv4, "--teid 5 --ue 10.45.0.9");
    const SessionInfo theirs = other.add_session(Family::ipv4, "--teid 5 --ue 10.45.0.9");
    EXPECT_TRUE(lab->carries(mine));
    EXPECT_EQ(other.gateway.counters(theirs), Counters{});

    lab->gateway.run("detach --purge");
    EXPECT_TRUE(other.carries(theirs));
}

TEST_F(Attach, DetachStopsEverythingButKeepsTheSessions) {
    lab->attach();
    const SessionInfo session = lab->add_session();
    lab->gateway.run("detach");
    EXPECT_EQ(hook_of("access"), "none");
    EXPECT_EQ(hook_of("core"), "none");
    EXPECT_EQ(lab->gateway.controller(), 0);

    lab->gateway.run(usual_attach);
    EXPECT_TRUE(lab->carries(session));
}

TEST_F(Attach, PurgeLeavesNothing) {
    lab->attach();
    lab->add_session();
    lab->gateway.run("detach --purge");
    expect_no_trace();
    EXPECT_EQ(hook_of("core"), "none");

    lab->gateway.run(usual_attach);
    EXPECT_EQ(lab->gateway.json("status").at("sessions"), 0);
}

TEST_F(Attach, PurgeAfterADetachLeavesNothing) {
    lab->attach();
    lab->gateway.run("detach");
    lab->gateway.run("detach --purge");
    expect_no_trace();
}

TEST_F(Attach, DetachWorksWithTheControllerDead) {
    lab->attach();
    lab->gateway.kill_controller();
    lab->gateway.run("detach --purge");
    expect_no_trace();
    EXPECT_EQ(hook_of("core"), "none");
}

TEST_F(Attach, DetachKeepsAProgramThatReplacedOurs) {
    lab->attach();
    lab->gateway.kill_controller();
    lab->host.ip("link set dev core xdpdrv off");
    const unsigned id = attach_bystander(lab->host, "core", "xdpdrv");
    lab->gateway.run("detach --purge");
    EXPECT_EQ(lab->host.xdp_program("core"), id);
    expect_no_trace();
}

/// Every gtpctl command enters the namespace anew, as from an operator's shell.
class Entering : public Attach {
protected:
    void expect_a_whole_life(const std::vector<std::string>& enter) {
        const auto gtpctl = [&](const Command& arguments) {
            return run(lab->gateway.command(arguments).behind(enter));
        };
        gtpctl(usual_attach);
        gtpctl("config set echo.interval 0");
        const SessionInfo session = lab->add_session(Family::ipv4, "--ue 10.45.0.2");
        EXPECT_TRUE(lab->carries(session));
        const std::string pins = nlohmann::json::parse(gtpctl("--json status")).at("pin_dir");
        EXPECT_THAT(run(Command{"bpftool", "map", "dump", "pinned", pins + "/stats"}.behind(enter)),
                    HasSubstr("uplink"));

        lab->gateway.kill_controller();
        EXPECT_TRUE(lab->carries(session));
        gtpctl(usual_attach);
        EXPECT_TRUE(lab->carries(session));
        EXPECT_EQ(lab->gateway.counters(session)["uplink.packets"], 3U);

        gtpctl("detach --purge");
        expect_no_trace();
    }
};

TEST_F(Entering, ByNsenter) {
    expect_a_whole_life({"nsenter", "--net=" + lab->host.path()});
}

TEST_F(Entering, ByIpNetnsExec) {
    expect_a_whole_life({"ip", "netns", "exec", lab->host.name()});
}

}  // namespace
}  // namespace gtpgw::test
