/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Sends every frame out of the interface number TARGET, or drops it if that is 0. */
#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#ifndef TARGET
#define TARGET 0
#endif

SEC("xdp")
int cable(struct xdp_md* context) {
    return TARGET ? (int)bpf_redirect(TARGET, 0) : XDP_DROP;
}

char LICENSE[] SEC("license") = "Dual BSD/GPL";
