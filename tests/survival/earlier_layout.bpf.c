/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Maps that share nothing with today's but the stable names: other sizes, other places, a counter that is gone. */
#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

struct entry {
    __u64 bytes;
    __u64 packets;
    __u64 session;
    __u32 id;
    __u32 kind;
};

struct traffic {
    __u64 bytes;
    __u64 packets;
};

struct row {
    struct {
        __u64 withdrawn;
        __u64 no_route;
    } drops;
    struct traffic downlink;
    struct traffic uplink;
};

struct identity {
    __u32 layout_version;
    __u32 max_sessions;
    char instance[56];
};

#define MAP(name, value_type, entries)     \
    struct {                               \
        __uint(type, BPF_MAP_TYPE_ARRAY);  \
        __uint(map_flags, BPF_F_MMAPABLE); \
        __uint(max_entries, entries);      \
        __type(key, __u32);                \
        __type(value, value_type);         \
    } name SEC(".maps")

MAP(uplink, struct entry, 4);
MAP(stats, struct row, 2);
MAP(state, struct identity, 1);

SEC("xdp")
int gtpgw(struct xdp_md* context) {
    const __u32 first = 0;
    return context && bpf_map_lookup_elem(&state, &first) ? XDP_PASS : XDP_DROP;
}
