/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* The least that a tc program can do to forward: it sends every frame out of the interface number TARGET. */
#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#ifndef TARGET
#define TARGET 1
#endif

SEC("tc")
int tc_cable(void) {
    return (int)bpf_redirect(TARGET, 0);
}

char LICENSE[] SEC("license") = "Dual BSD/GPL";
