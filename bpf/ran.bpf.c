/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* The base-station library's program: packets of its tunnels go to its AF_XDP sockets, and all else to the kernel. */
#include "protocols.h"
#include "ran_layout.h"

const volatile __be16 gtpu_port;
const volatile __u8 link_address[ETH_ALEN];
volatile __u8 is_paused;

/* The loader raises both sizes. */
struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(max_entries, 1);
    __type(key, struct gtpgw_ran_key);
    __type(value, __u8);
} tunnels SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_XSKMAP);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, __u32);
} sockets SEC(".maps");

/* Notes the destination of a whole UDP datagram. Returns the offset of its UDP header, or 0 for any other frame. */
static __always_inline __u32 find_udp(struct xdp_md* context, struct gtpgw_ran_key* key) {
    const struct ethhdr* ethernet = bytes_at(context, 0, ETH_HLEN);
    if (!ethernet) return 0;
    /* The kernel knows the host's other addresses, and takes their datagrams to the UDP sockets. */
    for (int i = 0; i < ETH_ALEN; i++) {
        if (ethernet->h_dest[i] != link_address[i]) return 0;
    }
    if (ethernet->h_proto == ether_type(true)) {
        const struct ipv6hdr* ip = bytes_at(context, ETH_HLEN, sizeof(*ip));
        if (!ip || ip->nexthdr != IPPROTO_UDP) return 0;
        __builtin_memcpy(key->address, &ip->daddr, sizeof(key->address));
        return ETH_HLEN + sizeof(*ip);
    }
    const struct iphdr* ip = bytes_at(context, ETH_HLEN, sizeof(*ip));
    if (ethernet->h_proto != ether_type(false) || !ip || ip->ihl != 5 || ip->protocol != IPPROTO_UDP) return 0;
    if (ip->frag_off & bpf_htons(IPV4_MORE_FRAGMENTS | IPV4_OFFSET_MASK)) return 0;
    key->address[2] = bpf_htonl(0xffff);
    key->address[3] = ip->daddr;
    return ETH_HLEN + sizeof(*ip);
}

SEC("xdp")
int gtpgw_ran(struct xdp_md* context) {
    struct gtpgw_ran_key key = {};
    const __u32 offset = find_udp(context, &key);
    const struct udphdr* udp = offset ? bytes_at(context, offset, sizeof(*udp) + sizeof(struct gtp_header)) : NULL;
    if (!udp || udp->dest != gtpu_port || is_paused) return XDP_PASS;

    /* An End Marker takes the way of its tunnel's packets, or it could overtake them. */
    const struct gtp_header* gtp = (const void*)(udp + 1);
    if (gtp->type != GTP_G_PDU && gtp->type != GTP_END_MARKER) return XDP_PASS;
    key.teid = gtp->teid;
    if (!bpf_map_lookup_elem(&tunnels, &key)) return XDP_PASS;
    return (int)bpf_redirect_map(&sockets, context->rx_queue_index, XDP_PASS);
}

char LICENSE[] SEC("license") = "Dual BSD/GPL";
