/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* The XDP program: try the shortcut, or else take the packet from stage to stage until its fate is known. */
#include "answer.h"
#include "departure.h"
#include "receive.h"
#include "shortcut.h"
#include "trace.h"

char LICENSE[] SEC("license") = "Dual BSD/GPL";

enum { LOOPBACK_IFINDEX = 1 };

/* The second element is for the controller's test runs, which on older kernels a real frame can interrupt. */
struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, 2);
    __type(key, __u32);
    __type(value, struct packet);
} packet_scratch SEC(".maps");

/* Carries out PASS. */
static __always_inline enum stage pass_on(context_t* context, struct packet* packet) {
    if (packet->journey.loops) return pass_looped(packet);
    if (packet->network && !packet->keeps_ttl && is_from_link(packet)) TRY(screen_too_big(context, packet));
    const enum stage next = answer_for_sessions(context, packet);
    if (next != PASS) return next;
    if (!packet->journey.reinjected) count_tally(GTPGW_TALLY_passed);
    return TO_KERNEL;
}

/* Carries out DROPPED: counts the drop, and tells the sender if the reason calls for it. */
static __always_inline enum stage count_and_tell(context_t* context, struct packet* packet) {
    const enum gtpgw_drop reason = packet->drop;
    count_drop(reason);
    packet->charges.count = 0;
    if (!packet->journey.was_dropped) packet->journey.first_drop = reason;
    packet->journey.was_dropped = true;

    if (reason == GTPGW_DROP_unknown_teid) report_to_sender(context, packet, GTPGW_PUNT_UNKNOWN_TEID);
    if (reason == GTPGW_DROP_unsupported_extension) report_to_sender(context, packet, GTPGW_PUNT_UNKNOWN_EXTENSION);
    if (packet->journey.is_answer || (reason != GTPGW_DROP_too_big && reason != GTPGW_DROP_ttl_expired)) return DONE;
    return make_error(context, packet, reason == GTPGW_DROP_too_big) == ANSWER ? ANSWER : DONE;
}

/* The list of stages. */
static __always_inline enum stage take_stage(context_t* context, struct packet* packet, enum stage stage) {
    if (stage >= ANSWER && stops_trial(packet, stage)) return TO_KERNEL;
    switch (stage) {
        case RECEIVE:
            return receive(context, packet);
        case GTP0:
            return handle_gtp0(context, packet);
        case DETOUR:
            return finish_uplink(context, packet);
        case UNMATCHED:
            return downlink_without_entry(context, packet);
        case RELAY:
            return relay(context, packet);
        case DELIVER:
            return deliver_found(context, packet);
        case ANSWER:
            return send_answer(context, packet);
        case LOOP_BACK:
            return loop_back(packet);
        case DEFER:
            return defer(context, packet);
        case PASS:
            return pass_on(context, packet);
        case DROPPED:
            return count_and_tell(context, packet);
        default:
            return DONE;
    }
}

/* Each time round a chain takes at most five stages, and a packet's last turn a few more. */
enum { MAX_STAGES = 5 * GTPGW_MAX_CHAIN + 10 };

/* Says the first stage. It is a function of its own to keep its variables out of the deepest chain of calls. */
STEP begin_steps(context_t* context, struct packet* packet, __u32 reinjected) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    if (!shared || !packet) return TO_KERNEL;
    __builtin_memset(packet, 0, offsetof(struct packet, drop));
    packet->charges.count = 0;
    packet->journey.reinjected = packet->journey.is_held = reinjected;

    const enum stage first = UNLIKELY(reinjected) ? take_reinjected(context, packet) : RECEIVE;
    if (is_trial(packet)) return first;
    count_tally(GTPGW_TALLY_full_steps);
    if (UNLIKELY(READ_ONCE(shared->tracing))) packet->journey.is_traced = trace_arrival(context);
    return first;
}

SUBPROGRAM enum verdict take_steps(context_t* context) {
    const bool reinjected = ingress_of(context) == LOOPBACK_IFINDEX;
    struct packet* packet = array_element(&packet_scratch, reinjected);
    if (!packet) return VERDICT_PASS;
    if (UNLIKELY(reinjected)) {
        count_departure();
        if (frame_length(context) == sizeof(struct gtpgw_reinjection)) return VERDICT_DROP; /* That was all. */
    }
    enum stage stage = begin_steps(context, packet, reinjected);
#pragma nounroll
    for (int i = 0; i < MAX_STAGES && stage < SEND; i++) stage = take_stage(context, packet, stage);
    if (is_trial(packet)) end_trial(packet, stage);
    if (UNLIKELY(packet->journey.is_traced)) trace_departure(context, packet, stage);

    if (UNLIKELY(packet->journey.reinjected) && (stage == SEND || stage == HAND_BACK)) return hand_back(packet, stage);
    /* If it is not sent and still has charges, it was for the gateway itself. */
    count_charges(&packet->charges);
    if (stage != SEND) return stage == TO_KERNEL ? VERDICT_PASS : stage == SPREAD ? VERDICT_REDIRECT : VERDICT_DROP;
    redirect_to(packet->hop.ifindex);
    return VERDICT_REDIRECT;
}

/* The loader declares it fit for frames of several buffers, where the kernel can redirect those. */
SEC("xdp")
int gtpgw(struct xdp_md* context) {
    const enum verdict verdict = shortcut(context);
    return LIKELY(verdict != VERDICT_NONE) ? verdict : take_steps(context);
}
