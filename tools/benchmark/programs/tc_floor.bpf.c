/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* What no tc program can do without: it moves a frame's start by ROOM bytes, and sends it out of interface TARGET. */
#include <linux/bpf.h>
#include <linux/pkt_cls.h>

#include <bpf/bpf_helpers.h>

#ifndef TARGET
#define TARGET 1
#define ROOM 0
#endif

SEC("tc")
int tc_floor(struct __sk_buff* frame) {
    if (bpf_skb_adjust_room(frame, ROOM, BPF_ADJ_ROOM_MAC, 0)) return TC_ACT_SHOT;
    return (int)bpf_redirect(TARGET, 0);
}

char LICENSE[] SEC("license") = "Dual BSD/GPL";
