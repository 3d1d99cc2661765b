/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Finding the first rule that matches a packet. */
#pragma once

#include "../flow.h"
#include "cells.h"

/* Fills packet->facts. A relay carries anything, so this leaves out the traits that the packet is too short for. */
STEP read_facts(context_t* context, struct packet* packet) {
    if (!packet) return GO_ON;
    struct facts* facts = &packet->facts;
    facts->traits = 0;
    facts->transport = 0;
    const __be32* first = bytes_at(context, packet->ip, sizeof(struct iphdr));
    if (!first) return GO_ON;
    const __u32 word = bpf_ntohl(first[0]);
    const bool ipv6 = word >> 28 == 6;
    if (!ipv6 && (word >> 24) - 0x45 > 0x4f - 0x45) return GO_ON;
    const __u32 length = ipv6 ? sizeof(struct ipv6hdr) + (bpf_ntohl(first[1]) >> 16) : word & 0xffff;
    if (length > packet->length || read_flow(context, packet, packet->ip, &facts->flow) != GO_ON) return GO_ON;

    facts->traits = GTPGW_TRAIT_IP | GTPGW_TRAIT_PROTOCOL;
    facts->traits |= ipv6 ? GTPGW_TRAIT_IPV6 | GTPGW_TRAIT_FLOW_LABEL : GTPGW_TRAIT_IPV4;
    facts->flow_label = word & 0xfffff;

    const __u8 protocol = facts->flow.protocol;
    const __u32 offset = facts->flow.payload + (protocol == IPPROTO_AH ? 4 : 0);
    const __be32* transport = bytes_at(context, offset, sizeof(*transport));
    if (!transport || facts->flow.later_fragment || offset + sizeof(*transport) > packet->ip + length) return GO_ON;
    facts->transport = bpf_ntohl(*transport);
    if (protocol == IPPROTO_TCP || protocol == IPPROTO_UDP || protocol == IPPROTO_SCTP)
        facts->traits |= GTPGW_TRAIT_PORTS;
    if (protocol == IPPROTO_ESP || protocol == IPPROTO_AH) facts->traits |= GTPGW_TRAIT_SPI;
    return GO_ON;
}

/* A packet's signature without the bit of its address. If it has no ports, any will do. */
static __always_inline __u64 sign_transport(__u8 protocol, __u32 ports, bool from_core) {
    return gtpgw_sign_protocol(protocol) | gtpgw_sign_remote_port(from_core ? ports >> 16 : ports) |
           gtpgw_sign_ue_port(from_core ? ports : ports >> 16);
}

/* What is not IP matches no filter, and so has no signature. */
static __always_inline __u64 signature_of(const struct facts* facts, bool from_core) {
    if (!facts->traits) return 0;
    const union gtpgw_address* remote = from_core ? &facts->flow.source : &facts->flow.destination;
    const __u64 address = !facts->flow.ipv6          ? gtpgw_sign_remote_ipv4(remote->bytes[12])
                          : remote->bytes[0] == 0xff ? GTPGW_SIGNATURE_IPV6_MULTICAST
                                                     : GTPGW_SIGNATURE_IPV6_UNICAST;
    return address | sign_transport(facts->flow.protocol, facts->transport, from_core);
}

static __always_inline bool in_prefix(const union gtpgw_address* address, const union gtpgw_address* prefix,
                                      __u32 length) {
    if (length == 0) return true;
    const __u64 upper = bpf_be64_to_cpu(address->halves[0] ^ prefix->halves[0]);
    if (length <= 64) return upper >> (64 - length) == 0;
    return upper == 0 && bpf_be64_to_cpu(address->halves[1] ^ prefix->halves[1]) >> (128 - length) == 0;
}

static __always_inline bool in_range(__u16 port, const __u16 range[2]) {
    return port >= range[0] && port <= range[1];
}

/* This and the next are subprograms so that the verifier need not follow them round a loop. */
SUBPROGRAM int matches_filter(const struct facts* facts, __u32 index) {
    const struct gtpgw_filter* filter = (const struct gtpgw_filter*)cell_at(index);
    if (!filter || !facts) return false;
    const __u8 asked = filter->traits;
    if (asked & ~facts->traits) return false;
    if ((asked & GTPGW_TRAIT_PROTOCOL) && filter->protocol != facts->flow.protocol) return false;
    if ((asked & GTPGW_TRAIT_SPI) && filter->spi != facts->transport) return false;
    if ((asked & GTPGW_TRAIT_FLOW_LABEL) && filter->flow_label != facts->flow_label) return false;
    return in_range(facts->transport >> 16, filter->source_ports) &&
           in_range(facts->transport, filter->destination_ports) &&
           ((filter->tos ^ facts->flow.tos) & filter->tos_mask) == 0 &&
           in_prefix(&facts->flow.source, &filter->source, filter->source_length) &&
           in_prefix(&facts->flow.destination, &filter->destination, filter->destination_length);
}

/* `index` if that rule matches, else the next to try, or 0. `qfi` is as in struct packet. */
SUBPROGRAM int try_rule(const struct facts* facts, __u32 qfi, __u32 index) {
    const struct gtpgw_rule* rule = rule_at(index);
    if (!rule) return 0;
    if (!rule->qfis || (qfi && (rule->qfis >> (qfi & 0x3f) & 1))) {
        if (rule->filters == 0) return (int)index;
        for (__u32 i = 1; i <= GTPGW_MAX_FILTERS && i <= READ_ONCE(rule->filters); i++) {
            if (matches_filter(facts, index + i)) return (int)index;
        }
    }
    return rule->is_last ? 0 : (int)(index + 1 + rule->filters);
}

/* The first rule from `index` on that matches, or 0. */
static __always_inline __u32 find_rule(const struct facts* facts, __u32 qfi, __u32 index) {
    for (int i = 0; i < GTPGW_MAX_RULES && index; i++) {
        const __u32 next = try_rule(facts, qfi, index);
        if (next == index) return index;
        index = next;
    }
    return 0;
}
