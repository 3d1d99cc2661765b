/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* A test run cannot send. So the controller sends the frame that it gets back, and the next run counts it. */
#pragma once

#include "charges.h"

/* `end` is SEND or HAND_BACK. */
SUBPROGRAM enum verdict hand_back(const struct packet* packet, enum stage end) {
    struct gtpgw_departure* next = array_element(&departure, 0);
    if (!packet || !next) return VERDICT_DROP;
    next->charges = packet->charges;
    next->hop = packet->hop;
    next->hop.kind &= ~HOP_IN_FRAGMENTS;
    if (end == SEND) next->hop.vlan = 0; /* The frame has its tag. */
    next->in_fragments = (packet->hop.kind & HOP_IN_FRAGMENTS) != 0;
    next->next_hop = packet->flow.destination;
    next->network = packet->by_fib ? packet->network : 0;
    next->path = packet->to.path;
    next->session = packet->journey.is_kept ? packet->arrival.session : packet->from.session;
    next->may_wait = packet->journey.is_held;
    return VERDICT_HAND_BACK;
}

/* Counts the frame that was last handed back, if the controller has sent it. */
SUBPROGRAM int count_departure(void) {
    struct gtpgw_departure* last = array_element(&departure, 0);
    if (!last || !last->sent_bytes) return 0;
    last->sent_bytes = 0;
    count_charges(&last->charges);
    return 0;
}
