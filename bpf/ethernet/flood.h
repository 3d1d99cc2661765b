/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Copying a frame to all sessions of an Ethernet network, which only the tc program can do. */
#pragma once

#include "../nat/tables.h"
#include "stations.h"

SPARSE_HASH(members, __u32, struct gtpgw_members);

static __always_inline const struct gtpgw_members* members_of(__u32 network) {
    return bpf_map_lookup_elem(&members, &network);
}

/* Each session, and each network's link, may cause so many copies a second. */
SUBPROGRAM int may_flood(const struct packet* packet, __u32 copies) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    if (!packet || !shared) return false;
    return within_rate(packet->tunnelled ? GTPGW_LIMIT_FLOOD : GTPGW_LIMIT_LINK_FLOOD,
                       packet->tunnelled ? packet->from.session : packet->network,
                       (__u64)shared->flood_interval * copies);
}

/* The sender gets no copy. If that is a session, the frame itself goes on to the link. */
STEP flood(context_t* context, struct packet* packet) {
    const struct gtpgw_members* all = packet ? members_of(packet->network) : NULL;
    if (!packet || !all) return GO_ON;
    if (!may_flood(packet, all->count)) return DROP(flood_limited);
    count_tally(GTPGW_TALLY_flooded);
    if (packet->tunnelled && (network_flags(packet->network) & GTPGW_NETWORK_NO_UE_TO_UE)) return GO_ON;
    for (__u32 i = 0; i < GTPGW_MAX_MEMBERS && i < READ_ONCE(all->count); i++) {
        const __u32 session = READ_ONCE(all->sessions[i]);
        if (session != READ_ONCE(packet->from.session))
            send_clone_for(context, packet, MARK_BRIDGED, session, packet->network);
    }
    return GO_ON;
}
