/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* What ../frame.h asks of a hook, for tc. */
#pragma once

#include <linux/if_ether.h>
#include <linux/pkt_cls.h>

#include <bpf/bpf_endian.h>

enum { IN_TC = true };
typedef struct __sk_buff context_t;

static __always_inline __u32 frame_length(context_t* context) {
    return context->len;
}

/* The entry point writes it, because a frame that has been through the segmenter is no longer on its own link. */
static __always_inline __u32 ingress_of(const context_t* context) {
    return context->cb[0];
}

static __always_inline long load_bytes(context_t* context, __u32 offset, void* to, __u64 size) {
    return bpf_skb_load_bytes(context, offset, to, size);
}

static __always_inline long store_bytes(context_t* context, __u32 offset, const void* from, __u64 size) {
    return bpf_skb_store_bytes(context, offset, from, size, 0);
}

enum { IPV6_HEADER_SIZE = 40, IPV6_HEADER_EXCESS = 20 };

/* Adds or removes bytes just behind the Ethernet header. */
static __always_inline long change_room(context_t* context, int change) {
    return change == 0 ? 0 : bpf_skb_adjust_room(context, change, BPF_ADJ_ROOM_MAC, 0);
}

static __always_inline long move_start(context_t* context, __u32 offset, __u32 room) {
    int change = (int)room - (int)offset;
    /* The kernel leaves no less than an IP header of the family that it takes the frame for. */
    if (UNLIKELY((int)context->len + change < ETH_HLEN + IPV6_HEADER_SIZE) &&
        context->protocol == bpf_htons(ETH_P_IPV6)) {
        if (bpf_skb_change_proto(context, bpf_htons(ETH_P_IP), 0)) return -1;
        change += IPV6_HEADER_EXCESS;
    }
    return change_room(context, change);
}

/* Call it before move_start(). The kernel cuts no frame short of where it last saw the transport header. */
static __always_inline long move_end(context_t* context, __u32 length) {
    return length == context->len ? 0 : bpf_skb_change_tail(context, length, 0);
}

/* What the program returns to the hook. */
enum verdict {
    VERDICT_NONE = -2,
    VERDICT_DROP = TC_ACT_STOLEN,
    VERDICT_PASS = TC_ACT_UNSPEC, /* Other filters on the link still get their turn. */
    VERDICT_REDIRECT = TC_ACT_REDIRECT,
};

/* Names the interface for VERDICT_REDIRECT. */
static __always_inline void redirect_to(__u32 ifindex) {
    bpf_redirect(ifindex, 0);
}

/* The kernel has taken the outermost tag out of the frame. Returns its 16 bits, 0 without one, or -1 unless 802.1Q. */
static __always_inline int tag_beside_frame(const context_t* context) {
    if (LIKELY(!context->vlan_present)) return 0;
    return context->vlan_proto == bpf_htons(ETH_P_8021Q) ? (int)context->vlan_tci : -1;
}
