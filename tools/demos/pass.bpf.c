/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* For the veth that faces a gateway, which takes frames from XDP only while it has a program of its own. */
#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

char LICENSE[] SEC("license") = "Dual BSD/GPL";

SEC("xdp") int demo_pass(void) {
    return XDP_PASS;
}
