/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Reading the subscriber's end out of a packet, and putting another in its place with the checksums kept right. */
#pragma once

#include <linux/tcp.h>

#include "../subscriber.h"
#include "mapping.h"

enum { ICMP4_TIMESTAMP_REQUEST = 13, ICMP4_TIMESTAMP_REPLY = 14 };
enum { TCP_FLAGS_OFFSET = 13, QUOTED_TRANSPORT_BYTES = 8 };

enum nat_shape {
    SHAPE_UNKNOWN,        /* It has no port that a mapping could have. */
    SHAPE_PORTS,          /* TCP, UDP or an ICMP query, whole or as a first fragment. */
    SHAPE_ERROR,          /* An ICMP error that quotes one of those. */
    SHAPE_LATER_FRAGMENT, /* Of one of those three protocols. */
};

static __always_inline __u32 nat_protocol(__u8 protocol) {
    return protocol == IPPROTO_UDP    ? GTPGW_NAT_UDP
           : protocol == IPPROTO_TCP  ? GTPGW_NAT_TCP
           : protocol == IPPROTO_ICMP ? GTPGW_NAT_ICMP
                                      : 0;
}

static __always_inline bool is_fragment(const struct iphdr* ip) {
    return ip->frag_off & bpf_htons(IPV4_MORE_FRAGMENTS | IPV4_OFFSET_MASK);
}

static __always_inline bool is_later_fragment(const struct iphdr* ip) {
    return ip->frag_off & bpf_htons(IPV4_OFFSET_MASK);
}

/* Reads the header at work->header, and what follows it. A quote may end eight bytes into a TCP header. */
SUBPROGRAM int read_ports(context_t* context, struct nat_work* work) {
    const struct iphdr* ip = work ? bytes_at(context, work->header, sizeof(*ip)) : NULL;
    if (!ip || !claimed_length((const union ip_header*)ip, false) || is_later_fragment(ip)) return false;
    const __u32 transport = work->header + ip->ihl * 4;
    const __be16* words = bytes_at(context, transport, QUOTED_TRANSPORT_BYTES);
    if (!words || transport + QUOTED_TRANSPORT_BYTES > work->end) return false;

    const bool is_source = work->is_source;
    work->flow.protocol = nat_protocol(ip->protocol);
    work->flow.remote = work->flow.tcp_flags = 0;
    work->own_end = (struct nat_end){is_source ? ip->saddr : ip->daddr, is_source ? words[0] : words[1], 0};
    if (ip->protocol == IPPROTO_ICMP) {
        const struct icmp_header* query = (const struct icmp_header*)words;
        work->own_end.port = words[2];
        return is_source ? query->type == ICMP4_ECHO_REQUEST || query->type == ICMP4_TIMESTAMP_REQUEST
                         : query->type == ICMP4_ECHO_REPLY || query->type == ICMP4_TIMESTAMP_REPLY;
    }
    if (ip->protocol != IPPROTO_TCP || work->shape == SHAPE_ERROR) return work->flow.protocol != 0;

    work->flow.remote = is_source ? hash_remote(ip->daddr, words[1]) : hash_remote(ip->saddr, words[0]);
    const __u8* tcp = bytes_at(context, transport, sizeof(struct tcphdr));
    if (!tcp || transport + sizeof(struct tcphdr) > work->end) return false;
    work->flow.tcp_flags = tcp[TCP_FLAGS_OFFSET];
    return true;
}

/* Fills packet->nat from the IPv4 packet at packet->ip, and says its shape. It changes nothing in the frame. */
SUBPROGRAM enum nat_shape read_own_end(context_t* context, struct packet* packet, __u32 outbound) {
    const struct iphdr* ip = packet ? bytes_at(context, packet->ip, sizeof(*ip)) : NULL;
    if (!packet || !ip) return SHAPE_UNKNOWN;
    struct nat_work* work = &packet->nat;
    work->header = packet->ip;
    work->end = packet->ip + bpf_ntohs(ip->tot_len);
    work->is_source = outbound;
    work->own_end = (struct nat_end){.address = outbound ? ip->saddr : ip->daddr};
    work->flow.protocol = nat_protocol(ip->protocol);
    work->flow.now = current_tick();
    if (!work->flow.protocol) return work->shape = SHAPE_UNKNOWN;
    if (is_later_fragment(ip)) return work->shape = SHAPE_LATER_FRAGMENT;

    work->shape = SHAPE_PORTS;
    const __u32 transport = packet->ip + ip->ihl * 4;
    const __u8* type = ip->protocol == IPPROTO_ICMP ? bytes_at(context, transport, 1) : NULL;
    if (type && (*type == ICMP4_UNREACHABLE || *type == ICMP4_TIME_EXCEEDED || *type == ICMP4_PARAMETER_PROBLEM)) {
        work->shape = SHAPE_ERROR;
        work->header = transport + sizeof(struct icmp_header);
        work->is_source = !outbound;
        const struct iphdr* quote = bytes_at(context, work->header, sizeof(*quote));
        /* Only so many bytes can be put back, if the frame has to start again. */
        if (!quote || is_fragment(ip) || (!outbound && quote->saddr != ip->daddr) ||
            work->header + quote->ihl * 4 + sizeof(struct tcphdr) > packet->ip + REWRITTEN_IP_BYTES + 0U)
            return work->shape = SHAPE_UNKNOWN;
    }
    if (!read_ports(context, work)) work->shape = SHAPE_UNKNOWN;
    return work->shape;
}

/* Returns the difference, which a pseudo header needs too. */
static __always_inline __u64 replace_address(struct iphdr* ip, bool is_source, __be32 address) {
    const __u64 sum = difference(is_source ? ip->saddr : ip->daddr, address);
    if (is_source) {
        ip->saddr = address;
    } else {
        ip->daddr = address;
    }
    add_to_checksum(&ip->check, sum);
    return sum;
}

/*
 * Gives the header at work->header, and the transport header behind it, another end. Returns what that adds to the sum
 * of their bytes, for the checksum of an ICMP error that quotes them.
 */
SUBPROGRAM int replace_end(context_t* context, const struct nat_work* work, __be32 address, __u32 port) {
    struct iphdr* ip = work ? bytes_at(context, work->header, sizeof(*ip)) : NULL;
    if (!work || !ip) return 0;
    const __u8 protocol = ip->protocol;
    const __u32 transport = work->header + ip->ihl * 4;
    const __u64 address_sum = replace_address(ip, work->is_source, address);

    __be16* field = bytes_at(context, transport + (protocol == IPPROTO_ICMP ? 4 : work->is_source ? 0 : 2), 2);
    if (!field) return 0;
    const __u64 port_sum = difference(*field, port);
    *field = port;

    const __u32 at = transport + (protocol == IPPROTO_ICMP  ? offsetof(struct icmp_header, checksum)
                                  : protocol == IPPROTO_UDP ? offsetof(struct udphdr, check)
                                                            : offsetof(struct tcphdr, check));
    __sum16* checksum = bytes_at(context, at, sizeof(*checksum));
    if (!checksum || at + sizeof(*checksum) > work->end) return fold_sum(port_sum);
    const __u16 before = *checksum;
    if (protocol == IPPROTO_UDP) {
        add_to_udp_checksum(checksum, port_sum + address_sum);
    } else {
        add_to_checksum(checksum, port_sum + (protocol == IPPROTO_TCP ? address_sum : 0));
    }
    return fold_sum(port_sum + difference(before, *checksum));
}

/* Puts this in place of the end that read_own_end() has found (RFC 3022 4, RFC 5508 REQ-4 and REQ-5). */
SUBPROGRAM int rewrite_own_end(context_t* context, struct packet* packet, __be32 address, __u32 port) {
    if (!packet) return 0;
    const struct nat_work* work = &packet->nat;
    const __u32 sum = work->shape == SHAPE_LATER_FRAGMENT ? 0 : replace_end(context, work, address, port & 0xffff);
    if (work->shape == SHAPE_PORTS) return 0;

    struct iphdr* ip = bytes_at(context, packet->ip, sizeof(*ip));
    if (!ip) return 0;
    replace_address(ip, work->is_source == (work->shape == SHAPE_LATER_FRAGMENT), address);
    struct icmp_header* error = bytes_at(context, work->header - sizeof(*error), sizeof(*error));
    if (error && work->shape == SHAPE_ERROR) add_to_checksum(&error->checksum, sum);
    return 0;
}
