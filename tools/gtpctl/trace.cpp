// trace: packets as the XDP program sees them.
#include <fmt/chrono.h>
#include <net/if.h>
#include <netinet/in.h>

#include <fstream>
#include <iostream>

#include "ctl/monitor/controller_process.hpp"
#include "ctl/monitor/frame_summary.hpp"
#include "ctl/monitor/pcapng.hpp"
#include "loader/tracer.hpp"
#include "tools/gtpctl/interrupts.hpp"
#include "tools/gtpctl/output.hpp"
#include "tools/gtpctl/selection.hpp"
#include "tools/gtpctl/watching.hpp"

namespace gtpgw::cli {
namespace {

constexpr std::uint64_t kPacketsPerRead = 256;
constexpr std::uint32_t kReinjectIfindex = 1;  ///< See gtpgw_reinjection.

/// A UE has a whole /64, and chooses its addresses in it.
IpPrefix parse_traced_ue(std::string_view text) {
    IpPrefix ue = IpPrefix::parse(text);
    if (!ue.address.is_ipv4() && text.find('/') == std::string_view::npos) ue.length = 64;
    return ue;
}

std::string verdict_name(const loader::TracedPacket& packet) {
    constexpr std::array kNames{"sent", "passed", "slow_path", "dropped", "held"};
    return kNames.at(packet.verdict);
}

std::string verdict_text(const loader::TracedPacket& packet) {
    return packet.reason.empty() ? verdict_name(packet) : fmt::format("{} {}", verdict_name(packet), packet.reason);
}

std::string clock_text(std::chrono::system_clock::time_point time) {
    const auto microseconds = std::chrono::floor<std::chrono::microseconds>(time.time_since_epoch()).count();
    return fmt::format("{:%H:%M:%S}.{:06}", fmt::localtime(std::chrono::system_clock::to_time_t(time)),
                       microseconds % 1'000'000);
}

class TraceOutput {
public:
    TraceOutput(const Invocation& invocation, std::uint16_t gtp_port)
        : json_(invocation.json), gtp_port_(gtp_port), path_(invocation.text("--write")) {
        if (!path_) return;
        if (*path_ != "-") file_.open(*path_, std::ios::binary);
        check_file();
        capture_.emplace(*path_ == "-" ? std::cout : file_);
        flush();
    }

    void add(const loader::TracedPacket& packet) {
        if (path_ != "-") print_line(json_ ? json_of(packet) : line_of(packet));
        if (!capture_) return;
        std::string comment = verdict_text(packet);
        if (packet.session != 0) comment += fmt::format(", session {}", packet.session);
        capture(packet, packet.in, false, comment);
        if (packet.out) capture(packet, *packet.out, true, (packet.reason.empty() ? "" : "answer to: ") + comment);
    }

    void flush() {
        if (file_.is_open()) file_.flush();
        check_file();
        flush_output();
    }

    void finish(std::uint64_t lost) {
        if (capture_) capture_->add_losses(lost);
        flush();
    }

private:
    void check_file() const {
        if (file_.fail()) fail_errno(errno, "cannot write {}", wire::quote(*path_));
    }

    const std::string& interface_name(std::uint32_t ifindex) {
        const auto [known, is_new] = names_.try_emplace(ifindex, std::to_string(ifindex));
        if (std::array<char, IF_NAMESIZE> name{}; is_new && if_indextoname(ifindex, name.data()) != nullptr) {
            known->second = wire::printable(name.data());
        }
        return known->second;
    }

    void capture(const loader::TracedPacket& packet, const loader::TracedFrame& frame, bool is_outbound,
                 const std::string& comment) {
        capture_->add({packet.time, interface_name(frame.ifindex), is_outbound, frame.bytes, frame.length, comment});
    }

    std::string frame_text(const loader::TracedFrame& frame) {
        return fmt::format("{} {} len {}", interface_name(frame.ifindex),
                           monitor::summarise_frame(frame.bytes, gtp_port_).text, frame.length);
    }

    std::string line_of(const loader::TracedPacket& packet) {
        std::string line = fmt::format("{} {}", clock_text(packet.time), verdict_text(packet));
        if (packet.session != 0) line += fmt::format(" session {}", packet.session);
        line += ": " + frame_text(packet.in);
        return packet.out ? line + " => " + frame_text(*packet.out) : line;
    }

    OrderedJson json_of(const loader::TracedFrame& frame) {
        const monitor::FrameSummary summary = monitor::summarise_frame(frame.bytes, gtp_port_);
        return {{"interface", interface_name(frame.ifindex)},
                {"length", frame.length},
                {"teid", summary.teid ? OrderedJson(*summary.teid) : nullptr},
                {"summary", summary.text}};
    }

    std::string json_of(const loader::TracedPacket& packet) {
        return client::json_text(OrderedJson{{"time", wire::time_text(packet.time)},
                                             {"verdict", verdict_name(packet)},
                                             {"reason", packet.reason.empty() ? nullptr : OrderedJson(packet.reason)},
                                             {"session", packet.session != 0 ? OrderedJson(packet.session) : nullptr},
                                             {"in", json_of(packet.in)},
                                             {"out", packet.out ? json_of(*packet.out) : nullptr}});
    }

    bool json_;
    std::uint16_t gtp_port_;
    std::optional<std::string> path_;
    std::ofstream file_;
    std::optional<monitor::PcapngWriter> capture_;
    std::map<std::uint32_t, std::string> names_{{kReinjectIfindex, "controller"}};
};

/// While the controller is away, the subscriber keeps the sessions that it had.
std::function<std::vector<SessionId>()> sessions_of_subscriber(const Invocation& invocation, const std::string& imsi) {
    const auto ask = [&invocation, imsi] {
        Client client = invocation.connect();
        client.set_timeout(std::chrono::milliseconds(loader::Tracer::kLease) / 4);
        std::vector<SessionId> ids;
        client.for_each_session([&](const SessionStatus& status) { ids.push_back(status.session.id); }, {.imsi = imsi});
        return ids;
    };
    return [ask, known = ask()]() mutable {
        try {
            return known = ask();
        } catch (const Error&) {
            return known;
        }
    };
}

std::uint16_t network_id(const Invocation& invocation, const std::string& name) {
    for (const NetworkStatus& status : invocation.connect().networks()) {
        if (status.network.name == name) return status.id;
    }
    fail(ErrorCode::not_found, "there is no network {}; 'gtpctl network list' shows those there are",
         wire::quote(name));
}

void run_trace(const Invocation& invocation) {
    const SessionSelector selector = selector_of(invocation);
    loader::TraceFilter filter{.teid = selector.teid,
                               .ue = invocation.optional("--ue", parse_traced_ue),
                               .peer = selector.peer,
                               .drops = invocation.has("--drops")};
    if (selector.network) filter.network = network_id(invocation, *selector.network);
    if (selector.imsi) filter.sessions = sessions_of_subscriber(invocation, *selector.imsi);
    const std::uint64_t wanted =
        invocation.optional("--count", wire::parse_number<std::uint64_t, UINT64_MAX, 1>).value_or(UINT64_MAX);
    const std::filesystem::path pins = monitor::visible_pins(invocation.instance);

    catch_interrupts();
    loader::Tracer tracer(pins, filter);
    TraceOutput output(invocation, ntohs(loader::PinnedMaps(pins).state().settings.fields.port));
    std::uint64_t shown = 0;
    // Only the names of the interfaces depend on the namespace.
    monitor::controller_namespace(invocation.instance).visit([&] {
        complain("tracing; Ctrl-C ends it");
        while (shown < wanted && !is_interrupted()) {
            tracer.read(std::min(wanted - shown, kPacketsPerRead), [&](const loader::TracedPacket& packet) {
                output.add(packet);
                ++shown;
            });
            output.flush();
        }
    });
    output.finish(tracer.lost());
    complain(fmt::format("{} packets shown, {} lost{}", shown, tracer.lost(),
                         tracer.lapses() == 0 ? "" : "; tracing paused, uncounted, while this command was held up"));
}

}  // namespace

Command trace_command() {
    return {"trace",
            "Show packets as the XDP program handles them, with verdict and reason",
            run_trace,
            {
                {"--teid", Takes::value, "N", "Only packets with this TEID, and the others of its session"},
                {"--ue", Takes::value, "ADDR", "Only packets from or to this address or prefix"},
                {"--imsi", Takes::value, "DIGITS", "Only packets of this subscriber's sessions, also of later ones"},
                {"--peer", Takes::value, "ADDR", "Only packets from this peer, or for a tunnel to it"},
                {"--network", Takes::value, "NAME", "Only packets of this network"},
                {"--drops", Takes::nothing, "", "Only dropped packets"},
                {"--count", Takes::value, "N", "End after this many packets"},
                {"--write", Takes::value, "FILE.pcapng", "Also write the frames for Wireshark; - for standard output"},
            }};
}

}  // namespace gtpgw::cli
