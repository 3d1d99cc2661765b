/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/*
 * Copies of a subscriber's packet, for a collector or for the sessions of an Ethernet network. A clone of the frame
 * goes through the segmenter, and starts anew at its outlet. In place of its MAC addresses it carries what it is for.
 */
#pragma once

#include "segmenter.h"

struct clone_header {
    __u32 target; /* The session, or the collector's TEID. */
    __u16 place;  /* The session's network, or the collector's path. */
    __u16 ip;
    __u16 length;
    __u16 dscp;
};

#ifdef GTPGW_TC

/* `mark` is MARK_BRIDGED or MARK_COPY. For a collector, the upper half of `place` has the DSCP. */
SUBPROGRAM int send_clone_for(context_t* context, const struct packet* packet, __u32 mark, __u32 target, __u32 place) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    struct clone_header* header = bytes_at(context, 0, sizeof(*header));
    if (!shared || !packet || !header) return 0;
    const struct clone_header addresses = *header;
    const __u32 own_mark = context->mark;
    *header = (struct clone_header){target, place, packet->ip, packet->length, place >> 16};
    context->mark = mark;
    if (bpf_clone_redirect(context, shared->inlet, 0) < 0) count_drop(GTPGW_DROP_send_failed);
    context->mark = own_mark;
    store_bytes(context, 0, &addresses, sizeof(addresses));
    return 0;
}

#else

static __always_inline void send_clone_for(context_t* context __attribute__((unused)),
                                           const struct packet* packet __attribute__((unused)),
                                           __u32 mark __attribute__((unused)), __u32 target __attribute__((unused)),
                                           __u32 place __attribute__((unused))) {}

#endif
