/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Reading an IP header of either family into a struct flow, and writing one. */
#pragma once

#include "checksum.h"
#include "protocols.h"

static __always_inline void map_ipv4(union gtpgw_address* address, __be32 ipv4) {
    address->halves[0] = 0;
    address->words[2] = bpf_htonl(0xffff);
    address->words[3] = ipv4;
}

static __always_inline bool is_zero(const union gtpgw_address* address) {
    return (address->halves[0] | address->halves[1]) == 0;
}

static __always_inline bool is_same(const union gtpgw_address* a, const union gtpgw_address* b) {
    return ((a->halves[0] ^ b->halves[0]) | (a->halves[1] ^ b->halves[1])) == 0;
}

/* Whether a router may forward to, or answer, this address (RFC 1812 5.3.7, RFC 4291 2.5). */
static __always_inline bool is_routable(const union gtpgw_address* address, bool ipv6) {
    if (ipv6) {
        const __u16 first = bpf_ntohl(address->words[0]) >> 16;
        return address->halves[0] != 0 && first < 0xff00 && first >> 6 != 0xfe80 >> 6;
    }
    const __u32 value = bpf_ntohl(address->words[3]);
    return value >> 24 != 0 && value >> 24 != 127 && value >> 16 != 0xa9fe && value >> 28 != 0xe && value != 0xffffffff;
}

enum { MAX_IPV6_EXTENSIONS = 6 };

static __always_inline void skip_ipv6_extensions(context_t* context, struct flow* flow) {
    for (int i = 0; i < MAX_IPV6_EXTENSIONS; i++) {
        const __u8 type = flow->protocol;
        if (type != IPPROTO_HOPOPTS && type != IPPROTO_ROUTING && type != IPPROTO_DSTOPTS && type != IPPROTO_FRAGMENT)
            return;
        const __u8* header = bytes_at(context, flow->payload, 8);
        if (!header || flow->later_fragment) return;
        flow->protocol = header[0];
        if (type == IPPROTO_FRAGMENT) {
            flow->fragment = true;
            flow->later_fragment = (*(const __be16*)&header[2] & bpf_htons(IPV6_OFFSET_MASK)) != 0;
            flow->payload += 8;
        } else {
            flow->payload += (header[1] + 1) * 8;
        }
    }
}

/* Reads the IP header at `offset`. */
STEP read_flow(context_t* context, struct packet* packet, __u32 offset, struct flow* flow) {
    const struct iphdr* ip = bytes_at(context, offset, sizeof(*ip));
    if (!ip || !flow) return DROP(bad_inner_header);
    if (ip->version == 4) {
        map_ipv4(&flow->source, ip->saddr);
        map_ipv4(&flow->destination, ip->daddr);
        flow->payload = offset + ip->ihl * 4;
        flow->protocol = ip->protocol;
        flow->tos = ip->tos;
        flow->ipv6 = false;
        flow->fragment = (ip->frag_off & bpf_htons(IPV4_MORE_FRAGMENTS | IPV4_OFFSET_MASK)) != 0;
        flow->later_fragment = (ip->frag_off & bpf_htons(IPV4_OFFSET_MASK)) != 0;
        return GO_ON;
    }

    const struct ipv6hdr* ip6 = bytes_at(context, offset, sizeof(*ip6));
    if (!ip6) return DROP(bad_inner_header);
    flow->source = *(const union gtpgw_address*)&ip6->saddr;
    flow->destination = *(const union gtpgw_address*)&ip6->daddr;
    flow->payload = offset + sizeof(*ip6);
    flow->protocol = ip6->nexthdr;
    flow->tos = traffic_class(ip6);
    flow->ipv6 = true;
    flow->fragment = flow->later_fragment = false;
    skip_ipv6_extensions(context, flow);
    return GO_ON;
}

static __always_inline void reverse_flow(struct flow* flow) {
    const union gtpgw_address source = flow->source;
    flow->source = flow->destination;
    flow->destination = source;
}

/* `address_sum` is the ones' complement sum of both addresses. `identity` is the id and flags words, as on the wire. */
static __always_inline void write_ipv4(struct iphdr* ip, __be32 source, __be32 destination, __u32 address_sum, __u8 tos,
                                       __u8 protocol, __be32 identity, __u16 payload_length) {
    const __be32 first = bpf_htonl(0x45000000 | (__u32)tos << 16 | (__u16)(sizeof(*ip) + payload_length));
    const __be16 ttl_and_protocol = bpf_htons(DEFAULT_TTL << 8 | protocol);
    ((__be32*)ip)[0] = first;
    ((__be32*)ip)[1] = identity;
    ((__be16*)ip)[4] = ttl_and_protocol;
    ip->check = ~fold_sum((__u64)first + identity + ttl_and_protocol + address_sum);
    ip->saddr = source;
    ip->daddr = destination;
}

static __always_inline void write_ipv6(struct ipv6hdr* ip, const union gtpgw_address* source,
                                       const union gtpgw_address* destination, __u8 tos, __u8 protocol,
                                       __u16 payload_length) {
    ((__be32*)ip)[0] = bpf_htonl(0x60000000 | (__u32)tos << 20);
    ip->payload_len = bpf_htons(payload_length);
    ip->nexthdr = protocol;
    ip->hop_limit = DEFAULT_TTL;
    *(union gtpgw_address*)&ip->saddr = *source;
    *(union gtpgw_address*)&ip->daddr = *destination;
}

static __always_inline __u16 address_sum_of(const struct flow* flow) {
    return fold_sum(flow->ipv6 ? sum_words(&flow->source, 4) + sum_words(&flow->destination, 4)
                               : (__u64)flow->source.words[3] + flow->destination.words[3]);
}

/*
 * Gives a packet that the gateway originates its headers. Its UDP or ICMP message, `length` bytes with a zero checksum,
 * stands behind room for an Ethernet and an IP header.
 */
STEP finish_packet(context_t* context, struct packet* packet, const struct flow* flow, __u32 length) {
    if (!packet || !flow) return DROP(no_room);
    const __u32 message = ETH_HLEN + ip_header_size(flow->ipv6);
    const __u16 address_sum = address_sum_of(flow);
    struct ethhdr* ethernet = bytes_at(context, 0, ETH_HLEN + sizeof(struct iphdr));
    if (!ethernet) return DROP(no_room);
    ethernet->h_proto = ether_type(flow->ipv6);
    if (flow->ipv6) {
        struct ipv6hdr* ip = bytes_at(context, ETH_HLEN, sizeof(*ip));
        if (!ip) return DROP(no_room);
        write_ipv6(ip, &flow->source, &flow->destination, flow->tos, flow->protocol, length);
    } else {
        write_ipv4((struct iphdr*)(ethernet + 1), flow->source.words[3], flow->destination.words[3], address_sum,
                   flow->tos, flow->protocol, bpf_htonl(IPV4_DONT_FRAGMENT), length);
    }
    packet->ip = ETH_HLEN;
    packet->length = message - ETH_HLEN + length;
    packet->frame_length = message + length;
    return GO_ON;
}

/* Fills in the checksum of that message. The pseudo header's addresses lie just before it. */
static __always_inline enum stage finish_checksum(context_t* context, struct packet* packet) {
    const struct iphdr* ip = bytes_at(context, ETH_HLEN, sizeof(*ip));
    if (!ip) return DROP(no_room);
    const bool ipv6 = ip->version == 6;
    const __u8 protocol = ipv6 ? ((const struct ipv6hdr*)ip)->nexthdr : ip->protocol;
    const __u32 message = ETH_HLEN + ip_header_size(ipv6);
    const __u32 length = packet->frame_length - message;
    const __u32 addresses = protocol == IPPROTO_ICMP ? 0 : ipv6 ? 32 : 8;

    __u16 checksum =
        checksum_of(context, message - addresses, addresses + length, addresses ? pseudo_sum(protocol, length) : 0);
    if (checksum == 0 && protocol == IPPROTO_UDP) checksum = 0xffff;
    const __u32 field =
        protocol == IPPROTO_UDP ? offsetof(struct udphdr, check) : offsetof(struct icmp_header, checksum);
    return store_bytes(context, message + field, &checksum, sizeof(checksum)) ? DROP(no_room) : GO_ON;
}
