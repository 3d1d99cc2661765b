/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* The maps of `gtpctl trace`: what is wanted, the packet in hand, and the ring to the reader. */
#pragma once

#include <gtpgw/monitor_layout.h>

#include "maps.h"

/* The slack lets the verifier see that a header which starts within the first frame ends within the array. */
struct trace_draft {
    struct gtpgw_trace_record record;
    __u8 bytes[2 * GTPGW_TRACE_SNAP + 64];
};

MAPPED_ARRAY(trace, struct gtpgw_trace, 1);

SCRATCH(trace_scratch, struct trace_draft);

struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
    __uint(max_entries, 1 << 20);
} trace_ring SEC(".maps");
