/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* The floor under any gateway: one entry read and counted in, the frame's start moved, and a redirect. No checks. */
#include <linux/bpf.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include <gtpgw/layout.h>

#ifndef TARGET
#define TARGET 1 /* The interface to send by. */
#define UPLINK 1
#define SLOTS 1024
#endif

char LICENSE[] SEC("license") = "Dual BSD/GPL";

enum { TEID_OFFSET = 46, DESTINATION_OFFSET = 30, TUNNEL_HEADERS = 44 };

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE); /* Which also aligns the entries with cache lines. */
    __uint(max_entries, SLOTS);
    __type(key, __u32);
    __type(value, struct gtpgw_entry);
} entries SEC(".maps");

SEC("xdp") int bench_floor(struct xdp_md* context) {
    const __be32* key = (void*)(long)context->data + (UPLINK ? TEID_OFFSET : DESTINATION_OFFSET);
    if ((void*)(key + 1) > (void*)(long)context->data_end) return XDP_DROP;
    const __u32 slot = gtpgw_home(bpf_ntohl(*key), 0, SLOTS - 1);
    struct gtpgw_entry* entry = bpf_map_lookup_elem(&entries, &slot);
    if (!entry || entry->session) return XDP_DROP;

    bpf_xdp_adjust_head(context, UPLINK ? TUNNEL_HEADERS : -TUNNEL_HEADERS);
    const int verdict = (int)bpf_redirect(TARGET, 0);
    __sync_fetch_and_add(&entry->packets, 1);
    __sync_fetch_and_add(&entry->bytes, context->data_end - context->data);
    return verdict;
}
