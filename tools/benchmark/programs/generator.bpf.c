/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Turns the frames of a live test run into those of a capture, and sends them out of the interface number TARGET. */
#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#ifndef TARGET
#define TARGET 1
#define FRAMES 1024
#define HEAD_BYTES 88
#define BATCH 64
#endif

char LICENSE[] SEC("license") = "Dual BSD/GPL";

/* The kernel hands a page back with whatever its receiver wrote in it, so all headers are written every time. */
struct head {
    __u64 words[HEAD_BYTES / sizeof(__u64)];
};

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, FRAMES);
    __type(key, __u32);
    __type(value, struct head);
} heads SEC(".maps");

/* The times leave out what the kernel does to start and end a test run. */
struct progress {
    __u64 sent;
    __u64 first_frame_time;
    __u64 last_frame_time;
};

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, struct progress);
} progress SEC(".maps");

SEC("xdp") int bench_generator(struct xdp_md* context) {
    const __u32 only = 0;
    struct progress* run = bpf_map_lookup_elem(&progress, &only);
    if (!run) return XDP_DROP;

    const __u32 index = run->sent % FRAMES;
    if (run->sent++ == 0) run->first_frame_time = bpf_ktime_get_ns();
    if (run->sent % BATCH == 0) run->last_frame_time = bpf_ktime_get_ns();

    const struct head* head = bpf_map_lookup_elem(&heads, &index);
    struct head* frame = (void*)(long)context->data;
    if (!head || (void*)(frame + 1) > (void*)(long)context->data_end) return XDP_DROP;
    *frame = *head;
    return (int)bpf_redirect(TARGET, 0);
}
