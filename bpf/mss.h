/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Lowering the MSS of a TCP SYN, so that no segment outgrows the tunnel even where ICMP is blocked. */
#pragma once

#include <linux/tcp.h>

#include "chain.h"
#include "subscriber.h"

enum { TCP_OPTION_END = 0, TCP_OPTION_NOTHING = 1, TCP_OPTION_MSS = 2, TCP_MOST_OPTION_BYTES = 40 };

/* The offset of the MSS option's value among the options from `offset` to `end`, or 0. */
SUBPROGRAM int find_mss(context_t* context, __u32 offset, __u32 end) {
    for (int i = 0; i < TCP_MOST_OPTION_BYTES && offset + 4 <= end; i++) {
        __u8 option[2];
        if (load_bytes(context, offset, option, sizeof(option)) || option[0] == TCP_OPTION_END) return 0;
        if (option[0] == TCP_OPTION_MSS) return option[1] == 4 ? (int)offset + 2 : 0;
        if (option[0] != TCP_OPTION_NOTHING && option[1] < 2) return 0;
        offset += option[0] == TCP_OPTION_NOTHING ? 1 : option[1];
    }
    return 0;
}

/* The path is taken to be as wide in the other direction, where the peer may add a container. */
STEP lower_mss(context_t* context, struct packet* packet, const union tunnel* tunnel) {
    if (!packet || !tunnel || !(tunnel->flags & GTPGW_ENTRY_PEER) ||
        read_flow(context, packet, packet->ip, &packet->flow) != GO_ON)
        return GO_ON;
    struct tcphdr* tcp = bytes_at(context, packet->flow.payload, sizeof(*tcp));
    if (!tcp || packet->flow.protocol != IPPROTO_TCP || packet->flow.later_fragment || !tcp->syn) return GO_ON;

    const __u32 end = packet->flow.payload + tcp->doff * 4;
    __sum16 checksum = tcp->check;
    const __u32 place =
        end <= packet->ip + packet->length ? find_mss(context, packet->flow.payload + sizeof(*tcp), end) : 0;
    const int limit =
        carried_mtu(packet, tunnel, packet->qfi) - (int)(ip_header_size(packet->flow.ipv6) + sizeof(*tcp));

    __be16 before = 0;
    if (!place || limit <= 0 || load_bytes(context, place, &before, sizeof(before)) || bpf_ntohs(before) <= limit)
        return GO_ON;
    __be16 after = bpf_htons(limit);
    if ((place - packet->flow.payload) & 1) {
        /* The value straddles two of the checksum's words. */
        replace_in_checksum(&checksum, __builtin_bswap16(before), __builtin_bswap16(after));
    } else {
        replace_in_checksum(&checksum, before, after);
    }
    store_bytes(context, place, &after, sizeof(after));
    store_bytes(context, packet->flow.payload + offsetof(struct tcphdr, check), &checksum, sizeof(checksum));
    return GO_ON;
}

static __always_inline bool may_need_clamping(const struct gtpgw_state* shared, const union ip_header* ip, bool ipv6) {
    if (LIKELY(!(shared->settings.fields.flags & GTPGW_SETTING_CLAMP_MSS))) return false;
    return ipv6 ? ip->v6.nexthdr != IPPROTO_UDP : ip->v4.protocol == IPPROTO_TCP;
}
