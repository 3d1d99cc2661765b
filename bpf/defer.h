/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/*
 * Turning a frame back into the one that came. XDP does so with a packet that only the tc program can finish, which
 * then takes it from the start. The tc program does so with a packet that the controller is to buffer.
 */
#pragma once

#include "punt.h"

static __always_inline __u64 kept_bytes(const struct arrival* arrival) {
    const __u32 wanted = arrival->ip + REWRITTEN_IP_BYTES;
    __u64 last = (wanted < arrival->frame_length ? wanted : arrival->frame_length) - 1;
    barrier_var(last);
    if (last > sizeof(arrival->headers) - 1) last = sizeof(arrival->headers) - 1;
    barrier_var(last);
    return last + 1;
}

/* Saves the frame's headers, unless they are saved already. A packet that is no GTP message is for packet->to. */
STEP keep_arrival(context_t* context, struct packet* packet) {
    if (!packet || packet->journey.is_kept) return GO_ON;
    struct arrival* arrival = &packet->arrival;
    __u32 start = 0;
    if (!IN_TC || (packet->tunnelled && !packet->journey.is_answer)) {
        arrival->reinjection = (struct gtpgw_reinjection){};
        arrival->session = packet->from.session;
        arrival->frame_length = frame_length(context);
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
 * Call it once packet->hop is known, before the frame is changed. A packet that is to loop back is kept as it entered
 * its chain, since any later session may defer or buffer it.
 */
static __always_inline void keep_unless_direct(context_t* context, struct packet* packet, bool may_be_too_big) {
    if (UNLIKELY(IN_TC ? packet->hop.kind == GTPGW_HOP_OWN : !goes_directly(packet) || may_be_too_big))
        keep_arrival(context, packet);
}

static __always_inline bool loops_back(const struct packet* packet) {
    return (packet->hop.kind & ~HOP_IN_FRAGMENTS) == GTPGW_HOP_OWN;
}

/* Says DEFER if XDP cannot send by packet->hop. */
static __always_inline enum stage defer_unless_direct(const struct packet* packet) {
    return IN_TC || LIKELY(goes_directly(packet)) || loops_back(packet) ? GO_ON : DEFER;
}

/* The subscriber's packet must still be at packet->ip. A frame that was not kept has not been changed. */
STEP restore_arrival(context_t* context, struct packet* packet) {
    if (!packet) return DROP(no_room);
    const struct arrival* arrival = &packet->arrival;
    packet->charges.count = 0;
    if (!packet->journey.is_kept) return GO_ON;
    TRY(resize_frame(context, packet, packet->ip + arrival->frame_length - arrival->ip));
    TRY(make_room(context, packet, packet->ip, arrival->ip));
    return store_bytes(context, 0, arrival->headers, kept_bytes(arrival)) ? DROP(no_room) : GO_ON;
}

/* Carries out DEFER. */
static __always_inline enum stage defer(context_t* context, struct packet* packet) {
    TRY(restore_arrival(context, packet));
    count_tally(GTPGW_TALLY_left_to_tc);
    return TO_KERNEL;
}
