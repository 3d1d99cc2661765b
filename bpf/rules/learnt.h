/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* The tables in which a session's rules learn from its packets. Each has a fixed size, and is the session's alone. */
#pragma once

#include "../flow.h"
#include "cells.h"

/* An address or a redirection that is in use lasts this long after its last packet. */
enum { LEARNT_SECONDS = 300, GROUP_OF_KEY = 4 };

static __always_inline __u32 seconds_now(void) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    return bpf_ktime_get_coarse_ns() / 1000000000 + (shared ? shared->clock_offset : 0);
}

/* `slot` counts through all cells. */
static __always_inline struct gtpgw_learnt* learnt_at(__u32 slot) {
    union gtpgw_cell* cell = cell_at(slot / GTPGW_CELL_SLOTS);
    return cell ? &cell->learnt[slot % GTPGW_CELL_SLOTS] : NULL;
}

static __always_inline __u32 hash_address(const union gtpgw_address* address) {
    return (address->halves[0] * 0x9e3779b97f4a7c15 ^ (address->halves[1] + (address->halves[1] >> 32))) *
               0xc2b2ae3d27d4eb4f >>
           32;
}

static __always_inline __u32 first_slot_of(__u32 table, __u64 key) {
    return table * GTPGW_CELL_SLOTS + ((key * 0x9e3779b97f4a7c15 >> 48) & (GTPGW_HASHED_SLOTS - GROUP_OF_KEY));
}

/* The slot that has this key, whose time it renews; or null. */
static __always_inline const struct gtpgw_learnt* recall(__u32 table, __u64 key) {
    const __u32 first = first_slot_of(table, key);
    for (__u32 i = 0; i < GROUP_OF_KEY; i++) {
        struct gtpgw_learnt* slot = learnt_at(first + i);
        if (!slot || slot->key != key) continue;
        const __u32 now = seconds_now();
        if (slot->until <= now) return NULL;
        if (slot->until < now + LEARNT_SECONDS) slot->until = now + LEARNT_SECONDS;
        if (slot->detail != now) slot->detail = now;
        return slot;
    }
    return NULL;
}

/* It takes the key's own slot, or else the one of its group that was used longest ago. */
SUBPROGRAM int learn(__u32 table, __u64 key, const union gtpgw_address* address, __u32 seconds) {
    const __u32 first = first_slot_of(table, key);
    struct gtpgw_learnt* chosen = NULL;
    for (__u32 i = 0; i < GROUP_OF_KEY; i++) {
        struct gtpgw_learnt* slot = learnt_at(first + i);
        if (slot && (!chosen || slot->key == key || (chosen->key != key && slot->detail < chosen->detail)))
            chosen = slot;
    }
    if (!chosen || !address) return 0;
    const __u32 now = seconds_now();
    chosen->address = *address;
    chosen->until = now + seconds;
    chosen->detail = now;
    barrier();
    chosen->key = key;
    return 0;
}
