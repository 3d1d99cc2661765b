/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Sending a finished, untagged frame: to its next hop, or to the controller. */
#pragma once

#include "count.h"
#include "protocols.h"

/* A ring record's size must be a constant, so there are a few. */
#define PUNT_IF_WITHIN(capacity)                                                                  \
    if (length <= (capacity)) {                                                                   \
        struct gtpgw_punt* record = bpf_ringbuf_reserve(&punts, sizeof(*record) + (capacity), 0); \
        if (!record) return DROP(slow_path_full);                                                 \
        *record = *header;                                                                        \
        record->length = length;                                                                  \
        bpf_xdp_load_bytes(context, 0, record + 1, length);                                       \
        bpf_ringbuf_submit(record, 0);                                                            \
        count_tally(GTPGW_TALLY_slow_path);                                                       \
        return TAKEN;                                                                             \
    }

/* Copies the frame's first `wanted` bytes, which it must have, to the controller. */
RARE_STEP punt_start(struct xdp_md* context, const struct gtpgw_punt* header, __u32 wanted) {
    __u64 length = (wanted - 1) & 0xffff;
    barrier_var(length);
    length += 1; /* Now the verifier knows that it is not 0. */
    barrier_var(length);
    if (!header) return DROP(slow_path_full);
    PUNT_IF_WITHIN(256)
    PUNT_IF_WITHIN(1664)
    PUNT_IF_WITHIN(GTPGW_MAX_FRAME)
    return DROP(slow_path_full);
}

/* Copies the frame to the controller. */
static __always_inline int punt(struct xdp_md* context, const struct gtpgw_punt* header) {
    return punt_start(context, header, bpf_xdp_get_buff_len(context));
}

/* Has the controller send the frame in fragments that fit packet->hop. */
static __always_inline int punt_for_fragments(struct xdp_md* context, const struct packet* packet,
                                              struct gtpgw_punt* header) {
    const __u64 interval = 10 * 1000;
    if (!within_rate(GTPGW_LIMIT_FRAGMENTS, header->session, interval)) return DROP(slow_path_full);
    header->detail = packet->hop.mtu;
    if (packet->hop.kind == (GTPGW_HOP_DIRECT | HOP_IN_FRAGMENTS)) {
        bpf_xdp_store_bytes(context, 0, (void*)&packet->hop, 2 * ETH_ALEN);
        header->ifindex = packet->hop.ifindex;
        header->vlan = packet->hop.vlan;
    }
    return punt(context, header);
}

/* Has the controller hold the frame until its neighbour is known. One session cannot fill the ring with these. */
static __always_inline int await_neighbour(struct xdp_md* context, const struct gtpgw_punt* header) {
    const __u64 interval = 500 * 1000;
    return within_rate(GTPGW_LIMIT_NEIGHBOUR, header->session, interval) ? punt(context, header) : DROP(slow_path_full);
}

RARE_STEP insert_vlan_tag(struct xdp_md* context, __u32 vlan) {
    TRY(make_room(context, 0, sizeof(struct vlan_tag)));
    __u32* words = bytes_at(context, 0, 16);
    if (!words) return DROP(no_room);
    words[0] = words[1];
    words[1] = words[2];
    words[2] = words[3];
    words[3] = bpf_htonl((__u32)ETH_P_8021Q << 16 | vlan);
    return SEND;
}

static __always_inline void write_link_addresses(struct ethhdr* ethernet, const struct gtpgw_hop* hop) {
    *(__u64*)ethernet = *(const __u64*)hop;
    ((__u32*)ethernet)[2] = ((const __u32*)hop)[2];
}

/* `ethernet` is the frame's start, and packet->hop is direct. */
static __always_inline int transmit(struct xdp_md* context, const struct packet* packet, struct ethhdr* ethernet) {
    write_link_addresses(ethernet, &packet->hop);
    return UNLIKELY(packet->hop.vlan) ? insert_vlan_tag(context, packet->hop.vlan) : SEND;
}

/* Aims packet->hop back at the frame's sender. Call it while the frame still has its link header. */
static __always_inline int aim_back(struct xdp_md* context, struct packet* packet) {
    const struct ethhdr* ethernet = bytes_at(context, 0, ETH_HLEN);
    if (!ethernet || packet->refed || (ethernet->h_dest[0] & 1) || (ethernet->h_source[0] & 1))
        return DROP(not_routable);
    __builtin_memcpy(packet->hop.destination, ethernet->h_source, ETH_ALEN);
    __builtin_memcpy(packet->hop.source, ethernet->h_dest, ETH_ALEN);
    packet->hop.vlan = packet->vlan;
    packet->hop.ifindex = context->ingress_ifindex;
    packet->hop.kind = GTPGW_HOP_DIRECT;
    return GO_ON;
}

static __always_inline int transmit_frame(struct xdp_md* context, const struct packet* packet) {
    struct ethhdr* ethernet = bytes_at(context, 0, ETH_HLEN);
    return ethernet ? transmit(context, packet, ethernet) : DROP(no_room);
}
