/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Counting subscribers' flows, for the controller to export. */
#pragma once

#include "count.h"

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);
    __uint(max_entries, 2);
    __type(key, __u32);
    __array(
        values, struct {
            __uint(type, BPF_MAP_TYPE_HASH);
            __uint(map_flags, BPF_F_NO_PREALLOC);
            __uint(max_entries, GTPGW_MAX_FLOWS);
            __uint(key_size, sizeof(struct gtpgw_flow_key));
            __uint(value_size, sizeof(struct gtpgw_flow));
        });
} flows SEC(".maps");

/* Nanoseconds between the new flows of one session, so that a scan cannot fill the table. */
enum { NEW_FLOW_INTERVAL = 1000 * 1000 };

static __always_inline void forget_remote_end(struct gtpgw_flow_key* key) {
    union gtpgw_address* remote = key->from_core ? &key->source : &key->destination;
    remote->halves[0] = remote->halves[1] = 0;
    key->source_port = key->destination_port = key->protocol = 0;
}

SUBPROGRAM int may_start_flow(__u32 session) {
    return within_rate(GTPGW_LIMIT_FLOWS, session, NEW_FLOW_INTERVAL);
}

/* `number` is gtpgw_state.flow_table. */
SUBPROGRAM int record_flow(const struct passage* passage, __u32 number) {
    void* table = array_element(&flows, number - 1);
    if (!table || !passage || !passage->has_flow) return 0;
    const __u64 now = bpf_ktime_get_coarse_ns();
    struct gtpgw_flow_key key = passage->flow; /* Linux 6.1 takes no key that is an argument of a subprogram. */
    struct gtpgw_flow* flow = bpf_map_lookup_elem(table, &key);
    if (!flow) {
        if (!may_start_flow(key.session)) forget_remote_end(&key);
        const struct gtpgw_flow first = {.first = now};
        bpf_map_update_elem(table, &key, &first, BPF_NOEXIST);
        flow = bpf_map_lookup_elem(table, &key);
    }
    if (!flow) {
        count_tally(GTPGW_TALLY_flows_unrecorded);
        return 0;
    }
    flow->last = now;
    __sync_fetch_and_add(&flow->packets, 1);
    __sync_fetch_and_add(&flow->bytes, passage->bytes);
    return 0;
}
