#include "ctl/monitor/link_checks.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <system_error>

namespace gtpgw::monitor {
namespace {

constexpr std::uint32_t kEthernetMtu = 1500;

std::string ethtool_command(const LinkFacts& link, std::string_view option, std::string_view settings) {
    return fmt::format("{}ethtool {} {} {}", link.prefix, option, shell_word(link.name), settings);
}

std::string ip_link_command(const LinkFacts& link, std::string_view settings) {
    return fmt::format("{}ip link set dev {} {}", link.prefix, shell_word(link.name), settings);
}

/// veth_xdp_xmit() needs the peer's NAPI, which only these two switch on.
bool takes_xdp_frames(const LinkFacts& peer) {
    return peer.is_up && (peer.has_gro || peer.has_native_xdp);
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
    } else if (port.peer && port.is_native() && !takes_xdp_frames(*port.peer)) {
        findings.push_back({"veth_peer_cannot_receive", name,
                            fmt::format("Its veth peer {} has neither GRO nor an XDP program, so the kernel drops "
                                        "every frame that the gateway sends to it.",
                                        port.peer->name),
                            ethtool_command(*port.peer, "-K", "gro on")});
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

void check_offloads(const Port& port, Findings& findings) {
    const std::string& name = port.link.name;
    if (port.peer && port.peer->offloads_checksums && port.peer->has_stack()) {
        findings.push_back({"checksum_offload", name,
                            fmt::format("Its veth peer {} leaves checksums unfinished, and XDP forwards them so. Ping "
                                        "works, and TCP and UDP do not.",
                                        port.peer->name),
                            ethtool_command(*port.peer, "-K", "tx off")});
    }
    if (port.link.has_lro) {
        findings.push_back({"receive_offload", name,
                            "LRO merges TCP segments before XDP sees them, into packets too big for any tunnel.",
                            ethtool_command(port.link, "-K", "lro off")});
    }
    if (!port.has_vlans) return;
    // On a veth the sender decides where the tag is, and only a VLAN device or a bridge can put it outside the frame.
    if (port.link.kind != "veth" && port.link.strips_vlan_tags) {
        findings.push_back({"vlan_offload", name, "The NIC takes VLAN tags out of frames before XDP sees them.",
                            ethtool_command(port.link, "-K", "rxvlan off")});
    } else if (port.peer && port.peer->inserts_vlan_tags) {
        findings.push_back(
            {"vlan_offload", name,
             fmt::format("Its veth peer {} keeps VLAN tags outside the frames, where XDP cannot see them.",
                         port.peer->name),
             ethtool_command(*port.peer, "-K", "txvlan off")});
    }
}

/// A veth has one queue unless someone asks for more, and most carry far less than one CPU can.
void check_queues(const Port& port, std::uint32_t most_elsewhere, unsigned cpus, Findings& findings) {
    const LinkFacts& link = port.link;
    if (cpus < 2 || link.rx_queues != 1 || port.is_device) return;
    if (link.kind == "veth" && (!port.is_native() || (!port.is_overflowing && most_elsewhere < 2))) return;
    if (link.kind == "macvlan" || link.kind == "bridge") return;  // These run on whichever CPU their port does.

    std::string explanation = fmt::format("It has one RX queue, so one CPU of {} handles all that it receives", cpus);
    explanation += port.is_overflowing ? ", and the queue is overflowing." : ".";
    if (link.max_rx_queues < 2) {
        findings.push_back(
            {"single_rx_queue", link.name,
             explanation + " It offers no more: make the device, or the virtual machine's, with several."});
        return;
    }
    const std::uint32_t queues = std::min(cpus, link.max_rx_queues);
    std::string fix =
        ethtool_command(link, "-L", fmt::format("{} {}", link.has_combined_queues ? "combined" : "rx", queues));
    if (port.peer) fix += " && " + ethtool_command(*port.peer, "-L", fmt::format("tx {}", queues));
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
            return "it cannot send XDP frames. A veth needs GRO or an XDP program on its peer, some drivers need a "
                   "program of their own (list the interface under --access), and the rest need --mode generic";
        default:
            return "the kernel refused them";
    }
}

}  // namespace

void check_ports(const std::vector<Port>& ports, unsigned cpus, Findings& findings) {
    std::uint32_t most_queues = 0;
    for (const Port& port : ports) {
        if (!port.is_device) most_queues = std::max(most_queues, port.link.rx_queues);
    }
    for (const Port& port : ports) {
        check_state(port, findings);
        if (!port.is_device) check_link_mtu(port, findings);
        check_offloads(port, findings);
        check_queues(port, most_queues, cpus, findings);
    }
}

void check_loss(const Port& port, const gtpgw_redirect_loss& loss, Findings& findings) {
    const int error = static_cast<int>(loss.error);
    const bool was_unready = error == ENETDOWN || error == ENXIO || error == EOPNOTSUPP;
    if (was_unready && port.peer && port.link.is_up && (takes_xdp_frames(*port.peer) || !port.is_native())) return;

    Findings of_state;
    check_state(port, of_state);
    findings.push_back(
        {"redirect_failed", port.link.name,
         fmt::format("The kernel has lost {} frames that the program sent to it, some just now{}: {}.", loss.frames,
                     error == 0 ? "" : fmt::format(" ({})", std::generic_category().message(error)), cause_of(error)),
         of_state.empty() ? "" : of_state.front().fix});
}

}  // namespace gtpgw::monitor
