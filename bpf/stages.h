/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Taking a packet from stage to stage until its fate is known. The XDP and the tc program share this. */
#pragma once

#include "answer.h"
#include "ethernet/bridge.h"
#include "nat/inbound.h"
#include "reassembly.h"
#include "receive.h"
#include "shortcut.h"
#include "trace.h"

/* Carries out PASS. What XDP passes, the tc program sees next, so only that one looks into it and counts it. */
static __always_inline enum stage pass_on(context_t* context, struct packet* packet) {
    if (packet->journey.loops) return pass_looped(context, packet);
    if (!IN_TC) return TO_KERNEL;
    if (packet->network && !packet->keeps_ttl && is_from_link(packet)) TRY(screen_too_big(context, packet));
    const enum stage next = answer_for_sessions(context, packet);
    if (next != PASS) return next;
    if (!packet->journey.reinjected) count_tally(GTPGW_TALLY_passed);
    return TO_KERNEL;
}

static __always_inline void note_drop(struct packet* packet) {
    count_drop(packet->drop);
    packet->charges.count = 0;
    packet->journey.passages = 0;
    if (!packet->journey.was_dropped) packet->journey.first_drop = packet->drop;
    packet->journey.was_dropped = true;
}

/* Carries out DROPPED: counts the drop, and tells the sender if the reason calls for it. */
static __always_inline enum stage count_and_tell(context_t* context, struct packet* packet) {
    const enum gtpgw_drop reason = packet->drop;
    const bool calls_for_icmp = reason == GTPGW_DROP_too_big || reason == GTPGW_DROP_ttl_expired;
    if (calls_for_icmp) ONLY_IN_TC();
    note_drop(packet);

    if (reason == GTPGW_DROP_unknown_teid) report_to_sender(context, packet, GTPGW_PUNT_UNKNOWN_TEID);
    if (reason == GTPGW_DROP_unsupported_extension) report_to_sender(context, packet, GTPGW_PUNT_UNKNOWN_EXTENSION);
    if (packet->journey.is_answer || !calls_for_icmp) return DONE;
    if (undo_translation(context, packet) != GO_ON) return DONE;
    return make_error(context, packet, reason == GTPGW_DROP_too_big) == ANSWER ? ANSWER : DONE;
}

/* Carries out REASSEMBLE. The whole datagram is a new frame, so the shortcut gets a turn at it. */
static __always_inline enum stage take_fragment(context_t* context, struct packet* packet) {
    if (!IN_TC && is_last_fragment(context, packet)) return TO_KERNEL;
    const enum stage next = after_reassembly(context, packet, reassemble(context, packet));
    if (!IN_TC || next != RECEIVE || !packet->journey.is_bare) return next;
    const enum verdict verdict = shortcut(context);
    return verdict == VERDICT_NONE ? RECEIVE : verdict == VERDICT_REDIRECT ? REDIRECTED : DONE;
}

/* Carries out COPY. */
static __always_inline enum stage send_copy(context_t* context, struct packet* packet) {
    if (!take_path(packet)) return DROP(no_peer);
    return packet->hop.kind == GTPGW_HOP_NONE ? DROP(no_route) : relay_payload(context, packet);
}

/* The list of stages. It is a subprogram so that the verifier need not follow each of them round the loop. */
STEP take_stage(context_t* context, struct packet* packet, __u32 stage) {
    if (!packet) return DONE;
    if (IN_TC && stage >= ANSWER && stops_trial(packet, stage)) return TO_KERNEL;
    switch (stage) {
        case RECEIVE:
            return receive(context, packet);
        case GTP0:
            return handle_gtp0(context, packet);
        case DETOUR:
            return finish_uplink(context, packet);
        case REASSEMBLE:
            return take_fragment(context, packet);
        case UNMATCHED:
            return downlink_without_entry(context, packet);
        case RELAY:
            return relay(context, packet);
        case DELIVER:
            return UNLIKELY(packet->to.flags & GTPGW_ENTRY_ETHERNET) ? deliver_frame(context, packet)
                                                                     : deliver_found(context, packet);
        case TRANSLATE:
            return leave_translated(context, packet);
        case HAIRPIN:
            return turn_hairpin(context, packet);
        case FROM_OUTSIDE:
            return receive_from_outside(context, packet);
        case BRIDGE:
            return bridge_uplink(context, packet);
        case FROM_LAN:
            return bridge_downlink(context, packet);
        case COPY:
            return IN_TC ? send_copy(context, packet) : DONE;
        case ANSWER:
            return IN_TC ? send_answer(context, packet) : DEFER;
        case LOOP_BACK:
            return loop_back(packet);
        case DEFER:
            return IN_TC ? DONE : defer(context, packet);
        case PASS:
            return pass_on(context, packet);
        case DROPPED:
            return count_and_tell(context, packet);
        default:
            return DONE;
    }
}

/* Each time round a chain takes at most six stages, and a packet's first and last turn a few more. */
enum { MAX_STAGES = 6 * GTPGW_MAX_CHAIN + 14 };

/* Goes from the first stage to an end, and says which. */
static __always_inline enum stage take_stages(context_t* context, struct packet* packet, enum stage stage) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    if (stage == TO_KERNEL) return stage;
    if (shared && UNLIKELY(READ_ONCE(shared->tracing)) && !is_trial(packet))
        packet->journey.is_traced = trace_arrival(context);
#pragma nounroll
    for (int i = 0; i < MAX_STAGES && stage < SEND; i++) stage = take_stage(context, packet, stage);
    if (stage == SEND && shared && checks_departures(shared) && check_departure(context, packet) == DROPPED) {
        note_drop(packet);
        stage = DONE;
    }

    /* A frame that starts again somewhere else is counted and traced there. */
    if (stage == SEGMENT || stage == CLONED || (!IN_TC && stage == TO_KERNEL)) return stage;
    if (!packet->journey.reinjected) count_tally(GTPGW_TALLY_full_steps);
    if (UNLIKELY(packet->journey.is_traced)) trace_departure(context, packet, stage);
    return stage;
}
