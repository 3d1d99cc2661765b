/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Lowering the MSS of a TCP SYN, so that no segment outgrows the tunnel even where ICMP is blocked. */
#pragma once

#include <linux/tcp.h>

#include "encapsulate.h"
#include "subscriber.h"

enum { TCP_OPTION_END = 0, TCP_OPTION_NOTHING = 1, TCP_OPTION_MSS = 2, TCP_MOST_OPTION_BYTES = 40 };

/* The offset of the MSS option's value among the options from `offset` to `end`, or 0. */
RARE_STEP find_mss(struct xdp_md* context, __u32 offset, __u32 end) {
    for (int i = 0; i < TCP_MOST_OPTION_BYTES && offset + 4 <= end; i++) {
        __u8 option[2];
        if (bpf_xdp_load_bytes(context, offset, option, sizeof(option)) || option[0] == TCP_OPTION_END) return 0;
        if (option[0] == TCP_OPTION_MSS) return option[1] == 4 ? (int)offset + 2 : 0;
        if (option[0] != TCP_OPTION_NOTHING && option[1] < 2) return 0;
        offset += option[0] == TCP_OPTION_NOTHING ? 1 : option[1];
    }
    return 0;
}

/* The path is taken to be as wide in the other direction, where the peer may add a container. */
RARE_STEP lower_mss(struct xdp_md* context, const struct packet* packet, const union tunnel* tunnel) {
    struct flow flow = {};
    if (!packet || !tunnel || !(tunnel->flags & GTPGW_ENTRY_PEER) || read_flow(context, packet->ip, &flow) != GO_ON)
        return GO_ON;
    struct tcphdr* tcp = bytes_at(context, flow.payload, sizeof(*tcp));
    const struct gtpgw_path* path = array_element(&paths, tunnel->path);
    if (!tcp || !path || flow.protocol != IPPROTO_TCP || flow.later_fragment || !tcp->syn) return GO_ON;

    const __u32 end = flow.payload + tcp->doff * 4;
    __sum16 checksum = tcp->check;
    const __u32 place = end <= packet->ip + packet->length ? find_mss(context, flow.payload + sizeof(*tcp), end) : 0;
    const __u32 gtp =
        packet->qfi && !(tunnel->flags & GTPGW_ENTRY_V0) ? sizeof(struct gtp_header) + 8 : gtp_header_size(tunnel);
    const int limit = (int)current_hop(&path->next)->mtu -
                      (int)(path_overhead(path) + gtp + ip_header_size(flow.ipv6) + sizeof(*tcp));

    __be16 before = 0;
    if (!place || limit <= 0 || bpf_xdp_load_bytes(context, place, &before, sizeof(before)) ||
        bpf_ntohs(before) <= limit)
        return GO_ON;
    __be16 after = bpf_htons(limit);
    if ((place - flow.payload) & 1) {
        /* The value straddles two of the checksum's words. */
        replace_in_checksum(&checksum, __builtin_bswap16(before), __builtin_bswap16(after));
    } else {
        replace_in_checksum(&checksum, before, after);
    }
    bpf_xdp_store_bytes(context, place, &after, sizeof(after));
    bpf_xdp_store_bytes(context, flow.payload + offsetof(struct tcphdr, check), &checksum, sizeof(checksum));
    return GO_ON;
}

static __always_inline bool may_need_clamping(const struct gtpgw_state* shared, const union ip_header* ip, bool ipv6) {
    if (LIKELY(!(shared->settings.fields.flags & GTPGW_SETTING_CLAMP_MSS))) return false;
    return ipv6 ? ip->v6.nexthdr != IPPROTO_UDP : ip->v4.protocol == IPPROTO_TCP;
}
