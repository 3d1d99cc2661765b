/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Finding the first rule that matches a packet. */
#pragma once

#include "applications.h"
#include "facts.h"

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

SUBPROGRAM int matches_frame_filter(const struct facts* facts, __u32 index) {
    const struct gtpgw_frame_filter* filter = (const struct gtpgw_frame_filter*)cell_at(index);
    if (!filter || !facts || !(facts->traits & GTPGW_TRAIT_FRAME)) return false;
    return facts->source_mac >= filter->sources[0] && facts->source_mac <= filter->sources[1] &&
           facts->destination_mac >= filter->destinations[0] && facts->destination_mac <= filter->destinations[1] &&
           (!filter->ethertype || filter->ethertype == facts->ethertype) &&
           ((facts->tags[0] ^ filter->tags[0]) & filter->tag_masks[0]) == 0 &&
           ((facts->tags[1] ^ filter->tags[1]) & filter->tag_masks[1]) == 0;
}

/* This and the next are subprograms so that the verifier need not follow them round a loop. */
SUBPROGRAM int matches_filter(const struct facts* facts, __u32 index) {
    const union gtpgw_cell* cell = cell_at(index);
    if (!cell || !facts) return false;
    const struct gtpgw_filter* filter = &cell->filter;
    if (UNLIKELY(filter->traits & GTPGW_TRAIT_FRAME))
        return !cell->frame_filter.continues && matches_frame_filter(facts, index);
    if (!fits_filter(facts, filter)) return false;
    if ((filter->marks & GTPGW_FILTER_AFTER_FRAME) && !matches_frame_filter(facts, index - 1)) return false;
    return !filter->application || matches_application(facts, filter);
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
    if (rule->marks & GTPGW_RULE_LAST) return 0;
    return (int)(index + 1 + rule->filters + (rule->marks & GTPGW_RULE_EXTRAS ? 1 : 0));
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
