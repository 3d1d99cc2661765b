/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* The layout of the maps through which `trace` and `doctor` watch the data path. It may change with the layout version.
 */
#ifndef GTPGW_MONITOR_LAYOUT_H
#define GTPGW_MONITOR_LAYOUT_H

#include <gtpgw/layout.h>

/* ---- The one element of the map `trace`, which counts only while gtpgw_state.tracing is set ---- */

enum gtpgw_trace_filter {
    GTPGW_TRACE_DROPS = 1 << 0,
    GTPGW_TRACE_TEID = 1 << 1,
    GTPGW_TRACE_UE = 1 << 2,
    GTPGW_TRACE_SESSIONS = 1 << 3,
    GTPGW_TRACE_PEER = 1 << 4,
    GTPGW_TRACE_NETWORK = 1 << 5,
};

enum { GTPGW_TRACED_SESSIONS = 32 }; /* A UE has at most 15, and a chain doubles them. */

struct gtpgw_trace {
    __u64 lease_end; /* CLOCK_MONOTONIC. The reader keeps moving it; past it, the program switches tracing off. */
    __u64 lost;      /* Packets that matched while the ring was full. */
    union gtpgw_address ue;
    union gtpgw_address ue_mask;
    __u32 filters; /* A packet must meet all of them. */
    __u32 teid;
    __u32 session; /* The one that receives on `teid`, or 0 until a packet shows it. */
    __u32 network;
    union gtpgw_address peer;
    __u32 sessions[GTPGW_TRACED_SESSIONS]; /* 0 in unused places. */
};
GTPGW_ASSERT_SIZE(struct gtpgw_trace, 208);

/* ---- The ring `trace_ring` ---- */

enum { GTPGW_TRACE_SNAP = 2048 }; /* The bytes that are kept of a frame. */

enum gtpgw_trace_verdict {
    GTPGW_TRACE_SENT = 0,
    GTPGW_TRACE_PASSED = 1,
    GTPGW_TRACE_PUNTED = 2,
    GTPGW_TRACE_DROPPED = 3,
    GTPGW_TRACE_HELD = 4,
};

struct gtpgw_trace_frame {
    __u32 ifindex;
    __u16 length; /* 0 if there is no such frame. */
    __u16 kept;
};

/* The kept bytes of `in` follow, and then those of `out`, which for a dropped packet is the error that answers it. */
struct gtpgw_trace_record {
    __u64 time; /* CLOCK_MONOTONIC. */
    struct gtpgw_trace_frame in;
    struct gtpgw_trace_frame out;
    __u32 session;
    __u8 verdict;
    __u8 reason; /* Of a drop. */
    __u16 padding;
};
GTPGW_ASSERT_SIZE(struct gtpgw_trace_record, 32);

/* ---- The hash map `redirect_losses`, by the interface that frames were sent to ---- */

struct gtpgw_redirect_loss {
    __u64 time; /* Of the latest, by CLOCK_MONOTONIC. */
    __u64 frames;
    __u32 error; /* Its errno value, or 0 if the driver took only some of a batch. */
    __u32 padding;
};
GTPGW_ASSERT_SIZE(struct gtpgw_redirect_loss, 24);

#endif
