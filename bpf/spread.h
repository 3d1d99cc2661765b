/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Spreading tunnels over CPUs by TEID, for a NIC that hashes all of a base station's packets to one queue. */
#pragma once

#include "maps.h"
#include "packet.h"

/* By CPU. Its elements run a copy of this program, whose own `cpus` is empty. */
struct {
    __uint(type, BPF_MAP_TYPE_CPUMAP);
    __uint(max_entries, 1);
    __uint(key_size, sizeof(__u32));
    __uint(value_size, sizeof(struct bpf_cpumap_val));
} cpus SEC(".maps");

/* Says REDIRECTED, or GO_ON if the packet is where it belongs. An End Marker takes its G-PDUs' way. */
static __always_inline enum stage spread(const struct gtpgw_state* shared, struct packet* packet, __u32 teid) {
    const __u32 count = shared->spread_cpus;
    if (IN_TC || LIKELY(count == 0) || !is_from_link(packet) || teid == 0) return GO_ON;
    const __u32 cpu = shared->first_spread_cpu + (((teid * 0x85ebca6bU) >> 16) * count >> 16);
    return cpu != bpf_get_smp_processor_id() && bpf_redirect_map(&cpus, cpu, 0) == XDP_REDIRECT ? REDIRECTED : GO_ON;
}
