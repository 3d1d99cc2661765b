/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* The maps that a packet meets as it leaves: the capacities that it counts against, and the records of flows. */
#ifndef GTPGW_DEPARTURE_LAYOUT_H
#define GTPGW_DEPARTURE_LAYOUT_H

#include <gtpgw/layout.h>

/* ---- The map `capacities`, which is in use while gtpgw_state.has_capacities is set ---- */

enum { GTPGW_CAPACITIES = 256 };

/* A token bucket in the units of a gtpgw_meter. docs/internals/rules.md explains how sessions share it. */
struct gtpgw_capacity {
    __u64 empty_at;
    __u64 cost;
    __u64 served; /* How much a session that has always had packets to send has been allowed. */
    __u64 padding[5];
};
GTPGW_ASSERT_SIZE(struct gtpgw_capacity, 64);

/*
 * ---- The map `flows`: two tables, which are made when flows are first exported ----
 * Unless gtpgw_state.flow_table is 0, it is one more than the table that the programs count in. The controller empties
 * the other.
 */

enum { GTPGW_MAX_FLOWS = 1 << 18 };

/* The flows that a session starts too quickly share one record, which has only the UE's address. */
struct gtpgw_flow_key {
    union gtpgw_address source;
    union gtpgw_address destination;
    __u32 session;
    __u16 source_port;
    __u16 destination_port;
    __u8 protocol;
    __u8 from_core;
    __u8 padding[6];
};
GTPGW_ASSERT_SIZE(struct gtpgw_flow_key, 48);

struct gtpgw_flow {
    __u64 packets;
    __u64 bytes;
    __u64 first; /* In nanoseconds of the monotonic clock. */
    __u64 last;
};

#endif
