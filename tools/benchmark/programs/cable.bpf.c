/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Sends every frame out of the interface number TARGET. */
#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#ifndef TARGET
#define TARGET 1
#endif

SEC("xdp")
int cable(struct xdp_md* context) {
    return (int)bpf_redirect(TARGET, 0);
}

char LICENSE[] SEC("license") = "Dual BSD/GPL";
