// drain: emptying a gateway before maintenance.
#include <thread>

#include "tools/gtpctl/command.hpp"
#include "tools/gtpctl/output.hpp"

namespace gtpgw::cli {
namespace {

std::uint64_t pfcp_sessions(const Status& status) {
    std::uint64_t sessions = 0;
    for (const ControlPlaneStatus& peer : status.control_planes) sessions += peer.sessions;
    return sessions;
}

void print_remainder(const Invocation& invocation, const std::string& mode, const Status& status) {
    if (invocation.json) {
        return print_json(OrderedJson{{"drain", mode},
                                      {"sessions", status.sessions},
                                      {"control_planes", client::to_document(status).at("control_planes")}});
    }
    std::vector<Row> rows{{"CONTROL-PLANE", "ADDRESS", "SESSIONS", "WAITING-REPORTS", "NOTICE"}};
    for (const ControlPlaneStatus& peer : status.control_planes)
        rows.push_back({peer.node, cell(peer.address), cell(peer.sessions), cell(peer.waiting_reports), peer.drain});
    if (rows.size() > 1) print_table(rows);
    const std::uint64_t others = status.sessions - pfcp_sessions(status);
    print_line(fmt::format("sessions left: {}{}", status.sessions,
                           others != 0 ? fmt::format(", of which {} have no control plane and stay", others) : ""));
}

void run_drain(const Invocation& invocation) {
    if (invocation.has("--stop") && invocation.values.size() > 1) throw UsageError("--stop goes with no other option");
    Client client = invocation.connect();
    if (invocation.has("--stop")) return client.configure("pfcp.drain", "off");
    const bool releases = invocation.has("--release") || client.setting("pfcp.drain") == "release";
    const std::string mode = releases ? "release" : "on";
    client.configure("pfcp.drain", mode);

    const auto is_over = [&](const Status& status) {
        if (invocation.has("--release")) return status.control_planes.empty();
        return !invocation.has("--wait") || pfcp_sessions(status) == 0;
    };
    Status status;
    do {
        std::this_thread::sleep_for(std::chrono::milliseconds(200));  // Time for the control planes to answer.
        if (client.setting("pfcp.drain") == "off") fail(ErrorCode::conflict, "the drain was stopped meanwhile");
        status = client.status();
        if (!status.pfcp && !client.setting("pfcp.listen").empty())
            fail(ErrorCode::unavailable,
                 "PFCP does not listen here, so no control plane can be told; see 'gtpctl status'");
    } while (!is_over(status));
    print_remainder(invocation, mode, status);
}

}  // namespace

Commands drain_commands() {
    return {{"drain",
             "Take no new sessions from control planes, and show what is left",
             run_drain,
             {
                 {"--wait", Takes::nothing, "", "Wait until the control planes have deleted all their sessions"},
                 {"--release", Takes::nothing, "", "End their sessions with final usage, and release the associations"},
                 {"--stop", Takes::nothing, "", "Take associations and sessions again"},
             }}};
}

}  // namespace gtpgw::cli
