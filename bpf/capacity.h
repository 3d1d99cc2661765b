/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/*
 * Sharing the capacity of a path, a link or a network among sessions, without a queue. While its bucket is over half
 * full, every packet passes. Below that, a session may be ahead of the others by no more than a quarter of what is
 * left.
 */
#pragma once

#include "rules/account.h"

MAPPED_ARRAY(capacities, struct gtpgw_capacity, GTPGW_CAPACITIES);
/* From a capacity and a session to how much the session has had, on the scale of gtpgw_capacity.served. */
RECENT_HASH(shares, __u64, __u64);

#define CAPACITY_BURST ((__s64)(80 * GTPGW_METER_MILLISECOND))

SUBPROGRAM int has_share(__u32 index, __u32 session, __u64 now) {
    const struct gtpgw_capacity* capacity = index ? array_element(&capacities, index) : NULL;
    if (!capacity) return true;
    const __s64 tokens = now - READ_ONCE(capacity->empty_at);
    if (tokens >= CAPACITY_BURST / 2 || tokens < 0) return tokens >= 0;
    const __u64 key = (__u64)index << 32 | session;
    const __u64* had = bpf_map_lookup_elem(&shares, &key);
    return !had || (__s64)(*had - READ_ONCE(capacity->served)) <= tokens >> 2;
}

/* With session 0 the packet takes room, and is in nobody's share. */
SUBPROGRAM int take_share(__u32 index, __u32 session, __u64 now, __u32 bytes) {
    struct gtpgw_capacity* capacity = index ? array_element(&capacities, index) : NULL;
    if (!capacity) return 0;
    const __u64 ticks = gtpgw_meter_ticks(bytes, capacity->cost);
    const __u64 empty_at = READ_ONCE(capacity->empty_at);
    const __s64 tokens = now - empty_at;
    if (tokens > CAPACITY_BURST) __sync_val_compare_and_swap(&capacity->empty_at, empty_at, now - CAPACITY_BURST);
    /* Guarantees may add up to more than there is, and the other traffic must not pay for that later. */
    if (tokens > -CAPACITY_BURST) __sync_fetch_and_add(&capacity->empty_at, ticks);
    if (!session || tokens >= CAPACITY_BURST / 8 * 7) return 0;

    const __u64 key = (__u64)index << 32 | session;
    const __u64 served = READ_ONCE(capacity->served);
    __u64* had = bpf_map_lookup_elem(&shares, &key);
    const __u64 start = had && *had > served ? *had : served;
    const __u64 end = start + ticks;
    had ? (void)(*had = end) : (void)bpf_map_update_elem(&shares, &key, &end, BPF_NOEXIST);
    /* A session that has passed only because there was room to spare gives all others the right to as much. */
    if (start - served > CAPACITY_BURST / 8) capacity->served = start - CAPACITY_BURST / 8;
    return 0;
}
