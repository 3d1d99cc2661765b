#include "ctl/monitor/link_checks.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <system_error>

#include "ctl/host/xdp_fitness.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::monitor {
namespace {

using net::LinkFacts;

constexpr std::uint32_t kEthernetMtu = 1500;

std::string ip_link_command(const LinkFacts& link, std::string_view settings) {
    return fmt::format("{}ip link set dev {} {}", link.prefix, wire::shell_word(link.name), settings);
}

void check_state(const Port& port, Findings& findings) {
    const std::string& name = port.link.name;
    if (!port.link.is_up) {
        findings.push_back({"link_down", name, "The interface is down.", ip_link_command(port.link, "up")});
    } else if (port.peer && !port.peer->is_up) {
        findings.push_back({"link_down", name, fmt::format("Its veth peer {} is down.", port.peer->name),
                            ip_link_command(*port.peer, "up")});
    } else if (!port.link.has_carrier) {
        findings.push_back(
            {"link_down", name, "It has no carrier: look at the cable, and at the port at its far end."});
    } else if (const auto obstacle = host::judge_sending(port).obstacle;
               port.is_xdp_target && obstacle && !obstacle->fault.empty()) {
        findings.push_back({obstacle->fault, name,
                            fmt::format("XDP sends to it, and the kernel drops every frame: {}.", obstacle->reason),
                            obstacle->fix});
    }
}

void check_link_mtu(const Port& port, Findings& findings) {
    const LinkFacts& link = port.link;
    const bool is_ipv6_only = link.address_in(Family::ipv6) && !link.address_in(Family::ipv4);
    const std::uint32_t overhead = port.is_access ? tunnel_overhead(is_ipv6_only ? Family::ipv6 : Family::ipv4) : 0;
    const std::string raise = fmt::format("mtu {}", std::max(link.mtu, kEthernetMtu));
    if (link.mtu < kLeastUeMtu + overhead) {
        std::string fix = ip_link_command(link, raise);
        if (port.peer && port.peer->mtu < kEthernetMtu) fix += " && " + ip_link_command(*port.peer, raise);
        findings.push_back({"mtu_too_small", link.name,
                            fmt::format("Its MTU of {} leaves {} bytes for a subscriber's packet, and UEs expect at "
                                        "least {}. Ping works, while larger packets are fragmented or refused.",
                                        link.mtu, link.mtu - std::min(link.mtu, overhead), kLeastUeMtu),
                            fix});
    } else if (port.peer && port.peer->mtu < link.mtu) {
        findings.push_back({"mtu_too_small", link.name,
                            fmt::format("Its MTU is {}, and that of its veth peer {} only {}. Frames in between are "
                                        "lost without an ICMP error.",
                                        link.mtu, port.peer->name, port.peer->mtu),
                            ip_link_command(*port.peer, fmt::format("mtu {}", link.mtu))});
    }
}

/// The tc program copes with every offload but LRO, whose packets the kernel cannot take apart again.
void check_offloads(const Port& port, Findings& findings) {
    for (const host::Obstacle& obstacle : host::obstacles_to_receiving(port)) {
        if (obstacle.fault.empty() || (!port.runs_xdp && obstacle.fault != "receive_offload")) continue;
        findings.push_back({obstacle.fault, port.link.name,
                            fmt::format("Packets that come in by it are damaged or lost, because {}.", obstacle.reason),
                            obstacle.fix});
    }
}

/// One queue is no fault for as long as one CPU keeps up.
void check_queues(const Port& port, unsigned cpus, Findings& findings) {
    const LinkFacts& link = port.link;
    if (cpus < 2 || link.rx_queues != 1 || !port.is_overflowing || port.is_device) return;
    const std::string explanation =
        fmt::format("Its one RX queue is overflowing, because one CPU of {} handles all that it receives.", cpus);
    if (link.max_rx_queues < 2) {
        findings.push_back(
            {"single_rx_queue", link.name,
             explanation + " It offers no more: make the device, or the virtual machine's, with several."});
        return;
    }
    const std::uint32_t queues = std::min(cpus, link.max_rx_queues);
    std::string fix =
        link.ethtool_command("-L", fmt::format("{} {}", link.has_combined_queues ? "combined" : "rx", queues));
    if (port.peer) fix += " && " + port.peer->ethtool_command("-L", fmt::format("tx {}", queues));
    findings.push_back({"single_rx_queue", link.name, explanation, fix});
}

std::string_view cause_of(int error) {
    switch (error) {
        case 0:
        case ENOSPC:
        case EBUSY:
            return "its queue was full, or its far end refused them";
        case ENETDOWN:
            return "it was down, or had no queues for XDP";
        case EMSGSIZE:
            return "they were longer than its MTU";
        case ENXIO:
        case EOPNOTSUPP:
            return "it could not send XDP frames. `--mode tc` works with every driver";
        default:
            return "the kernel refused them";
    }
}

}  // namespace

void check_port(const Port& port, unsigned cpus, Findings& findings) {
    check_state(port, findings);
    if (!port.is_device) check_link_mtu(port, findings);
    check_offloads(port, findings);
    check_queues(port, cpus, findings);
}

void check_loss(const Port& port, const gtpgw_redirect_loss& loss, Findings& findings) {
    const int error = static_cast<int>(loss.error);
    const bool was_unready = error == ENETDOWN || error == ENXIO || error == EOPNOTSUPP;
    const bool is_ready = !port.is_xdp_target || (port.peer && host::judge_sending(port).cpus != 0);
    if (was_unready && port.link.has_carrier && is_ready) return;

    Findings of_state;
    check_state(port, of_state);
    findings.push_back(
        {"redirect_failed", port.link.name,
         fmt::format("The kernel has lost {} frames that the program sent to it, some just now{}: {}.", loss.frames,
                     error == 0 ? "" : fmt::format(" ({})", std::generic_category().message(error)), cause_of(error)),
         of_state.empty() ? "" : of_state.front().fix});
}

}  // namespace gtpgw::monitor
