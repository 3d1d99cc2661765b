/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Sending a finished frame from tc, by a hop of any kind, and counting it. */
#pragma once

#include "fragments.h"
#include "neighbours.h"

/* Makes what the kernel has noted beside the frame agree with what the steps have made of it. Returns 0 if it could. */
SUBPROGRAM int describe_frame(context_t* context, __u32 vlan, __u32 is_bridged) {
    const struct ethhdr* ethernet = bytes_at(context, 0, ETH_HLEN);
    if (!ethernet) return -1;
    const __be16 type = ethernet->h_proto;
    context->mark = 0;
    context->tc_index = 0;

    /* The kernel changes the family only along with the size of the header, so that is undone. A bridged frame may be
     * of any type, which no driver needs to know. */
    long failed = 0;
    if (UNLIKELY(type != context->protocol && !is_bridged)) {
        failed = type == ether_type(true)
                     ? bpf_skb_change_proto(context, type, 0) || change_room(context, -IPV6_HEADER_EXCESS)
                     : change_room(context, IPV6_HEADER_EXCESS) || bpf_skb_change_proto(context, type, 0);
    }
    if (UNLIKELY(context->vlan_present)) failed |= bpf_skb_vlan_pop(context);
    if (UNLIKELY(vlan)) failed |= bpf_skb_vlan_push(context, bpf_htons(ETH_P_8021Q), vlan);
    return failed != 0;
}

/*
 * An IPsec policy in transport mode, or one that names ports, has to see the whole packet. The kernel fragments IPv4
 * itself, once it has encrypted it. IPv6 it fragments only for a socket.
 */
static __always_inline bool needs_whole(const struct packet* packet) {
    const struct gtpgw_path* path = packet->by_path ? array_element(&paths, packet->to.path) : NULL;
    return path && path->needs_whole;
}

/* Says SEND if the redirect is prepared, and DONE if the frame is no longer needed. Neither has counted the charges. */
STEP hand_over(context_t* context, struct packet* packet, __u32 in_fragments, __u32 ticket) {
    if (!packet || describe_frame(context, packet->hop.vlan, packet->is_bridged)) return DROP(no_room);
    if (UNLIKELY(in_fragments) && packet->hop.kind != GTPGW_HOP_SOCKET && packet->hop.kind != GTPGW_HOP_BLOCKED) {
        if (!needs_whole(packet)) return send_in_fragments(context, packet, ticket);
        if (context->protocol == ether_type(true)) packet->hop.kind = GTPGW_HOP_SOCKET;
    }
    switch (packet->hop.kind) {
        case GTPGW_HOP_DIRECT:
            bpf_redirect(packet->hop.ifindex, 0);
            return SEND;
        case GTPGW_HOP_UNRESOLVED:
            context->tc_index = ticket;
            redirect_to_neighbour(packet);
            return SEND;
        case GTPGW_HOP_KERNEL: /* From lo, the kernel routes it nearly as it would a packet of its own. */
            bpf_redirect(LOOPBACK_IFINDEX, BPF_F_INGRESS);
            return SEND;
        case GTPGW_HOP_SOCKET:
            start_punt(packet, GTPGW_PUNT_DATAGRAM, packet->to.session);
            return punt_start(context, packet, frame_length(context));
        default:
            return DROP(send_failed);
    }
}

static __always_inline enum stage send_with_ticket(context_t* context, struct packet* packet, bool in_fragments) {
    TRY(name_neighbour(packet));
    const __u32 number = take_ticket(packet);
    if (!number) return DROP(slow_path_full);
    packet->charges.count = 0;
    const enum stage end = hand_over(context, packet, in_fragments, number);
    struct ticket* unused = end == DROPPED ? ticket_numbered(number) : NULL;
    if (unused) free_ticket(unused);
    return end;
}

/* Carries out SEND. */
SUBPROGRAM enum verdict depart(context_t* context, struct packet* packet) {
    if (!packet) return VERDICT_DROP;
    const bool in_fragments = packet->hop.kind & HOP_IN_FRAGMENTS;
    packet->hop.kind &= ~HOP_IN_FRAGMENTS;
    const enum stage end = UNLIKELY(packet->hop.kind == GTPGW_HOP_UNRESOLVED)
                               ? send_with_ticket(context, packet, in_fragments)
                               : hand_over(context, packet, in_fragments, 0);
    if (UNLIKELY(end == DROPPED)) {
        count_drop(packet->drop);
        return VERDICT_DROP;
    }
    if (UNLIKELY(in_fragments)) count_tally(GTPGW_TALLY_fragmented);
    count_charges(&packet->charges);
    return end == SEND ? VERDICT_REDIRECT : VERDICT_DROP;
}
