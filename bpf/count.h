/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Counters and rate limits. */
#pragma once

#include "maps.h"
#include "packet.h"

/* This CPU's row, which needs no atomic operations. */
static __always_inline struct gtpgw_stats* own_stats(void) {
    return array_element(&stats, bpf_get_smp_processor_id());
}

static __always_inline void count_tally(enum gtpgw_tally tally) {
    struct gtpgw_stats* row = own_stats();
    if (row) ((__u64*)&row->other)[tally]++;
}

static __always_inline void count_drop(enum gtpgw_drop reason) {
    struct gtpgw_stats* row = own_stats();
    if (row) ((__u64*)&row->drops)[reason & (GTPGW_DROP_SLOTS - 1)]++;
}

enum direction { UPLINK, DOWNLINK, RELAYED, RELAYED_END_MARKER };

/* On the serving side, what goes into a tunnel is uplink. */
static __always_inline enum direction direction_in(const union tunnel* tunnel, enum direction usual) {
    return UNLIKELY(tunnel->flags & GTPGW_ENTRY_SERVING) ? (usual == UPLINK ? DOWNLINK : UPLINK) : usual;
}

static __always_inline void count_traffic(struct gtpgw_entry* entry, enum direction direction, __u64 bytes) {
    __sync_fetch_and_add(&entry->packets, 1);
    __sync_fetch_and_add(&entry->bytes, bytes);

    struct gtpgw_stats* row = own_stats();
    if (!row) return;
    struct gtpgw_traffic* total = direction == UPLINK     ? &row->uplink
                                  : direction == DOWNLINK ? &row->downlink
                                                          : &row->relay;
    total->packets++;
    total->bytes += bytes;
}

enum limiter_class {
    GTPGW_LIMIT_ICMP,
    GTPGW_LIMIT_SIGNALLING,
    GTPGW_LIMIT_FLOOD,
    GTPGW_LIMIT_LINK_FLOOD,
    GTPGW_LIMIT_FLOWS
};

/* From a class and a sender to the time before which it has used up its rate. */
RECENT_HASH(limiters, __u64, __u64);

/*
 * Allows each sender one event every `interval` nanoseconds, and a burst of a quarter of a second's worth. CPUs may
 * race, which lets through one event more at worst.
 */
static __always_inline bool within_rate(enum limiter_class class, __u32 sender, __u64 interval) {
    const __u64 burst = 250 * 1000 * 1000;
    const __u64 key = (__u64) class << 32 | sender;
    __u64* due = bpf_map_lookup_elem(&limiters, &key);
    const __u64 now = bpf_ktime_get_ns();
    if (!due) {
        const __u64 first = now + interval;
        bpf_map_update_elem(&limiters, &key, &first, BPF_NOEXIST);
        return true;
    }

    const __u64 next = *due > now ? *due : now;
    if (next - now > burst) return false;
    *due = next + interval;
    return true;
}
