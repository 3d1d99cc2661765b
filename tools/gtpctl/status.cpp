// status, stats, metrics and events.
#include <gtpgw/monitor.hpp>

#include "tools/gtpctl/output.hpp"
#include "tools/gtpctl/watching.hpp"

namespace gtpgw::cli {
namespace {

std::string interface_summary(const InterfaceStatus& interface) {
    std::string_view role = interface.access ? "access" : "core";
    if (interface.access && interface.core) role = "access and core";
    if (interface.name == "lo") return "lo (access, tc)";
    const std::string mode = wire::name_of(interface.mode) + (interface.mode == XdpMode::tc ? "" : " XDP");
    return fmt::format("{} ({}, {})", interface.name, role, interface.attached ? mode : "missing");
}

std::string control_plane_summary(const ControlPlaneStatus& peer) {
    std::vector<std::string> requests;
    for (const auto& [cause, count] : peer.requests) requests.push_back(fmt::format("{} {}", count, cause));
    if (requests.empty()) requests.emplace_back("none");
    return fmt::format("{} at {} ({}), {} sessions, {} reports waiting; requests: {}", peer.node, peer.address,
                       peer.state, peer.sessions, peer.waiting_reports, fmt::join(requests, ", "));
}

void run_status(const Invocation& invocation) {
    const Status status = invocation.connect().status();
    if (invocation.json) return print_json(status);
    std::vector<Row> rows = {
        {"instance", fmt::format("{} ({})", status.instance, status.attached ? "attached" : "not attached")},
        {"controller", fmt::format("pid {}, version {}", status.pid, status.version)},
    };
    for (const InterfaceStatus& interface : status.interfaces)
        rows.push_back({"interface", interface_summary(interface)});
    rows.insert(rows.end(), {
                                {"local", cell(status.locals)},
                                {"sessions", fmt::format("{} of {}", status.sessions, status.max_sessions)},
                                {"paths", cell(status.paths)},
                                {"pins", status.pin_dir},
                                {"state", status.state_dir},
                            });
    if (status.pfcp) rows.push_back({"pfcp", cell(status.pfcp)});
    for (const ControlPlaneStatus& peer : status.control_planes)
        rows.push_back({"associated", control_plane_summary(peer)});
    for (const std::string& warning : status.warnings) rows.push_back({"warning", warning});
    print_table(rows);
}

void print_nonzero_counts(const std::string& heading, const std::map<std::string, std::uint64_t>& counts) {
    std::vector<Row> rows = {{heading, "PACKETS"}};
    for (const auto& [name, count] : counts) {
        if (count != 0) rows.push_back({name, cell(count)});
    }
    if (rows.size() == 1) rows.push_back({"none", "0"});
    print_line("");
    print_table(rows);
}

void run_stats(const Invocation& invocation) {
    const Statistics statistics = invocation.connect().statistics();
    if (invocation.json) return print_json(statistics);
    print_table({
        {"FORWARDED", "PACKETS", "BYTES"},
        {"uplink", cell(statistics.uplink.packets), cell(statistics.uplink.bytes)},
        {"downlink", cell(statistics.downlink.packets), cell(statistics.downlink.bytes)},
        {"relay", cell(statistics.relay.packets), cell(statistics.relay.bytes)},
    });
    print_nonzero_counts("DROPPED", statistics.drops);
    print_nonzero_counts("OTHER", statistics.other);
}

void run_metrics(const Invocation& invocation) {
    const std::string text = Monitor(invocation.instance).metrics();
    print_line(invocation.json ? client::json_text({{"text", text}}) : std::string(wire::trim(text)));
}

std::string event_summary(const Event& event) {
    std::string line = wire::time_text(event.time) + ' ' + event.name;
    for (const auto& [name, value] : event.fields) {
        line += fmt::format(" {}={}", name, std::visit([](const auto& held) { return cell(held); }, value));
    }
    return wire::printable(line);
}

void run_events(const Invocation& invocation) {
    Client client = invocation.connect();
    while (const auto event = client.next_event()) {
        print_line(invocation.json ? client::json_text(*event) : event_summary(*event));
        flush_output();
    }
}

}  // namespace

Commands status_commands() {
    return {
        {"status", "Show the controller, its interfaces, its sessions and its control planes", run_status},
        {"stats", "Show what was forwarded, and what was dropped and why", run_stats},
        {"events", "Print events as they happen", run_events},
        {"metrics", "Print the Prometheus metrics", run_metrics},
        doctor_command(),
        top_command(),
        trace_command(),
    };
}

}  // namespace gtpgw::cli
