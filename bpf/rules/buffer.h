/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Handing the packets of a rule that buffers to the controller. */
#pragma once

#include "../punt.h"
#include "cells.h"

static __always_inline bool must_wait(__u32 queue) {
    const union gtpgw_cell* cell = queue ? cell_at(queue) : NULL;
    return cell && READ_ONCE(cell->queue.holding) && READ_ONCE(cell->queue.pending);
}

/* For GTPGW_ACTION_BUFFER. The controller gets a G-PDU from its outer IP header on, or else the subscriber's packet. */
STEP buffer_packet(context_t* context, struct packet* packet, const union tunnel* tunnel) {
    union gtpgw_cell* cell = packet && packet->queue ? cell_at(packet->queue) : NULL;
    if (!cell || !tunnel) return DROP(session_blocked);
    if (READ_ONCE(cell->queue.pending) >= cell->queue.limit) return DROP(buffer_full);

    struct gtpgw_punt* header = start_punt(packet, GTPGW_PUNT_BUFFER, tunnel->session);
    header->detail = cell->queue.rule;
    const bool from_core = !gtpgw_is_uplink(tunnel->kind);
    if (from_core) header->refeed = refeed_for(packet, tunnel);
    header->refeed.rule = packet->queue;
    const __u32 start = from_core ? packet->ip : packet->outer;
    /* An outer packet may go on behind its GTP message. */
    const __u32 end = from_core ? packet->ip + packet->length : packet->frame_length;
    TRY(make_room(context, packet, start, ETH_HLEN));

    __sync_fetch_and_add(&cell->queue.pending, 1);
    const enum stage next = punt_start(context, packet, ETH_HLEN + end - start);
    if (next != DONE) __sync_fetch_and_add(&cell->queue.pending, -1);
    return next;
}
