/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Handing the packets of a rule that buffers to the controller. */
#pragma once

#include "../defer.h"
#include "../trial.h"
#include "account.h"

static __always_inline bool must_wait(__u32 queue) {
    const union gtpgw_cell* cell = queue ? cell_at(queue) : NULL;
    return cell && READ_ONCE(cell->queue.holding) && READ_ONCE(cell->queue.pending);
}

/* Whether the packet has come to the rule that had buffered it. */
static __always_inline bool is_released_by(const struct packet* packet, const union tunnel* tunnel) {
    return packet->journey.released_by && packet->journey.releasing_session == tunnel->session &&
           packet->journey.released_after == packet->charges.count;
}

/* The controller gets the packet as it came, and no session has counted it. */
STEP punt_for_buffer(context_t* context, struct packet* packet, const union tunnel* tunnel) {
    union gtpgw_cell* cell = packet ? cell_at(packet->queue) : NULL;
    if (!cell || !tunnel) return DROP(session_blocked);

    const __u8 passed = packet->charges.count;
    keep_arrival(context, packet);
    TRY(restore_arrival(context, packet));
    struct gtpgw_punt* header = start_punt(packet, GTPGW_PUNT_BUFFER, packet->arrival.session);
    header->reinjection = packet->arrival.reinjection;
    header->detail = cell->queue.rule;
    header->reinjection.rule = packet->queue;
    header->reinjection.session = tunnel->session;
    header->reinjection.passed = passed;
    if (!gtpgw_is_uplink(tunnel->kind)) header->reinjection.flags |= GTPGW_REINJECT_DOWNLINK;

    __sync_fetch_and_add(&cell->queue.pending, 1);
    const enum stage next = punt_start(context, packet, packet->arrival.frame_length);
    if (next != DONE) __sync_fetch_and_add(&cell->queue.pending, -1);
    return next;
}

/* For GTPGW_ACTION_BUFFER. */
static __always_inline enum stage buffer_packet(context_t* context, struct packet* packet, const union tunnel* tunnel) {
    const union gtpgw_cell* cell = packet->queue ? cell_at(packet->queue) : NULL;
    if (!cell) return DROP(session_blocked);
    if (READ_ONCE(cell->queue.pending) >= cell->queue.limit) {
        count_dropped(packet);
        return DROP(buffer_full);
    }
    ONLY_IN_TC();
    return is_trial(packet) ? DONE : punt_for_buffer(context, packet, tunnel);
}
