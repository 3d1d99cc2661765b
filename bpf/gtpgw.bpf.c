/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* The XDP program: read the link header, hand the packet to its side, and carry out what was decided. */
#include "access.h"
#include "ports.h"
#include "proxy.h"
#include "shortcut.h"
#include "trace.h"

char LICENSE[] SEC("license") = "Dual BSD/GPL";

enum { LOOPBACK_IFINDEX = 1 };

static __always_inline void take_network(struct packet* packet, __u32 role) {
    packet->network = role & GTPGW_ROLE_NETWORK_MASK;
    packet->serving = role & GTPGW_ROLE_SERVING;
    packet->by_device = role & GTPGW_ROLE_DEVICE;
}

static __always_inline int handle_ip(struct xdp_md* context, const struct gtpgw_state* shared, struct packet* packet,
                                     __u32 role, bool ipv6) {
    if (role & GTPGW_ROLE_ACCESS) {
        const int outcome = handle_access(context, shared, packet, ipv6);
        if (outcome != GO_ON) return outcome;
    }
    take_network(packet, role);
    return packet->network ? handle_downlink(context, shared, packet, ipv6) : PASS;
}

RARE_STEP handle_ipv6(struct xdp_md* context, struct packet* packet, __u32 role) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    if (!packet || !shared) return PASS;
    /* One that confirms a neighbour is addressed to the UE, and yet belongs to the link. */
    if (UNLIKELY(solicitation_in(context, packet)) && !(role & GTPGW_ROLE_SERVING)) {
        take_network(packet, role);
        return PASS;
    }
    return handle_ip(context, shared, packet, role, true);
}

static __always_inline int handle_frame(struct xdp_md* context, struct packet* packet) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    if (!shared) return PASS;
    if (UNLIKELY(READ_ONCE(shared->tracing))) packet->trace = trace_arrival(context);
    const struct ethhdr* ethernet = bytes_at(context, 0, ETH_HLEN + sizeof(struct vlan_tag));
    if (!ethernet) return PASS;

    __be16 protocol = ethernet->h_proto;
    packet->outer = ETH_HLEN;
    if (UNLIKELY(protocol == bpf_htons(ETH_P_8021Q))) {
        const struct vlan_tag* tag = (const struct vlan_tag*)(ethernet + 1);
        packet->vlan = bpf_ntohs(tag->control) & VLAN_ID_MASK;
        packet->outer += sizeof(*tag);
        protocol = tag->protocol;
    }

    const __u32 ifindex = context->ingress_ifindex;
    __u32 role = role_at(shared, ifindex, packet->vlan, 0);
    if (UNLIKELY(!role)) {
        packet->refed = ifindex == LOOPBACK_IFINDEX;
        role = packet->refed ? ((const struct gtpgw_refeed*)ethernet)->role : find_role(ifindex, packet->vlan);
    }

    if (LIKELY(protocol == ether_type(false))) return handle_ip(context, shared, packet, role, false);
    if (protocol == ether_type(true)) return handle_ipv6(context, packet, role);
    take_network(packet, role);
    return PASS;
}

/* Takes every other outcome to its end: SEND, PASS, or a frame that is counted and can be freed. */
RARE_STEP conclude(struct xdp_md* context, struct packet* packet, int outcome) {
    if (!packet) return PASS;
    if (outcome == GTP0) outcome = handle_gtp0(context, packet);
    if (outcome == DETOUR) outcome = finish_uplink(context, packet);
    if (outcome == UNMATCHED) outcome = downlink_without_entry(context, packet);
    if (outcome == RELAY) outcome = relay(context, packet);
    if (outcome == DELIVER) outcome = deliver_found(context, packet);
    if (outcome == PASS) outcome = answer_for_sessions(context, packet);
    if (outcome == ANSWER) outcome = send_answer(context, packet);
    if (outcome == PASS && !packet->refed) count_tally(GTPGW_TALLY_passed);
    if (outcome < DROPPED) return outcome;

    count_drop(outcome - DROPPED);
    if (packet->trace) packet->trace = outcome;
    if (outcome == DROP(unknown_teid)) report_to_sender(context, packet, GTPGW_PUNT_UNKNOWN_TEID);
    if (outcome == DROP(unsupported_extension)) report_to_sender(context, packet, GTPGW_PUNT_UNKNOWN_EXTENSION);
    const bool too_big = outcome == DROP(too_big);
    if ((too_big || outcome == DROP(ttl_expired)) && make_error(context, packet, too_big) == ANSWER) {
        return send_answer(context, packet);
    }
    return outcome;
}

/* A test run cannot send, so the controller does: see gtpgw_refeed. */
RARE_STEP hand_back(struct xdp_md* context, __u32 ifindex) {
    if (make_room(context, 0, sizeof(ifindex)) == GO_ON && !bpf_xdp_store_bytes(context, 0, &ifindex, sizeof(ifindex)))
        return XDP_TX;
    count_drop(GTPGW_DROP_no_room);
    return XDP_DROP;
}

static __always_inline int take_steps(struct xdp_md* context) {
    struct packet packet = {};
    int outcome = handle_frame(context, &packet);
    if (UNLIKELY(outcome != SEND)) outcome = conclude(context, &packet, outcome);
    if (UNLIKELY(packet.trace)) trace_departure(context, &packet, outcome);

    /* Also for answers: on veth, XDP_TX asks more of the peer than a redirect does. */
    if (LIKELY(outcome == SEND))
        return UNLIKELY(packet.refed) ? hand_back(context, packet.hop.ifindex)
                                      : (int)bpf_redirect(packet.hop.ifindex, 0);
    return outcome == PASS ? XDP_PASS : outcome == SPREAD ? XDP_REDIRECT : XDP_DROP;
}

/* The loader declares it fit for frames of several buffers, where the kernel can redirect those. */
SEC("xdp")
int gtpgw(struct xdp_md* context) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    const int verdict = shared ? shortcut(context, shared, role_at(shared, context->ingress_ifindex, 0, 0)) : GAVE_UP;
    return LIKELY(verdict != GAVE_UP) ? verdict : take_steps(context);
}
