#include "ctl/monitor/gateway_metrics.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>

#include "ctl/wire/names.hpp"

namespace gtpgw::monitor {
namespace {

const auto kProcessStart = std::chrono::system_clock::now();

void add_counts(Exposition& metrics, const Statistics& counts) {
    for (const auto& [direction, traffic] : {std::pair("uplink", counts.uplink), std::pair("downlink", counts.downlink),
                                             std::pair("relay", counts.relay)}) {
        metrics.counter("gtpgw_packets_total", "Subscribers' packets forwarded.", traffic.packets,
                        {{"direction", direction}});
        metrics.counter("gtpgw_bytes_total", "Bytes of subscribers' IP packets forwarded.", traffic.bytes,
                        {{"direction", direction}});
    }
    for (const auto& [reason, count] : counts.drops) {
        metrics.counter("gtpgw_dropped_packets_total", "Packets dropped.", count, {{"reason", reason}});
    }
    for (const auto& [kind, count] : counts.other) {
        metrics.counter("gtpgw_other_packets_total", "Packets passed to the kernel, held, answered or made.", count,
                        {{"kind", kind}});
    }
}

void add_status(Exposition& metrics, const Status& status) {
    metrics.gauge("gtpgw_info", "The gateway's instance name and version.", 1,
                  {{"name", status.instance}, {"version", status.version}});
    metrics.gauge("gtpgw_max_sessions", "The size of the session tables.", status.max_sessions);
    metrics.gauge("gtpgw_warnings", "Warnings that gtpctl status shows.", status.warnings.size());
    for (const InterfaceStatus& interface : status.interfaces) {
        metrics.gauge("gtpgw_interface_attached", "Whether the interface exists and carries the program.",
                      interface.attached ? 1 : 0, {{"interface", interface.name}});
        metrics.gauge("gtpgw_interface_generic", "Whether the interface runs the program in the slow, generic mode.",
                      interface.mode == XdpMode::generic ? 1 : 0, {{"interface", interface.name}});
        metrics.gauge("gtpgw_interface_tc", "Whether the interface runs in tc mode, without XDP.",
                      interface.mode == XdpMode::tc ? 1 : 0, {{"interface", interface.name}});
    }
}

void add_control_planes(Exposition& metrics, const Status& status) {
    for (const ControlPlaneStatus& peer : status.control_planes) {
        metrics.gauge("gtpgw_pfcp_up", "Whether an associated control plane answers heartbeats.",
                      peer.state == "up" ? 1 : 0, {{"control_plane", peer.node}});
        metrics.gauge("gtpgw_pfcp_sessions", "A control plane's sessions.", peer.sessions,
                      {{"control_plane", peer.node}});
        metrics.gauge("gtpgw_pfcp_waiting_reports", "Usage reports that a control plane has not acknowledged.",
                      peer.waiting_reports, {{"control_plane", peer.node}});
        for (const auto& [cause, count] : peer.requests) {
            metrics.counter("gtpgw_pfcp_requests_total", "A control plane's requests, by the cause in the response.",
                            count, {{"control_plane", peer.node}, {"cause", cause}});
        }
    }
}

void add_networks(Exposition& metrics, const state::Gateway& gateway) {
    for (const auto& [id, network] : gateway.networks.all()) {
        metrics.gauge("gtpgw_sessions", "Sessions in a network.", gateway.networks.space(network.name).session_count(),
                      {{"network", network.name}});
    }
}

void add_paths(Exposition& metrics, std::vector<path::PathInfo> paths) {
    for (const PathState state : {PathState::unknown, PathState::up, PathState::down}) {
        metrics.gauge("gtpgw_paths", "Paths, by what their Echo Requests show.",
                      std::ranges::count(paths, state, &path::PathInfo::state), {{"state", wire::name_of(state)}});
    }
    const auto labelled = std::span(paths).first(std::min(paths.size(), kLabelledPaths));
    std::ranges::partial_sort(paths, paths.begin() + std::ssize(labelled), {}, [](const path::PathInfo& path) {
        return std::tuple(path.state != PathState::down, ~path.tunnels, path.id);
    });
    for (const path::PathInfo& path : labelled) {
        const std::string local = path.local.to_string();
        const std::string peer = path.peer.to_string();
        metrics.gauge("gtpgw_path_down", "Whether the peer has stopped answering Echo Requests.",
                      path.state == PathState::down ? 1 : 0, {{"local", local}, {"peer", peer}});
        metrics.gauge("gtpgw_path_tunnels", "Tunnels on a path.", path.tunnels, {{"local", local}, {"peer", peer}});
    }
}

double seconds_of(const timeval& time) {
    return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_usec) / 1e6;
}

}  // namespace

void add_gateway_metrics(Exposition& metrics, state::Instance& instance) {
    const Status status = instance.status();
    add_status(metrics, status);
    add_control_planes(metrics, status);
    add_counts(metrics, instance.statistics());
    add_networks(metrics, instance.gateway());
    add_paths(metrics, instance.gateway().paths.all());
}

void add_process_metrics(Exposition& metrics) {
    metrics.gauge("process_start_time_seconds", "When the controller started, in seconds since 1970.",
                  std::chrono::duration<double>(kProcessStart.time_since_epoch()).count());
    if (rusage usage{}; getrusage(RUSAGE_SELF, &usage) == 0) {
        metrics.counter("process_cpu_seconds_total", "The controller's CPU time.",
                        seconds_of(usage.ru_utime) + seconds_of(usage.ru_stime));
    }
    std::ifstream pages("/proc/self/statm");
    if (double mapped = 0, resident = 0; pages >> mapped >> resident) {
        metrics.gauge("process_resident_memory_bytes", "The controller's memory, with the maps that it has touched.",
                      resident * getpagesize());
    }
}

}  // namespace gtpgw::monitor
