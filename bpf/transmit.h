/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Sending a finished, untagged frame to its next hop. */
#pragma once

#include "protocols.h"
#include "punt.h"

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

/* `ethernet` is the frame's start. In tc the tag goes beside the frame, when that leaves. */
static __always_inline enum stage transmit(context_t* context, struct packet* packet, struct ethhdr* ethernet) {
    write_link_addresses(ethernet, &packet->hop);
    return !IN_TC && UNLIKELY(packet->hop.vlan) ? insert_vlan_tag(context, packet, packet->hop.vlan) : SEND;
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
