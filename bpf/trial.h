/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* `gtpctl explain`: a packet that takes the usual steps, but changes nothing, and leaves a record of its way. */
#pragma once

#include "maps.h"
#include "packet.h"

static __always_inline bool is_trial(const struct packet* packet) {
    return IN_TC && UNLIKELY(packet->journey.is_trial);
}

static __always_inline struct gtpgw_trial* trial_record(void) {
    struct gtpgw_injection* injected = array_element(&injection, 0);
    return injected ? &injected->trial : NULL;
}

SUBPROGRAM int note_trial_entry(const union tunnel* tunnel) {
    struct gtpgw_trial* trial = trial_record();
    if (!trial || !tunnel) return 0;
    __u64 index = trial->count;
    barrier_var(index);
    if (index >= GTPGW_MAX_CHARGES) return 0;
    trial->steps[index] = (struct gtpgw_trial_step){.id = tunnel->id, .session = tunnel->session, .kind = tunnel->kind};
    trial->count = index + 1;
    return 0;
}

/* For the entry that was noted last. */
SUBPROGRAM int note_trial_rule(__u32 position) {
    struct gtpgw_trial* trial = trial_record();
    if (!trial) return 0;
    __u64 index = trial->count - 1;
    barrier_var(index);
    if (index < GTPGW_MAX_CHARGES) trial->steps[index].rule = position + 1;
    return 0;
}

/* For a stage that counts, answers or hands over. */
SUBPROGRAM int stops_trial(const struct packet* packet, enum stage stage) {
    struct gtpgw_trial* trial = packet && is_trial(packet) ? trial_record() : NULL;
    if (!trial) return false;
    trial->drop = packet->drop;
    trial->end = stage == DROPPED ? GTPGW_TRIAL_DROPPED : GTPGW_TRIAL_PASSED;
    return true;
}

SUBPROGRAM int end_trial(struct packet* packet, enum stage end) {
    struct gtpgw_trial* trial = trial_record();
    if (!trial || !packet) return 0;
    packet->charges.count = 0;
    if (end != TO_KERNEL) trial->end = end == DONE ? GTPGW_TRIAL_BUFFERED : GTPGW_TRIAL_SENT;
    trial->hop = packet->hop;
    trial->hop.kind &= ~HOP_IN_FRAGMENTS;
    trial->path = packet->to.path;
    if (packet->by_fib) trial->next_hop = packet->flow.destination;
    return 0;
}
