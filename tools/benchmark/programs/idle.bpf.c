/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* The least that a program can do. Its run count shows what arrived, and its run time what the timing costs. */
#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

char LICENSE[] SEC("license") = "Dual BSD/GPL";

SEC("xdp") int bench_idle(void) {
    return XDP_DROP;
}
