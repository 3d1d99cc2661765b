/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Sending a finished, untagged frame: to its next hop, or to the controller. */
#pragma once

#include "count.h"
#include "protocols.h"

/* Begins the header of a punt, in packet->punt. */
static __always_inline struct gtpgw_punt* start_punt(struct packet* packet, enum gtpgw_punt_reason reason,
                                                     __u32 session) {
    packet->punt = (struct gtpgw_punt){.reason = reason, .session = session};
    return &packet->punt;
}

/* A ring record's size must be a constant, so there are a few. */
#define PUNT_IF_WITHIN(capacity)                                                                  \
    if (length <= (capacity)) {                                                                   \
        struct gtpgw_punt* record = bpf_ringbuf_reserve(&punts, sizeof(*record) + (capacity), 0); \
        if (!record) return DROP(slow_path_full);                                                 \
        *record = packet->punt;                                                                   \
        record->length = length;                                                                  \
        load_bytes(context, 0, record + 1, length);                                               \
        bpf_ringbuf_submit(record, 0);                                                            \
        count_tally(GTPGW_TALLY_slow_path);                                                       \
        return DONE;                                                                              \
    }

/* Copies packet->punt and the frame's first `wanted` bytes, which it must have, to the controller. */
STEP punt_start(context_t* context, struct packet* packet, __u32 wanted) {
    __u64 length = (wanted - 1) & 0xffff;
    barrier_var(length);
    length += 1; /* Now the verifier knows that it is not 0. */
    barrier_var(length);
    if (!packet) return DROP(slow_path_full);
    PUNT_IF_WITHIN(256)
    PUNT_IF_WITHIN(1664)
    PUNT_IF_WITHIN(GTPGW_MAX_FRAME)
    return DROP(slow_path_full);
}

/* The same with the whole frame. */
static __always_inline enum stage punt(context_t* context, struct packet* packet) {
    return punt_start(context, packet, frame_length(context));
}

/* Has the controller send the frame in fragments that fit packet->hop. */
static __always_inline enum stage punt_for_fragments(context_t* context, struct packet* packet) {
    const __u64 interval = 10 * 1000;
    if (!within_rate(GTPGW_LIMIT_FRAGMENTS, packet->punt.session, interval)) return DROP(slow_path_full);
    packet->punt.detail = packet->hop.mtu;
    if (packet->hop.kind == (GTPGW_HOP_DIRECT | HOP_IN_FRAGMENTS)) {
        store_bytes(context, 0, &packet->hop, 2 * ETH_ALEN);
        packet->punt.ifindex = packet->hop.ifindex;
        packet->punt.vlan = packet->hop.vlan;
    }
    return punt(context, packet);
}

/* Has the controller hold the frame until its neighbour is known. One session cannot fill the ring with these. */
static __always_inline enum stage await_neighbour(context_t* context, struct packet* packet) {
    const __u64 interval = 500 * 1000;
    if (!within_rate(GTPGW_LIMIT_NEIGHBOUR, packet->punt.session, interval)) return DROP(slow_path_full);
    return punt(context, packet);
}

STEP insert_vlan_tag(context_t* context, struct packet* packet, __u32 vlan) {
    TRY(make_room(context, packet, 0, sizeof(struct vlan_tag)));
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
static __always_inline enum stage transmit(context_t* context, struct packet* packet, struct ethhdr* ethernet) {
    write_link_addresses(ethernet, &packet->hop);
    return UNLIKELY(packet->hop.vlan) ? insert_vlan_tag(context, packet, packet->hop.vlan) : SEND;
}

/* Aims packet->hop back at the frame's sender. Call it while the frame still has its link header. */
static __always_inline enum stage aim_back(context_t* context, struct packet* packet) {
    const struct ethhdr* ethernet = bytes_at(context, 0, ETH_HLEN);
    if (!ethernet || !is_from_link(packet) || (ethernet->h_dest[0] & 1) || (ethernet->h_source[0] & 1))
        return DROP(not_routable);
    __builtin_memcpy(packet->hop.destination, ethernet->h_source, ETH_ALEN);
    __builtin_memcpy(packet->hop.source, ethernet->h_dest, ETH_ALEN);
    packet->hop.vlan = packet->vlan;
    packet->hop.ifindex = ingress_of(context);
    packet->hop.kind = GTPGW_HOP_DIRECT;
    return GO_ON;
}

static __always_inline enum stage transmit_frame(context_t* context, struct packet* packet) {
    struct ethhdr* ethernet = bytes_at(context, 0, ETH_HLEN);
    return ethernet ? transmit(context, packet, ethernet) : DROP(no_room);
}
