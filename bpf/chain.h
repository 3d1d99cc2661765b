/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Tunnels whose peer is one of our own local addresses, such as S5 between an SGW-U and a PGW-U in one gateway. */
#pragma once

#include "encapsulate.h"
#include "lookup.h"

/* The index of a local address, or -1. */
SUBPROGRAM int find_local(const union gtpgw_address* address) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    if (!shared || !address || is_zero(address)) return -1;
    for (__u32 i = 0; i < GTPGW_MAX_LOCALS && i < shared->local_count; i++) {
        if (is_same(&shared->locals[i], address)) return (int)i;
    }
    return -1;
}

/*
 * The largest subscriber's packet that `tunnel` carries, as far as the first link. A chain has no link of its own, so
 * it is as wide as the tunnel of its last relay. `with_container` says that the packet has one in any case.
 */
SUBPROGRAM int carried_mtu(struct packet* packet, const union tunnel* tunnel, __u32 with_container) {
    if (!packet || !tunnel) return 0;
    union tunnel* next = &packet->ahead;
    *next = *tunnel;
    for (int i = 0; i <= GTPGW_MAX_CHAIN; i++) {
        const struct gtpgw_path* path = array_element(&paths, next->path);
        if (!path || !(next->flags & GTPGW_ENTRY_PEER)) break;
        if (with_container && !(next->flags & GTPGW_ENTRY_REMOVE_CONTAINER)) next->flags |= GTPGW_ENTRY_QFI;
        with_container = next->flags & GTPGW_ENTRY_QFI;
        const struct gtpgw_hop* hop = current_hop(&path->next);
        if (hop->kind == GTPGW_HOP_NONE) break;
        if (hop->kind != GTPGW_HOP_OWN) return (int)mtu_left(hop->mtu, path, next);
        const int local = find_local(&path->peer);
        if (find_slot(next, GTPGW_KEY_TEID, local, bpf_ntohl(next->peer_teid)) < 0) break;
        if (next->action != GTPGW_ACTION_RELAY) break;
    }
    return GTPGW_MAX_FRAME;
}

/* The same for packet->to, whose hop is in packet->hop. */
static __always_inline __u32 outgoing_mtu(struct packet* packet, const struct gtpgw_path* path) {
    if (UNLIKELY(packet->hop.kind == GTPGW_HOP_OWN)) return carried_mtu(packet, &packet->to, false);
    return mtu_left(packet->hop.mtu, path, &packet->to);
}
