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

/* ---- See fragments.h ---- */

struct whole_packet {
    __u8 bytes[2 * GTPGW_MAX_FRAME]; /* The second half is only there for the verifier. */
};

SCRATCH(whole_scratch, struct whole_packet);
