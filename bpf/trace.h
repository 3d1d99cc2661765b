/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* `gtpctl trace`: a frame is copied as it arrives, and reported once its verdict is known. */
#pragma once

#include "trace_filter.h"

/* Appends the frame as it is now to the draft's first `offset` bytes. */
static __always_inline void keep_frame(context_t* context, struct trace_draft* draft, __u64 offset,
                                       struct gtpgw_trace_frame* frame) {
    __u64 length = frame_length(context);
    frame->length = length;
    __u64 last = (length < GTPGW_TRACE_SNAP ? length : GTPGW_TRACE_SNAP) - 1;
    barrier_var(last);
    last &= GTPGW_TRACE_SNAP - 1;
    barrier_var(last);
    barrier_var(offset);
    if (offset > GTPGW_TRACE_SNAP) return;
    frame->kept = load_bytes(context, 0, draft->bytes + offset, last + 1) == 0 ? last + 1 : 0;
}

/* Says whether the frame is traced. A reader that was killed has stopped renewing its lease. */
SUBPROGRAM int trace_arrival(context_t* context) {
    struct gtpgw_state* shared = array_element(&state, 0);
    const struct gtpgw_trace* wanted = array_element(&trace, 0);
    struct trace_draft* draft = array_element(&trace_scratch, 0);
    if (!shared || !wanted || !draft) return 0;

    const __u64 now = bpf_ktime_get_ns();
    if (now > READ_ONCE(wanted->lease_end)) {
        shared->tracing = 0;
        return 0;
    }
    draft->record = (struct gtpgw_trace_record){.time = now, .in.ifindex = ingress_of(context)};
    keep_frame(context, draft, 0, &draft->record.in);
    return 1;
}

/* For a traced frame, which is as it will leave. */
SUBPROGRAM int trace_departure(context_t* context, const struct packet* packet, enum stage end) {
    struct gtpgw_trace* wanted = array_element(&trace, 0);
    struct trace_draft* draft = array_element(&trace_scratch, 0);
    if (!packet || !wanted || !draft) return 0;

    struct gtpgw_trace_record* record = &draft->record;
    record->verdict = packet->journey.was_dropped ? GTPGW_TRACE_DROPPED
                      : end == SEND               ? GTPGW_TRACE_SENT
                      : end == TO_KERNEL          ? GTPGW_TRACE_PASSED
                      : end == HELD               ? GTPGW_TRACE_HELD
                                                  : GTPGW_TRACE_PUNTED;
    if (!is_traced(packet)) return 0;

    record->reason = packet->journey.first_drop;
    record->session = packet->from.session ?: packet->to.session;
    if (end == SEND) {
        record->out.ifindex = packet->hop.ifindex;
        keep_frame(context, draft, record->in.kept, &record->out);
    }
    __u64 kept = (__u64)record->in.kept + record->out.kept;
    barrier_var(kept);
    if (kept > 2 * GTPGW_TRACE_SNAP || bpf_ringbuf_output(&trace_ring, draft, sizeof(*record) + kept, 0) != 0) {
        __sync_fetch_and_add(&wanted->lost, 1);
    }
    return 0;
}
