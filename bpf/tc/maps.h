/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* The maps that only the tc programs use. The XDP program's object has them too, since it makes and pins all maps. */
#pragma once

#include "../maps.h"
#include "../packet.h"

#define PLAIN_ARRAY(name, value_type, entries) \
    struct {                                   \
        __uint(type, BPF_MAP_TYPE_ARRAY);      \
        __uint(max_entries, entries);          \
        __type(key, __u32);                    \
        __type(value, value_type);             \
    } name SEC(".maps")

/* ---- See segmenter.h ---- */

/* The frames that this CPU has sent into the segmenter are numbered. */
struct segmenter_turns {
    __u64 needed_at; /* When one last went there for its own sake. */
    __u16 sent;
    __u16 returned;
};

SCRATCH(segmenter_turns, struct segmenter_turns);

/* ---- See neighbours.h ---- */

enum { CORE_TICKETS = 512, PATH_TICKETS = 4096 };

struct ticket {
    __u64 since; /* 0 if it is free. */
    __u32 number;
    struct gtpgw_charges charges;
};

PLAIN_ARRAY(tickets, struct ticket, CORE_TICKETS + PATH_TICKETS);

/* ---- See reassembly.h ---- */

enum {
    REASSEMBLY_SETS = 128,
    SET_DATAGRAMS = 8,
    FRAGMENT_UNIT = 8, /* Fragments begin at multiples of this. */
    DATAGRAM_WORDS = GTPGW_MAX_FRAME / FRAGMENT_UNIT / 64,
};

enum datagram_state {
    DATAGRAM_FREE,
    DATAGRAM_UNKNOWN, /* Its first fragment, which has the port, is still to come. */
    DATAGRAM_OURS,
    DATAGRAM_HOSTS,
};

struct datagram {
    union gtpgw_address source;
    union gtpgw_address destination;
    __u64 since;
    __u32 id;
    __u16 received; /* Bytes, of which */
    __u16 reach;    /* the last ends here. */
    __u8 state;
    __u8 has_end;
    __u8 is_damaged;
    __u8 is_congested;
    __u8 successors; /* How many datagrams its sender has begun in this set since. */
};

struct reassembly_set {
    __u64 is_locked;
    struct datagram datagrams[SET_DATAGRAMS];
    __u64 units[SET_DATAGRAMS][DATAGRAM_WORDS];        /* A bit for each that has come. */
    __u8 bytes[(SET_DATAGRAMS + 1) * GTPGW_MAX_FRAME]; /* The extra part is only there for the verifier. */
};

PLAIN_ARRAY(reassembly, struct reassembly_set, REASSEMBLY_SETS);

/* ---- See fragments.h ---- */

struct whole_packet {
    __u8 bytes[2 * GTPGW_MAX_FRAME]; /* The second half is only there for the verifier. */
};

SCRATCH(whole_scratch, struct whole_packet);
