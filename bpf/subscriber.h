/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* What a router does to the subscriber's IP header, in both directions. `ipv6` is a constant in every caller. */
#pragma once

#include "checksum.h"
#include "protocols.h"

union ip_header {
    struct iphdr v4;
    struct ipv6hdr v6;
};

static __always_inline union ip_header* subscriber_header(context_t* context, const struct packet* packet, bool ipv6) {
    return bytes_at(context, packet->ip, ip_header_size(ipv6));
}

/* The length that the header claims, or 0 if the header makes no sense. */
static __always_inline __u32 claimed_length(const union ip_header* ip, bool ipv6) {
    if (ipv6) return ip->v6.version == 6 ? sizeof(ip->v6) + bpf_ntohs(ip->v6.payload_len) : 0;
    const __u8 first = *(const __u8*)ip;
    const __u32 length = bpf_ntohs(ip->v4.tot_len);
    return (__u8)(first - 0x45) <= 0x4f - 0x45 && length >= (first & 0x0f) * 4U ? length : 0;
}

/*
 * A header is right if its words add up to a multiple of 0xffff (RFC 1071). Multiplying by the inverse of 0xffff modulo
 * 2^64 gives the quotient of a multiple, and a huge number for any other sum. That takes half the steps of folding.
 */
static __always_inline bool is_right_sum(__u64 sum) {
    return (sum * -0x0001000100010001ULL) >> 32 == 0;
}

/* For a header without options. */
static __always_inline bool has_right_checksum(const struct iphdr* ip) {
    return is_right_sum(sum_words(ip, sizeof(*ip) / 4));
}

/* For the IPv4 header that a frame from a link starts with, once its length is known to make sense. */
STEP verify_checksum(context_t* context, struct packet* packet) {
    const struct iphdr* ip = packet ? bytes_at(context, packet->outer, sizeof(*ip)) : NULL;
    if (!ip) return DROP(bad_checksum);
    __u64 sum = sum_words(ip, sizeof(*ip) / 4);
    const __u32 size = ip->ihl * 4;
#pragma nounroll
    for (__u32 offset = sizeof(*ip); offset < size; offset += 4) sum += sum_piece(context, packet->outer + offset, 4);
    return is_right_sum(sum) ? GO_ON : DROP(bad_checksum);
}

static __always_inline __u8 tos_of(const union ip_header* ip, bool ipv6) {
    return ipv6 ? traffic_class(&ip->v6) : ip->v4.tos;
}

static __always_inline void decrement_ttl(struct iphdr* ip) {
    const __u32 checksum = ip->check + bpf_htons(0x0100); /* RFC 1624 */
    ip->check = checksum + ((checksum + 1) >> 16);
    ip->ttl--;
}

/*
 * Checks that the packet may take packet->hop with this MTU, and takes that hop off its TTL. A tunnel is an IPv6 link,
 * and so must carry 1280 bytes somehow (RFC 8200 5). The serving end of a tunnel is no router, and leaves the TTL
 * alone; nor does it lose a second hop here if the kernel routes the packet. Nobody could act on an error about one of
 * our own answers, so those are fragmented.
 */
static __always_inline enum stage take_one_hop(struct packet* packet, union ip_header* ip, bool ipv6, __u32 mtu,
                                               const union tunnel* tunnel) {
    const bool routes = !((tunnel->flags & GTPGW_ENTRY_SERVING) | packet->keeps_ttl);
    if (UNLIKELY((ipv6 ? ip->v6.hop_limit : ip->v4.ttl) <= routes)) return DROP(ttl_expired);
    if (UNLIKELY(packet->length > mtu)) {
        packet->mtu = mtu;
        const bool must_fit = ipv6 ? packet->length > IPV6_MIN_MTU || tunnel != &packet->to
                                   : ip->v4.frag_off & bpf_htons(IPV4_DONT_FRAGMENT);
        if (must_fit && !packet->journey.is_answer) return DROP(too_big);
        packet->hop.kind |= HOP_IN_FRAGMENTS;
    }
    if (UNLIKELY(!routes)) return GO_ON;
    if (ipv6) {
        ip->v6.hop_limit--;
    } else {
        decrement_ttl(&ip->v4);
    }
    return GO_ON;
}

/* RFC 6040 4.2, for an outer header that says ECT(1) or CE. */
STEP inherit_ecn(context_t* context, struct packet* packet) {
    struct iphdr* ip = packet ? bytes_at(context, packet->ip, sizeof(*ip)) : NULL;
    if (!ip) return DROP(bad_inner_header);
    const bool ipv6 = ip->version == 6;
    const __u32 shift = ipv6 ? 4 : 0;
    const __u16 before = bpf_ntohs(*(__be16*)ip);
    const __u8 inner = before >> shift & ECN_MASK;
    const __u8 outer = packet->outer_tos & ECN_MASK;

    if (inner == ECN_NOT_ECT) return outer == ECN_CE ? DROP(congestion) : GO_ON;
    if (inner == ECN_CE) return GO_ON;
    const __u16 after = (before & ~(ECN_MASK << shift)) | outer << shift;
    *(__be16*)ip = bpf_htons(after);
    if (!ipv6) replace_in_checksum(&ip->check, bpf_htons(before), bpf_htons(after));
    return GO_ON;
}
