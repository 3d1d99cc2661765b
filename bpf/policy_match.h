/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Finding the first rule that matches a packet. */
#pragma once

#include "flow.h"
#include "policy_maps.h"

/* What rules may ask about a packet. */
struct facts {
    struct flow flow;
    __u32 teid;
    __u32 transport; /* Both ports, or the SPI. */
    __u32 flow_label;
    __u8 scope;
    __u8 qfi;
    __u8 traits;
};

/* A relay carries anything, so this trusts nothing, and leaves out the traits that the packet is too short for. */
static __always_inline void read_facts(struct xdp_md* context, const struct packet* packet, struct facts* facts) {
    const __be32* first = bytes_at(context, packet->ip, sizeof(struct iphdr));
    if (!first) return;
    const __u32 word = bpf_ntohl(first[0]);
    const bool ipv6 = word >> 28 == 6;
    if (!ipv6 && (word >> 24) - 0x45 > 0x4f - 0x45) return;
    const __u32 length = ipv6 ? sizeof(struct ipv6hdr) + (bpf_ntohl(first[1]) >> 16) : word & 0xffff;
    if (length > packet->length || read_flow(context, packet->ip, &facts->flow) != GO_ON) return;

    facts->traits = GTPGW_TRAIT_IP | GTPGW_TRAIT_PROTOCOL;
    facts->traits |= ipv6 ? GTPGW_TRAIT_IPV6 | GTPGW_TRAIT_FLOW_LABEL : GTPGW_TRAIT_IPV4;
    facts->flow_label = word & 0xfffff;

    const __u8 protocol = facts->flow.protocol;
    const __u32 offset = facts->flow.payload + (protocol == IPPROTO_AH ? 4 : 0);
    const __be32* transport = bytes_at(context, offset, sizeof(*transport));
    if (!transport || facts->flow.later_fragment || offset + sizeof(*transport) > packet->ip + length) return;
    facts->transport = bpf_ntohl(*transport);
    if (protocol == IPPROTO_TCP || protocol == IPPROTO_UDP || protocol == IPPROTO_SCTP)
        facts->traits |= GTPGW_TRAIT_PORTS;
    if (protocol == IPPROTO_ESP || protocol == IPPROTO_AH) facts->traits |= GTPGW_TRAIT_SPI;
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

static __always_inline bool matches(const struct gtpgw_match* match, const struct facts* facts) {
    const __u8 asked = match->traits;
    if (match->scope != facts->scope || match->teid != facts->teid || (match->qfi && match->qfi != facts->qfi) ||
        (asked & ~facts->traits))
        return false;
    if (!asked) return true;
    if ((asked & GTPGW_TRAIT_PROTOCOL) && match->protocol != facts->flow.protocol) return false;
    if ((asked & GTPGW_TRAIT_SPI) && match->spi != facts->transport) return false;
    if ((asked & GTPGW_TRAIT_FLOW_LABEL) && match->flow_label != facts->flow_label) return false;
    return in_range(facts->transport >> 16, match->source_ports) &&
           in_range(facts->transport, match->destination_ports) &&
           ((match->tos ^ facts->flow.tos) & match->tos_mask) == 0 &&
           in_prefix(&facts->flow.source, &match->source, match->source_length) &&
           in_prefix(&facts->flow.destination, &match->destination, match->destination_length);
}

/* `index` if that rule matches, else the next to try. Apart, so that the verifier need not follow it round a loop. */
RARE_STEP try_rule(const struct facts* facts, __u32 index) {
    const union gtpgw_rule_cell* cell = rule_cell_at(index);
    if (!cell || !facts) return 0;
    return (int)(matches(&cell->rule.match, facts) ? index : cell->rule.match.next);
}

/* The index of the first rule from `index` on that matches, or 0. */
static __always_inline __u32 find_rule(struct xdp_md* context, const struct packet* packet, bool from_core,
                                       __u32 index) {
    struct facts facts = {.scope = GTPGW_FROM_CORE};
    if (!from_core) {
        facts.scope = packet->from.scope;
        facts.teid = packet->from.id;
        facts.qfi = packet->qfi;
    }
    read_facts(context, packet, &facts);
    barrier_var(index);
    for (int i = 0; i < GTPGW_MAX_RULE_LIST && index; i++) {
        const __u32 next = try_rule(&facts, index);
        if (next == index) return index;
        index = next;
    }
    return 0;
}
