/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* A redirect fails after the XDP program has returned, so only the kernel's tracepoints see why. */
#include <linux/bpf.h>
#include <stdbool.h>

#include <bpf/bpf_core_read.h>
#include <bpf/bpf_helpers.h>

#include <gtpgw/monitor_layout.h>

char LICENSE[] SEC("license") = "Dual BSD/GPL";

/* The members that are read. libbpf finds their offsets in the running kernel. */
struct net {
    __u64 net_cookie;
} __attribute__((preserve_access_index));

struct net_device {
    int ifindex;
    struct {
        struct net* net;
    } __attribute__((preserve_access_index)) nd_net;
} __attribute__((preserve_access_index));

/* The XDP program's. */
struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, struct gtpgw_stats);
} stats SEC(".maps");

/* The interfaces that carry the XDP program. */
struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, GTPGW_PORT_SLOTS);
    __type(key, __u32);
    __type(value, __u8);
} receivers SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_LRU_HASH);
    __uint(max_entries, 256);
    __type(key, __u32);
    __type(value, struct gtpgw_redirect_loss);
} redirect_losses SEC(".maps");

/* The tracepoints fire for every program in every network namespace. */
const volatile __u64 namespace_cookie = 0;

static __always_inline bool is_ours(const struct net_device* receiver) {
    const __u32 ifindex = BPF_CORE_READ(receiver, ifindex);
    return BPF_CORE_READ(receiver, nd_net.net, net_cookie) == namespace_cookie &&
           bpf_map_lookup_elem(&receivers, &ifindex);
}

static __always_inline void note_loss(__u32 ifindex, int error, __u64 frames) {
    const struct gtpgw_redirect_loss first = {.time = bpf_ktime_get_ns(), .frames = frames, .error = -error};
    struct gtpgw_redirect_loss* loss = bpf_map_lookup_elem(&redirect_losses, &ifindex);
    if (!loss) {
        bpf_map_update_elem(&redirect_losses, &ifindex, &first, BPF_NOEXIST);
        return;
    }
    __sync_fetch_and_add(&loss->frames, frames);
    loss->error = first.error;
    loss->time = first.time;
}

/* The kernel refused one frame. The arguments: device, program, target, error, map type, map id, interface. */
SEC("raw_tp/xdp_redirect_err")
int gtpgw_refused(struct bpf_raw_tracepoint_args* context) {
    if (!is_ours((const void*)context->args[0])) return 0;
    const __u32 cpu = bpf_get_smp_processor_id();
    struct gtpgw_stats* row = bpf_map_lookup_elem(&stats, &cpu);
    if (row) row->drops.redirect_failed++;
    note_loss(context->args[6], (int)context->args[3], 1);
    return 0;
}

/* A driver was handed a batch. The arguments: receiving device, sending device, frames sent, frames lost, error.
 * This runs for delivered frames too, so only `doctor` attaches it. The links' counters do the counting. */
SEC("raw_tp/xdp_devmap_xmit")
int gtpgw_flushed(struct bpf_raw_tracepoint_args* context) {
    const int lost = (int)context->args[3];
    if (lost <= 0 || !is_ours((const void*)context->args[0])) return 0;
    const struct net_device* sender = (const void*)context->args[1];
    note_loss(BPF_CORE_READ(sender, ifindex), (int)context->args[4], lost);
    return 0;
}
