/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* The yardstick: an IPv4 router that asks the kernel's FIB once for each packet, and knows nothing of tunnels. */
#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/ip.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

char LICENSE[] SEC("license") = "Dual BSD/GPL";

enum { FAMILY_IPV4 = 2 }; /* AF_INET, whose header belongs to the C library. */

/* RFC 1141: the TTL is the upper byte of its word, so the checksum rises by 0x0100. */
static __always_inline void decrement_ttl(struct iphdr* header) {
    const __u32 sum = header->check + bpf_htons(0x0100);
    header->check = sum + (sum >= 0xffff);
    header->ttl--;
}

SEC("xdp") int bench_router(struct xdp_md* context) {
    struct ethhdr* link = (void*)(long)context->data;
    struct iphdr* header = (void*)(link + 1);
    if ((void*)(header + 1) > (void*)(long)context->data_end) return XDP_PASS;
    if (link->h_proto != bpf_htons(ETH_P_IP) || header->ttl <= 1) return XDP_PASS;

    struct bpf_fib_lookup route = {};
    route.family = FAMILY_IPV4;
    route.ifindex = context->ingress_ifindex;
    route.ipv4_src = header->saddr;
    route.ipv4_dst = header->daddr;
    route.l4_protocol = header->protocol;
    route.tos = header->tos;
    route.tot_len = bpf_ntohs(header->tot_len);
    if (bpf_fib_lookup(context, &route, sizeof route, 0) != BPF_FIB_LKUP_RET_SUCCESS) return XDP_PASS;

    decrement_ttl(header);
    __builtin_memcpy(link->h_dest, route.dmac, sizeof route.dmac);
    __builtin_memcpy(link->h_source, route.smac, sizeof route.smac);
    return (int)bpf_redirect(route.ifindex, 0);
}
