/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* The NAT's part of the shortcut: a whole TCP or UDP packet without IP options, whose mapping is in a home window. */
#pragma once

#include "../lookup.h"
#include "rewrite.h"

/* The IP header at `offset`, if the packet is such a one and the frame has its transport header. */
static __always_inline struct iphdr* read_plain_flow(context_t* context, __u32 offset, struct nat_flow* flow,
                                                     bool outbound) {
    struct iphdr* ip = bytes_at(context, offset, sizeof(*ip) + sizeof(struct udphdr));
    if (!ip || is_fragment(ip)) return NULL;
    const __be16* ports = (const __be16*)(ip + 1);
    if (outbound) {
        flow->inside = (struct nat_end){ip->saddr, ports[0], 0};
    } else {
        flow->outside = (struct nat_end){ip->daddr, ports[1], 0};
    }
    flow->protocol = GTPGW_NAT_UDP;
    if (ip->protocol == IPPROTO_UDP) return ip;

    const __u8* tcp = (const __u8*)(ip + 1);
    if (ip->protocol != IPPROTO_TCP || (const void*)(tcp + sizeof(struct tcphdr)) > buffer_end(context)) return NULL;
    flow->protocol = GTPGW_NAT_TCP;
    flow->tcp_flags = tcp[TCP_FLAGS_OFFSET];
    flow->remote = outbound ? hash_remote(ip->daddr, ports[1]) : hash_remote(ip->saddr, ports[0]);
    /* These change the mapping's state, which is left to the steps. */
    return flow->tcp_flags & (TCP_SYN | TCP_FIN | TCP_RST) ? NULL : ip;
}

static __always_inline void replace_plain_end(context_t* context, struct iphdr* ip, bool is_source, __be32 address,
                                              __be16 port) {
    __be16* field = (__be16*)(ip + 1) + !is_source;
    const __u64 sum = replace_address(ip, is_source, address) + difference(*field, port);
    *field = port;
    struct tcphdr* tcp = (struct tcphdr*)(ip + 1);
    if (ip->protocol == IPPROTO_UDP) {
        add_to_udp_checksum(&((struct udphdr*)(ip + 1))->check, sum);
    } else if ((void*)(tcp + 1) <= buffer_end(context)) {
        add_to_checksum(&tcp->check, sum);
    }
}

/*
 * Starts to fetch what translate_plain_source() will read, before the entry has said which network the packet is in.
 * The frame has four bytes behind the header. Nothing depends on the guess being right.
 */
static __always_inline void fetch_mapping_ahead(const struct iphdr* ip) {
    const struct gtpgw_nat_element* element =
        likeliest_element(gtpgw_nat_key(GTPGW_NAT_KEY_UE, bpf_ntohl(ip->saddr), 0, 0));
    if (!element) return;
    const __u32 bits = block_bits();
    const __u32 protocol = ip->protocol == IPPROTO_TCP ? GTPGW_NAT_TCP : GTPGW_NAT_UDP;
    const __u32 position = gtpgw_nat_index_in(READ_ONCE(element->value)) << bits |
                           home_of(ip->saddr, *(const __be16*)(ip + 1), protocol, bits);
    const struct gtpgw_nat_chunk* chunk = chunk_at(position);
    if (chunk) (void)READ_ONCE(chunk->mappings[place_in_chunk(position)]);
}

/* Whether the flow's mapping is on the very port that it tries first. */
static __always_inline bool is_at_home(struct nat_flow* flow) {
    const __u64 block = find_block(subscriber_key(flow, 0));
    const __u32 bits = block_bits();
    choose_port(flow, block, bits, home_offset(flow, bits), 0);
    const struct gtpgw_nat_chunk* chunk = chunk_at(flow->position);
    if (!block || !chunk) return false;
    flow->mapping = READ_ONCE(chunk->mappings[place_in_chunk(flow->position)]);
    return (flow->mapping & GTPGW_NAT_IDENTITY) == (flow->protocol | flow->inside.port) &&
           gtpgw_nat_is_live(flow->mapping, flow->now);
}

/* Whether use_mapping() would change nothing, as for all but one packet in a tick of a flow that is under way. */
static __always_inline bool is_up_to_date(const struct nat_flow* flow) {
    const __u64 usual =
        flow->protocol == GTPGW_NAT_UDP ? flow->mapping : with_remote(flow->mapping, flow->remote) | GTPGW_NAT_ANSWERED;
    return flow->mapping == gtpgw_nat_refreshed(usual, flow->now);
}

/* The commonest case is a function of its own, which keeps the flow in registers and makes few calls. */
SUBPROGRAM int translate_at_home(context_t* context, __u32 offset, __u32 network) {
    struct nat_flow flow = {.network = network, .now = current_tick()};
    struct iphdr* ip = read_plain_flow(context, offset, &flow, true);
    if (!ip || !is_at_home(&flow) || !is_up_to_date(&flow)) return false;
    replace_plain_end(context, ip, true, flow.outside.address, flow.outside.port);
    return true;
}

SUBPROGRAM int translate_near_home(context_t* context, __u32 offset, __u32 network) {
    struct nat_flow flow = {.network = network, .now = current_tick()};
    struct iphdr* ip = read_plain_flow(context, offset, &flow, true);
    if (!ip || !search_near(&flow)) return false;
    use_mapping(&flow, true);
    replace_plain_end(context, ip, true, flow.outside.address, flow.outside.port);
    return true;
}

/* For a plain packet from a UE's own address that is certain to be sent. Says false if it has changed nothing. */
static __always_inline bool translate_plain_source(context_t* context, __u32 offset, __u32 network) {
    return LIKELY(translate_at_home(context, offset, network)) || translate_near_home(context, offset, network);
}

/* What it takes to undo the translation of a destination, in a form that a function can return. */
union public_destination {
    struct {
        __be32 address;
        __be16 port;
        __u16 network; /* The subscriber's. */
    };
    __u64 word; /* 0 if nothing was changed. */
};

/* For the IPv4 packet at the start of an untagged frame from the link of this network. */
SUBPROGRAM __u64 translate_plain_destination(context_t* context, __u32 network) {
    struct nat_flow flow = {};
    struct iphdr* ip = read_plain_flow(context, ETH_HLEN, &flow, false);
    if (!ip) return 0;
    const __u32 bits = block_bits();
    const __u64 block = look_up_public(&flow.outside, bits);
    flow.now = current_tick();
    if (!block || !is_on_link(block, network)) return 0;
    /* The entry and the mapping come from memory at the same time. */
    const struct gtpgw_entry* entry =
        entry_at(GTPGW_KEY_IPV4, gtpgw_home(gtpgw_nat_address_in(block), gtpgw_nat_number_in(block), slot_mask));
    if (entry) (void)READ_ONCE(entry->id);

    /* The steps touch the mapping only for a packet whose header is sound. */
    if (*(const __u8*)ip != 0x45 || !has_right_checksum(ip) ||
        ETH_HLEN + bpf_ntohs(ip->tot_len) != buffer_end(context) - buffer_start(context))
        return 0;
    if (!read_mapping(&flow, block, bits)) return 0;
    if (flow.protocol == GTPGW_NAT_TCP && UNLIKELY(!is_up_to_date(&flow))) use_mapping(&flow, false);
    replace_plain_end(context, ip, false, flow.inside.address, flow.inside.port);
    return (union public_destination){{flow.outside.address, flow.outside.port, flow.network}}.word;
}

SUBPROGRAM int restore_plain_destination(context_t* context, __u64 word) {
    const union public_destination public = {.word = word};
    struct iphdr* ip = bytes_at(context, ETH_HLEN, sizeof(*ip) + sizeof(struct udphdr));
    if (ip) replace_plain_end(context, ip, false, public.address, public.port);
    return 0;
}
