#include "ctl/host/xdp_fitness.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

namespace gtpgw::host {
namespace {

/// Those of Linux 6.1 that run XDP programs, but have no ndo_xdp_xmit. Later kernels tell that themselves.
constexpr std::array<std::string_view, 6> kDriversThatOnlyReceive{"ixgbevf", "mlx4_en",   "netdevsim",
                                                                  "nfp",     "nfp_netvf", "nicvf"};
/// These take the CPU's number as that of the queue, and drop the frame if there is no such queue.
constexpr std::array<std::string_view, 2> kDriversWithAQueueForEachCpu{"i40e", "mlx5_core"};

bool is_among(std::string_view name, const auto& names) {
    return std::ranges::find(names, name) != names.end();
}

/// A veth takes XDP frames only while it polls its queue, which nothing but these two makes it do.
bool polls(const net::LinkFacts& veth) {
    return veth.has_gro || veth.has_native_xdp;
}

Obstacle out_of_reach(const net::LinkFacts& veth) {
    return {.reason = fmt::format("the peer of the veth {} is out of reach, so its offloads are unknown", veth.name)};
}

/// On a veth the sender decides whether a checksum is finished, and where a VLAN tag is.
void examine_veth(const LinkSurvey& survey, std::vector<Obstacle>& obstacles) {
    if (!survey.peer) return obstacles.push_back(out_of_reach(survey.link));
    if (!survey.peer_has_stack) return;
    const net::LinkFacts& peer = *survey.peer;
    const std::string subject = fmt::format("{}, the peer of the veth {},", peer.name, survey.link.name);
    if (peer.offloads_checksums) {
        obstacles.push_back({"checksum_offload", subject + " leaves checksums unfinished",
                             peer.ethtool_command("-K", "tx off gro on")});
    }
    if (survey.has_vlans && peer.inserts_vlan_tags) {
        obstacles.push_back({"vlan_offload", subject + " keeps VLAN tags outside the frames",
                             peer.ethtool_command("-K", "txvlan off")});
    }
}

void examine_nic(const LinkSurvey& survey, std::vector<Obstacle>& obstacles) {
    const net::LinkFacts& nic = survey.link;
    const auto add = [&](const char* fault, std::string_view behaviour, std::string fix) {
        obstacles.push_back({fault, fmt::format("{} {}", nic.name, behaviour), std::move(fix)});
    };
    const auto has_flag = [&](std::string_view flag) { return is_among(flag, nic.private_flags); };
    if (nic.kind == "tun") add("", "is a TAP device, whose writer may leave checksums unfinished", "");
    if (survey.has_vlans && nic.strips_vlan_tags)
        add("vlan_offload", "takes VLAN tags out of the frames", nic.ethtool_command("-K", "rxvlan off"));
    if (nic.has_lro) add("receive_offload", "merges packets with LRO", nic.ethtool_command("-K", "lro off"));
    if (has_flag("legacy-rx")) {
        add("no_headroom", "leaves no room in front of a frame",
            nic.ethtool_command("--set-priv-flags", "legacy-rx off"));
    }
    // Other drivers refuse such an MTU while they have a program. This one takes it, and drops the long frames.
    if (nic.driver == "virtio_net" && nic.mtu > kOneBufferMtu && !survey.has_multi_buffer_xdp)
        add(kJumboFrames, "has jumbo frames, which XDP forwards only from Linux 6.3", "");
    // The program then finds no header, and passes every frame on to tc.
    if (has_flag("rx_striding_rq") && nic.mtu > kOneBufferMtu) {
        add("", "leaves a frame's first buffer empty at its MTU",
            nic.ethtool_command("--set-priv-flags", "rx_striding_rq off"));
    }
}

void examine(const LinkSurvey& survey, std::vector<Obstacle>& obstacles) {
    survey.link.kind == "veth" ? examine_veth(survey, obstacles) : examine_nic(survey, obstacles);
}

XdpSending judge_veth(const LinkSurvey& survey, bool is_forced) {
    if (!survey.peer) {
        return is_forced && survey.sends_xdp_frames.value_or(true) ? XdpSending{kEveryCpu}
                                                                   : XdpSending{0, out_of_reach(survey.link)};
    }
    if (polls(*survey.peer)) return {kEveryCpu};
    return {0, Obstacle{"veth_peer_cannot_receive",
                        fmt::format("{}, the peer of the veth {}, has neither GRO nor an XDP program",
                                    survey.peer->name, survey.link.name),
                        survey.peer->ethtool_command("-K", "gro on")}};
}

Obstacle cannot_send(const net::LinkFacts& link) {
    return {.reason = fmt::format("the driver of {} cannot send XDP frames", link.name)};
}

XdpSending judge_nic(const net::LinkFacts& nic) {
    if (is_among(nic.driver, kDriversThatOnlyReceive)) return {0, cannot_send(nic)};
    if (!is_among(nic.driver, kDriversWithAQueueForEachCpu)) return {kEveryCpu};
    const auto queues = static_cast<std::uint16_t>(std::min<std::uint32_t>(nic.tx_queues, kEveryCpu));
    return {queues, Obstacle{.reason = fmt::format("{} has queues only for the CPUs below {}", nic.name, queues)}};
}

XdpSending judge_alone(const LinkSurvey& survey, bool is_forced) {
    return survey.link.kind == "veth" ? judge_veth(survey, is_forced) : judge_nic(survey.link);
}

}  // namespace

std::string Obstacle::describe() const {
    return fix.empty() ? reason : fmt::format("{} (to change that, run `{}`)", reason, fix);
}

std::vector<Obstacle> obstacles_to_receiving(const LinkSurvey& survey) {
    std::vector<Obstacle> obstacles;
    if (survey.link.kind != "bond") {
        examine(survey, obstacles);
    } else if (survey.slaves.empty()) {
        // A bond with an XDP program refuses a slave that cannot run it.
        obstacles.push_back({.reason = fmt::format("the bond {} has no slave yet", survey.link.name)});
    }
    for (const LinkSurvey& slave : survey.slaves) examine(slave, obstacles);
    return obstacles;
}

XdpSending judge_sending(const LinkSurvey& survey, bool is_forced) {
    const net::LinkFacts& link = survey.link;
    // Generic XDP hands the driver an ordinary packet.
    if (link.has_generic_xdp) return {kEveryCpu};
    // Most drivers set their queues for XDP up with a program. A veth needs none of its own.
    if (!link.has_native_xdp && link.kind != "veth") return {};

    XdpSending sending = judge_alone(survey, is_forced);
    for (const LinkSurvey& slave : survey.slaves) {
        if (XdpSending own = judge_alone(slave, is_forced); own.cpus < sending.cpus) sending = std::move(own);
    }
    return sending.cpus != 0 && survey.sends_xdp_frames == false ? XdpSending{0, cannot_send(link)} : sending;
}

}  // namespace gtpgw::host
