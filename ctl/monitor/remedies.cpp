#include "ctl/monitor/remedies.hpp"

#include <array>

namespace gtpgw::monitor {

std::string_view meaning_of(gtpgw_drop reason) {
#define GTPGW_MEANING(name, meaning) std::string_view(meaning),
    static constexpr std::array kMeanings{GTPGW_DROP_REASONS(GTPGW_MEANING)};
#undef GTPGW_MEANING
    return kMeanings.at(reason);
}

std::string_view remedy_for(gtpgw_drop reason) {
    switch (reason) {
        case GTPGW_DROP_unknown_teid:
            return "The next session of the chain is missing, so have the UE connect again";
        case GTPGW_DROP_no_peer:
            return "The control plane has not given the base station's F-TEID; see its log, or use `gtpctl session "
                   "set`";
        case GTPGW_DROP_no_session:
            return "If the destination is a UE, it has no session. Otherwise choose a destination outside the pools";
        case GTPGW_DROP_no_route:
            return "Add a route with `ip route add`; `gtpctl doctor` names the one that is missing";
        case GTPGW_DROP_no_neighbour:
            return "See that the next hop is up and on this link; `gtpctl doctor` names it";
        case GTPGW_DROP_forwarding_disabled:
            return "Run `sysctl -w net.ipv4.ip_forward=1 net.ipv6.conf.all.forwarding=1`";
        case GTPGW_DROP_forbidden_destination:
            return "Route the destination by the network's core side. If it is this host, open it with --host-port";
        case GTPGW_DROP_not_routable:
            return "Choose a unicast destination that routers forward to";
        case GTPGW_DROP_ue_to_ue_forbidden:
            return "To allow it, run `gtpctl network set NAME --ue-to-ue`";
        case GTPGW_DROP_wrong_source:
            return "The session has no such address; give it one with `gtpctl session set --ue` or `--route`";
        case GTPGW_DROP_session_blocked:
        case GTPGW_DROP_no_rule:
            return "Check the subscriber's policy in the control plane; `gtpctl rules show` lists all rules";
        case GTPGW_DROP_over_rate:
            return "The subscriber is at the limit just now. Raise the bit rate in the control plane";
        case GTPGW_DROP_quota_exhausted:
            return "Give the subscriber more credit, so that the control plane grants a new quota";
        case GTPGW_DROP_buffer_full:
            return "The UE is idle and has not answered paging; see the control plane's log";
        case GTPGW_DROP_relay_loop:
            return "Give one tunnel of the chain a peer that is not this gateway";
        case GTPGW_DROP_nat_no_block:
            return "Give the network more addresses with --nat, or lower nat.block-size; `gtpctl status` says more";
        case GTPGW_DROP_nat_ports_exhausted:
            return "Raise nat.ports, or give the network more addresses with --nat. `gtpctl nat list` shows the blocks";
        case GTPGW_DROP_nat_no_mapping:
            return "The destination is a NAT address, so choose a port that a subscriber has opened";
        case GTPGW_DROP_over_packet_rate:
            return "The subscriber has used up this period's packets. Raise the packet rate in the control plane";
        case GTPGW_DROP_over_capacity:
            return "The path, link or network is full. Raise its capacity.* setting, or give the flow a guaranteed "
                   "rate";
        case GTPGW_DROP_no_redirect_address:
            return "Give the redirection a server of the packet's IP version too";
        case GTPGW_DROP_mac_in_use:
            return "Give the device another MAC address, or wait until the other holder's has aged";
        case GTPGW_DROP_mac_limit:
            return "Raise ethernet.mac-limit; `gtpctl rules show` lists the session's addresses";
        case GTPGW_DROP_flood_limited:
            return "Look for a loop or a broadcast storm, or raise ethernet.flood-rate";
        case GTPGW_DROP_frame_too_long:
            return "Raise the MTU of the core link, or lower that of the devices behind the UE";
        default:
            return "Run `gtpctl doctor`, and watch real packets with `gtpctl trace`";
    }
}

}  // namespace gtpgw::monitor
