/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/*
 * Packets that only the controller can send: those for an unknown neighbour, in fragments, or through the kernel's
 * stack. The controller gets such a packet uncounted and as it came, and feeds it in again when it can send it. So the
 * rules, quotas and meters that decide are those of the moment at which it leaves.
 */
#pragma once

#include "punt.h"

/* A router changes nothing behind these first bytes of the subscriber's packet but the MSS, which it can do twice. */
enum { REWRITTEN_IP_BYTES = 12 };

static __always_inline __u64 kept_bytes(const struct arrival* arrival) {
    const __u32 wanted = arrival->ip + REWRITTEN_IP_BYTES;
    __u64 last = (wanted < arrival->frame_length ? wanted : arrival->frame_length) - 1;
    barrier_var(last);
    last &= MAX_HEADER_OFFSET;
    barrier_var(last);
    return last + 1;
}

/* Saves the frame's headers. A packet that is no GTP message is for packet->to. */
STEP keep_arrival(context_t* context, struct packet* packet) {
    if (!packet || packet->journey.is_kept || packet->ip + REWRITTEN_IP_BYTES > MAX_HEADER_OFFSET) return GO_ON;
    struct arrival* arrival = &packet->arrival;
    __u32 start; /* A VLAN tag is left behind, with the first bytes of the link addresses. */
    if (packet->tunnelled && !packet->journey.is_answer) {
        start = packet->outer - ETH_HLEN;
        arrival->reinjection = (struct gtpgw_reinjection){};
        arrival->session = packet->from.session;
        arrival->frame_length = frame_length(context) - start;
    } else {
        start = packet->ip - ETH_HLEN;
        arrival->reinjection = (struct gtpgw_reinjection){
            .id = packet->to.id,
            .network = packet->to.scope,
            .kind = packet->to.kind,
            .flags = packet->keeps_ttl * GTPGW_REINJECT_KEEPS_TTL | packet->journey.is_answer * GTPGW_REINJECT_ANSWER,
        };
        arrival->session = packet->to.session;
        arrival->frame_length = ETH_HLEN + packet->length;
    }
    arrival->ip = packet->ip - start;
    packet->journey.is_kept = load_bytes(context, start, arrival->headers, kept_bytes(arrival)) == 0;
    return GO_ON;
}

/*
 * Call it once packet->hop is known, before the frame is changed. A hop back to ourselves is not direct either, so a
 * packet is kept as it entered its chain.
 */
static __always_inline void keep_unless_direct(context_t* context, struct packet* packet, bool may_be_too_big) {
    if (UNLIKELY(packet->hop.kind != GTPGW_HOP_DIRECT || may_be_too_big)) keep_arrival(context, packet);
}

/* Says DEFER if packet->hop needs the controller, and the controller does not have the packet yet. */
static __always_inline enum stage defer_unless_direct(const struct packet* packet) {
    if (LIKELY(packet->hop.kind == GTPGW_HOP_DIRECT)) return GO_ON;
    return packet->journey.is_held || (packet->hop.kind & ~HOP_IN_FRAGMENTS) == GTPGW_HOP_OWN ? GO_ON : DEFER;
}

/*
 * Turns the frame back into the one that came, and begins its punt. The subscriber's packet must still be at
 * packet->ip.
 */
STEP restore_arrival(context_t* context, struct packet* packet, enum gtpgw_punt_reason reason) {
    if (!packet || !packet->journey.is_kept) return DROP(no_room);
    const struct arrival* arrival = &packet->arrival;
    packet->charges.count = 0;
    TRY(make_room(context, packet, packet->ip, arrival->ip));
    TRY(resize_frame(context, packet, arrival->frame_length));
    store_bytes(context, 0, arrival->headers, kept_bytes(arrival));
    start_punt(packet, reason, arrival->session)->reinjection = arrival->reinjection;
    return GO_ON;
}

/* Carries out DEFER. */
static __always_inline enum stage defer(context_t* context, struct packet* packet) {
    TRY(restore_arrival(context, packet, GTPGW_PUNT_DEFERRED));
    return punt_start(context, packet, packet->arrival.frame_length);
}
