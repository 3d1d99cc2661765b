/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/*
 * G-PDUs that show up on a link without the full program: lo, a link that is not Ethernet, or a VLAN device on which
 * the kernel has decrypted them. They go to the segmenter, and all else is left alone. Nothing here writes to a frame
 * directly, since the kernel would then copy every frame of the host's own that is shared with its sender.
 */
#pragma once

#include "../access.h"

/* `start` is where the IP header is. */
SUBPROGRAM int is_our_g_pdu(context_t* context, struct packet* packet, __u32 start) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    const bool ipv6 = context->protocol == ether_type(true);
    if (!shared || !packet || (!ipv6 && context->protocol != ether_type(false))) return false;

    union ip_header ip = {};
    struct flow* flow = &packet->flow;
    flow->ipv6 = ipv6;
    if (ipv6) {
        if (load_bytes(context, start, &ip, sizeof(ip.v6)) || ip.v6.nexthdr != IPPROTO_UDP) return false;
        __builtin_memcpy(&flow->source, &ip.v6.saddr, sizeof(flow->source));
        __builtin_memcpy(&flow->destination, &ip.v6.daddr, sizeof(flow->destination));
    } else {
        if (load_bytes(context, start, &ip, sizeof(ip.v4)) || ip.v4.protocol != IPPROTO_UDP ||
            (ip.v4.frag_off & bpf_htons(IPV4_MORE_FRAGMENTS | IPV4_OFFSET_MASK)))
            return false;
        map_ipv4(&flow->source, ip.v4.saddr);
        map_ipv4(&flow->destination, ip.v4.daddr);
    }

    struct {
        struct udphdr udp;
        struct gtp_header gtp;
    } headers;
    if (load_bytes(context, start + (ipv6 ? sizeof(ip.v6) : ip.v4.ihl * 4), &headers, sizeof(headers)) ||
        !is_our_port(shared, headers.udp.dest) || headers.gtp.type != GTP_G_PDU || find_local(&flow->destination) < 0)
        return false;
    return !shared->has_protected_senders || check_policy(context, packet) != PASS;
}

static __always_inline enum verdict take_in(context_t* context, struct packet* packet, bool has_link_header) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    if (!shared || !is_our_g_pdu(context, packet, has_link_header ? ETH_HLEN : 0)) return VERDICT_PASS;
    const __be16 type = context->protocol;
    if (!has_link_header && (bpf_skb_change_head(context, ETH_HLEN, 0) ||
                             store_bytes(context, offsetof(struct ethhdr, h_proto), &type, sizeof(type)))) {
        count_drop(GTPGW_DROP_no_room);
        return VERDICT_DROP;
    }
    return enter_segmenter(context, shared, MARK_FROM_STACK);
}
