/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Finding an entry, and reading it while the controller may be writing it. */
#pragma once

#include "maps.h"
#include "packet.h"

static __always_inline void order_loads(void) {
#ifndef GTPGW_LOADS_KEEP_ORDER
    /* BPF has no barrier before Linux 6.15, but an exchange is one. */
    __u64 unused = 0;
    __sync_lock_test_and_set(&unused, 0);
#endif
    barrier();
}

/* The word with an entry's version. What is read between this and is_unchanged() is whole if the version is even. */
static __always_inline __u64 begin_reading(const struct gtpgw_entry* entry) {
    const __u64 first = READ_ONCE(*(const __u64*)entry);
    order_loads();
    return first;
}

static __always_inline bool is_unchanged(const struct gtpgw_entry* entry, __u64 first) {
    order_loads();
    return READ_ONCE(*(const __u64*)entry) == first;
}

static __always_inline void copy_words(union tunnel* copy, const struct gtpgw_entry* entry, __u32 from) {
#pragma unroll
    for (__u32 i = from; i < sizeof(*copy) / sizeof(__u64); i++) copy->words[i] = ((const volatile __u64*)entry)[i];
}

/* Copies an entry, and says whether the copy is whole. */
static __always_inline bool copy_entry(union tunnel* copy, const struct gtpgw_entry* entry) {
    const __u64 first = begin_reading(entry);
    copy_words(copy, entry, 1);
    copy->words[0] = first;
    return is_unchanged(entry, first) && !(copy->version & 1);
}

static __always_inline bool has_key(const union tunnel* copy, __u8 kind, __u16 scope, __u64 id) {
    return copy->id == id && copy->scope == scope && copy->kind == kind;
}

/* The kernel inlines a look-up only if it always names the same map, so the two calls are kept apart. */
static __always_inline struct gtpgw_entry* entry_at(__u8 kind, __u32 slot) {
    if (!gtpgw_is_uplink(kind)) return array_element(&downlink, slot);
    struct gtpgw_entry* entry = array_element(&uplink, slot);
    barrier();
    return entry;
}

enum { NO_SLOT = -1, BUSY_SLOT = -2 };

/*
 * Copies a slot, and returns it if it holds the key. While the controller rewrites an entry, the shadow has the new
 * contents, so one of the two is whole at any moment, even if the controller dies half way.
 */
SUBPROGRAM int try_slot(union tunnel* copy, const struct gtpgw_key* key, __u32 slot) {
    const struct gtpgw_entry* entry = key ? entry_at(key->kind, slot) : NULL;
    const struct gtpgw_state* shared = array_element(&state, 0);
    if (!copy || !entry || !shared) return NO_SLOT;

#pragma nounroll
    for (int attempt = 0; attempt < 8; attempt++) {
        const bool whole = copy_entry(copy, entry);
        if (!has_key(copy, key->kind, key->scope, key->id)) return NO_SLOT; /* A rewrite leaves the key alone. */
        if (whole || (copy_entry(copy, &shared->shadow) && has_key(copy, key->kind, key->scope, key->id)))
            return (int)slot;
    }
    return BUSY_SLOT;
}

/* A bit for each slot of the home's group whose id is this one. Without branches, so that the cache misses overlap. */
static __always_inline __u32 matches_in(void* table, __u32 home, __u64 id) {
    __u64 differences[GTPGW_GROUP_SLOTS];
#pragma unroll
    for (__u32 i = 0; i < GTPGW_GROUP_SLOTS; i++) {
        const struct gtpgw_entry* entry = array_element(table, home ^ i);
        if (!entry) return 0;
        differences[i] = READ_ONCE(entry->id) ^ id;
    }
    __u32 matches = 0;
#pragma unroll
    for (__u32 i = 0; i < GTPGW_GROUP_SLOTS; i++) {
        __u64 any = differences[i] | -differences[i];
        barrier_var(any);
        matches |= (~any >> 63) << i;
    }
    return matches;
}

static __always_inline __u32 group_matches(__u8 kind, __u32 home, __u64 id) {
    return gtpgw_is_uplink(kind) ? matches_in(&uplink, home, id) : matches_in(&downlink, home, id);
}

/* The slot beside `home` that has this id, or else any slot of that group. */
SUBPROGRAM int slot_beside(__u32 kind, __u32 home, __u64 id) {
    const __u32 matches = group_matches(kind, home, id);
    return (int)(home ^ (3 - (matches >> 2 & 1) - (matches & 2)));
}

/* The slot of a key, with a copy of its entry in `copy`; or NO_SLOT or BUSY_SLOT. */
SUBPROGRAM int find_slot(union tunnel* copy, __u32 kind, __u32 scope, __u64 id) {
    const struct gtpgw_key key = {.id = id, .scope = scope, .kind = kind};
    const __u32 home = gtpgw_home(id, scope, slot_mask);
    const __u32 matches = group_matches(key.kind, home, id);
    for (__u32 i = 0; i < GTPGW_GROUP_SLOTS; i++) {
        const int slot = matches >> i & 1 ? try_slot(copy, &key, home ^ i) : NO_SLOT;
        if (slot != NO_SLOT) return slot;
    }

    /* The kernel reuses a deleted hash element at once, so the answer may be any slot: its key decides. */
    const __u32* elsewhere;
    if (gtpgw_is_uplink(key.kind)) {
        elsewhere = bpf_map_lookup_elem(&uplink_hash, &key);
        barrier();
    } else {
        elsewhere = bpf_map_lookup_elem(&downlink_hash, &key);
    }
    const int slot = elsewhere ? try_slot(copy, &key, *elsewhere) : NO_SLOT;
    /* Or later steps, and the trace, would take the last entry that was tried for the packet's. */
    if (slot < 0 && copy) *copy = (union tunnel){.words = {0}};
    return slot;
}

/* The entry with this key, for counting, with a copy in `copy`; or null. `slot` gets what find_slot() would say. */
static __always_inline struct gtpgw_entry* find_entry(union tunnel* copy, __u32* slot, __u8 kind, __u16 scope,
                                                      __u64 id) {
    *slot = gtpgw_home(id, scope, slot_mask);
    struct gtpgw_entry* entry = entry_at(kind, *slot);
    if (LIKELY(entry && copy_entry(copy, entry) && has_key(copy, kind, scope, id))) return entry;
    *slot = find_slot(copy, kind, scope, id);
    return entry_at(kind, *slot);
}
