/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/*
 * G-PDUs that show up on a link without the full program: lo, a link that is not Ethernet, or a VLAN device on which
 * the kernel has decrypted them. They go to the segmenter, and all else is left alone.
 */
#pragma once

#include "../reassembly.h"

enum intake { INTAKE_NONE, INTAKE_G_PDU, INTAKE_FRAGMENT };

/* Fills the addresses and the payload's offset of packet->flow, and says whether it is UDP or a fragment of it. */
SUBPROGRAM int read_udp_flow(context_t* context, struct flow* flow, __u32 start) {
    const bool ipv6 = context->protocol == ether_type(true);
    if (!flow || (!ipv6 && context->protocol != ether_type(false))) return false;
    union ip_header ip = {};
    flow->ipv6 = ipv6;
    if (!ipv6) {
        if (load_bytes(context, start, &ip, sizeof(ip.v4))) return false;
        map_ipv4(&flow->source, ip.v4.saddr);
        map_ipv4(&flow->destination, ip.v4.daddr);
        flow->payload = start + ip.v4.ihl * 4;
        flow->fragment = ip.v4.frag_off & bpf_htons(IPV4_MORE_FRAGMENTS | IPV4_OFFSET_MASK);
        return ip.v4.protocol == IPPROTO_UDP;
    }
    if (load_bytes(context, start, &ip, sizeof(ip.v6))) return false;
    __builtin_memcpy(&flow->source, &ip.v6.saddr, sizeof(flow->source));
    __builtin_memcpy(&flow->destination, &ip.v6.daddr, sizeof(flow->destination));
    flow->payload = start + sizeof(ip.v6);
    flow->fragment = ip.v6.nexthdr == IPPROTO_FRAGMENT;
    if (flow->fragment) load_bytes(context, flow->payload, &ip.v6.nexthdr, sizeof(ip.v6.nexthdr));
    return ip.v6.nexthdr == IPPROTO_UDP;
}

/* `start` is where the IP header is. */
SUBPROGRAM enum intake judge_intake(context_t* context, struct packet* packet, __u32 start) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    if (!shared || !packet || !read_udp_flow(context, &packet->flow, start)) return INTAKE_NONE;
    struct {
        struct udphdr udp;
        struct gtp_header gtp;
    } headers;
    if (!packet->flow.fragment && (load_bytes(context, packet->flow.payload, &headers, sizeof(headers)) ||
                                   !is_our_port(shared, headers.udp.dest) || headers.gtp.type != GTP_G_PDU))
        return INTAKE_NONE;
    if (find_local(&packet->flow.destination) < 0 ||
        (shared->has_protected_senders && check_policy(context, packet) == PASS))
        return INTAKE_NONE;
    return packet->flow.fragment ? INTAKE_FRAGMENT : INTAKE_G_PDU;
}

/* Says RECEIVE once the frame is the whole datagram. */
static __always_inline enum stage take_in_fragment(context_t* context, struct packet* packet) {
    begin_packet(packet);
    packet->outer = ETH_HLEN;
    packet->journey.is_admitted = true;
    bpf_skb_pull_data(context, frame_length(context));
    return reassemble(context, packet);
}

/*
 * The last two are constants. Reassembly writes to the frame directly. For a program that can, the kernel copies each
 * frame that is shared with its sender, so lo, which has no fragments, does without.
 */
static __always_inline enum verdict take_in(context_t* context, bool has_link_header, bool has_fragments) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    struct packet* packet = array_element(&packet_scratch, 0);
    if (!shared || !packet) return VERDICT_PASS;
    const enum intake kind = judge_intake(context, packet, has_link_header ? ETH_HLEN : 0);
    if (kind == INTAKE_NONE || (kind == INTAKE_FRAGMENT && !has_fragments)) return VERDICT_PASS;

    /* If the frame is passed after all, the kernel skips this header like any other. */
    const __be16 type = context->protocol;
    enum stage next = RECEIVE;
    if (!has_link_header && (bpf_skb_change_head(context, ETH_HLEN, 0) ||
                             store_bytes(context, offsetof(struct ethhdr, h_proto), &type, sizeof(type)))) {
        next = DROP(no_room);
    } else if (has_fragments && kind == INTAKE_FRAGMENT) {
        next = take_in_fragment(context, packet);
    }
    if (next == DROPPED) count_drop(packet->drop);
    return next == RECEIVE ? enter_segmenter(context, shared, MARK_FROM_STACK)
           : next == PASS  ? VERDICT_PASS
                           : VERDICT_DROP;
}
