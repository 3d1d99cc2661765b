/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/*
 * Finding, making and refreshing mappings. A mapping belongs to an inside address, port and protocol, whatever the
 * destination (RFC 4787 REQ-1), and lies at its public port's position in one of the session's blocks.
 */
#pragma once

#include "../count.h"
#include "tables.h"

enum { TCP_FIN = 0x01, TCP_SYN = 0x02, TCP_RST = 0x04 };
enum { WINDOW_PORTS = 8 }; /* Their mappings fill a cache line. */

static __always_inline __u32 current_tick(void) {
    return gtpgw_nat_tick(bpf_ktime_get_coarse_ns());
}

static __always_inline __u16 hash_remote(__be32 address, __be16 port) {
    return (address * 0x85ebca6bU + port) * 0x9e3779b1U >> (32 - GTPGW_NAT_REMOTE_BITS);
}

static __always_inline __u64 subscriber_key(const struct nat_flow* flow, __u32 ordinal) {
    return flow->protocol & GTPGW_NAT_ROUTED
               ? gtpgw_nat_key(GTPGW_NAT_KEY_SESSION, flow->session, ordinal, flow->network)
               : gtpgw_nat_key(GTPGW_NAT_KEY_UE, bpf_ntohl(flow->inside.address), ordinal, flow->network);
}

/* The port that a flow tries first. Both gateways of a pair choose the same. */
static __always_inline __u32 home_of(__be32 address, __be16 port, __u32 protocol, __u32 bits) {
    return (address * 0x85ebca6bU + protocol + bpf_ntohs(port)) * 0x9e3779b1U >> (32 - bits);
}

static __always_inline __u32 home_offset(const struct nat_flow* flow, __u32 bits) {
    return home_of(flow->inside.address, flow->inside.port, flow->protocol, bits);
}

static __always_inline void choose_port(struct nat_flow* flow, __u64 block, __u32 bits, __u32 offset, __u64 mapping) {
    flow->outside.address = bpf_htonl(gtpgw_nat_address_in(block));
    flow->outside.port = bpf_htons(gtpgw_nat_number_in(block) << bits | offset);
    flow->position = gtpgw_nat_index_in(block) << bits | offset;
    flow->mapping = mapping;
}

/* Looks for the flow's mapping in the window of the port at `first`. `block` is a value of the directory. */
SUBPROGRAM int search_window(struct nat_flow* flow, __u64 block, __u32 bits, __u32 first) {
    const __u32 start = gtpgw_nat_index_in(block) << (bits & 0xf);
    const struct gtpgw_nat_chunk* chunk = chunk_at(start);
    if (!flow || !chunk) return false;
#pragma nounroll
    for (__u32 i = 0; i < WINDOW_PORTS; i++) {
        const __u32 place = place_in_chunk(start | (first ^ i));
        const __u64 mapping = READ_ONCE(chunk->mappings[place]);
        if (!gtpgw_nat_is_live(mapping, flow->now)) {
            if (!flow->has_vacancy) choose_port(flow, block, bits & 0xf, first ^ i, mapping);
            flow->has_vacancy = true;
        } else if ((mapping & GTPGW_NAT_IDENTITY) == (flow->protocol | flow->inside.port) &&
                   (!(mapping & GTPGW_NAT_ROUTED) || READ_ONCE(chunk->hosts[place]) == flow->inside.address)) {
            choose_port(flow, block, bits & 0xf, first ^ i, mapping);
            return true;
        } else {
            flow->live++;
        }
    }
    return false;
}

/* Searches the flow's home window in each of the session's blocks, which is where nearly all mappings are. */
SUBPROGRAM int search_near(struct nat_flow* flow) {
    if (!flow) return false;
    const __u32 bits = block_bits();
    const __u32 home = home_offset(flow, bits);
    flow->has_vacancy = false;
    flow->live = flow->blocks = 0;
#pragma nounroll
    for (__u32 ordinal = 0; ordinal < GTPGW_NAT_MOST_BLOCKS; ordinal++) {
        const __u64 block = look_up_block(subscriber_key(flow, ordinal));
        if (!block) break;
        if (LIKELY(search_window(flow, block, bits, home))) return true;
        flow->blocks++;
        flow->last_block = gtpgw_nat_index_in(block) << bits;
    }
    return false;
}

/* Searches all other windows of one block. */
SUBPROGRAM int search_rest(struct nat_flow* flow, __u32 ordinal) {
    const __u64 block = flow ? look_up_block(subscriber_key(flow, ordinal)) : 0;
    if (!flow || !block) return false;
    const __u32 bits = block_bits();
    const __u32 home = home_offset(flow, bits);
#pragma nounroll
    for (__u32 step = WINDOW_PORTS; step < 1U << GTPGW_NAT_MOST_BLOCK_BITS && !(step >> bits); step += WINDOW_PORTS) {
        if (search_window(flow, block, bits, home ^ step)) return true;
    }
    return false;
}

/* Finds the mapping of flow->inside. If there is none, it has seen every port of the session. */
static __always_inline bool search_all(struct nat_flow* flow) {
    if (LIKELY(search_near(flow))) return true;
#pragma nounroll
    for (__u32 ordinal = 0; ordinal < GTPGW_NAT_MOST_BLOCKS && ordinal < flow->blocks; ordinal++) {
        if (search_rest(flow, ordinal)) return true;
    }
    return false;
}

static __always_inline __u64 look_up_public(const struct nat_end* outside, __u32 bits) {
    return find_block(
        gtpgw_nat_key(GTPGW_NAT_KEY_PUBLIC, bpf_ntohl(outside->address), bpf_ntohs(outside->port) >> bits, 0));
}

/* Finds the mapping of flow->outside in its block. Any host may send to it (RFC 6888 REQ-7). */
static __always_inline bool read_mapping(struct nat_flow* flow, __u64 block, __u32 bits) {
    flow->position = gtpgw_nat_index_in(block) << bits | (bpf_ntohs(flow->outside.port) & ((1U << bits) - 1));
    const struct gtpgw_nat_chunk* chunk = chunk_at(flow->position);
    if (!chunk) return false;
    const __u32 place = place_in_chunk(flow->position);
    const __u64 mapping = flow->mapping = READ_ONCE(chunk->mappings[place]);
    if (!gtpgw_nat_is_live(mapping, flow->now) || (mapping & GTPGW_NAT_PROTOCOL) != flow->protocol) return false;
    flow->network = gtpgw_nat_number_in(block);
    flow->inside.port = mapping;
    flow->inside.address = bpf_htonl(gtpgw_nat_address_in(block));
    if (UNLIKELY(mapping & GTPGW_NAT_ROUTED)) flow->inside.address = READ_ONCE(chunk->hosts[place]);
    return true;
}

/* Whether the block's network has the same core side as this one. */
static __always_inline bool is_on_link(__u64 block, __u32 id) {
    if (LIKELY(gtpgw_nat_number_in(block) == id)) return true;
    const struct gtpgw_network* owner = array_element(&networks, gtpgw_nat_number_in(block));
    const struct gtpgw_network* network = array_element(&networks, id);
    return owner && network && owner->routed_ifindex == network->routed_ifindex && owner->vlan == network->vlan;
}

static __always_inline __u64 with_remote(__u64 mapping, __u16 remote) {
    return (mapping & GTPGW_NAT_IDENTITY) | (__u64)remote << GTPGW_NAT_REMOTE_SHIFT;
}

/*
 * A TCP mapping after a segment. The state only chooses the timer (RFC 7857 2), and never refuses a segment. A stranger
 * changes nothing until the subscriber answers it.
 */
static __always_inline __u64 after_segment(__u64 mapping, const struct nat_flow* flow, bool outbound) {
    const __u8 flags = flow->tcp_flags;
    const bool is_known = (mapping >> GTPGW_NAT_REMOTE_SHIFT) % (1U << GTPGW_NAT_REMOTE_BITS) == flow->remote;
    if (outbound && gtpgw_nat_is_closed(mapping) && (!is_known || (flags & TCP_SYN))) {
        mapping = with_remote(mapping, flow->remote);
    } else if (UNLIKELY(!is_known) && !(mapping & GTPGW_NAT_SHARED)) {
        if (!outbound || (flags & TCP_RST)) return mapping;
        mapping = (mapping & ~(__u64)(GTPGW_NAT_FIN_OUT | GTPGW_NAT_FIN_IN)) | GTPGW_NAT_SHARED;
    }
    if (!outbound && !(flags & TCP_RST)) mapping |= GTPGW_NAT_ANSWERED;
    if (!(mapping & GTPGW_NAT_SHARED)) {
        if (outbound) mapping &= ~(__u64)GTPGW_NAT_RESET; /* The subscriber has not believed it. */
        if (flags & TCP_RST) mapping |= GTPGW_NAT_RESET;
        if (flags & TCP_FIN) mapping |= outbound ? GTPGW_NAT_FIN_OUT : GTPGW_NAT_FIN_IN;
    } else if (!outbound && !is_known) {
        return mapping;
    }
    return gtpgw_nat_refreshed(mapping, flow->now);
}

static __always_inline bool swap_mapping(const struct nat_flow* flow, __u64 mapping) {
    struct gtpgw_nat_chunk* chunk = chunk_at(flow->position);
    return chunk && __sync_val_compare_and_swap(&chunk->mappings[place_in_chunk(flow->position)], flow->mapping,
                                                mapping) == flow->mapping;
}

/*
 * Notes a packet in its mapping, which takes a write only once in a tick. Only the subscriber keeps UDP and ICMP alive
 * (RFC 4787 REQ-6). If another CPU writes first, the next packet tries again.
 */
SUBPROGRAM int use_mapping(const struct nat_flow* flow, __u32 outbound) {
    if (!flow) return 0;
    __u64 mapping = flow->mapping;
    if ((mapping & GTPGW_NAT_PROTOCOL) == GTPGW_NAT_TCP) {
        mapping = after_segment(mapping, flow, outbound);
    } else if (outbound) {
        mapping = gtpgw_nat_refreshed(mapping, flow->now);
    }
    if (UNLIKELY(mapping != flow->mapping)) swap_mapping(flow, mapping);
    return 0;
}

/* Puts the flow on the free port that a search has found. Says false if another CPU has taken it. */
SUBPROGRAM int make_mapping(struct nat_flow* flow) {
    struct gtpgw_nat_chunk* chunk = flow ? chunk_at(flow->position) : NULL;
    if (!flow || !chunk) return false;
    const __u64 mapping = gtpgw_nat_refreshed(with_remote(flow->protocol | flow->inside.port, flow->remote), flow->now);
    if (!swap_mapping(flow, mapping)) return false;
    if (flow->protocol & GTPGW_NAT_ROUTED) chunk->hosts[place_in_chunk(flow->position)] = flow->inside.address;
    flow->mapping = mapping;
    return true;
}

/* Tells the controller, once, that over half of the session's ports are in use. It also finds the mark by itself. */
SUBPROGRAM int ask_for_block(const struct nat_flow* flow) {
    struct gtpgw_nat_chunk* chunk = flow ? chunk_at(flow->last_block) : NULL;
    if (!flow || !chunk || flow->live * 2 < (__u32)flow->blocks << block_bits()) return 0;
    __u64* mark = &chunk->headers[place_in_chunk(flow->last_block) >> GTPGW_NAT_LEAST_BLOCK_BITS].wants_more;
    if (READ_ONCE(*mark) || __sync_lock_test_and_set(mark, 1)) return 0;
    struct gtpgw_punt* record = bpf_ringbuf_reserve(&punts, sizeof(*record), 0);
    if (!record) return 0;
    *record = (struct gtpgw_punt){.reason = GTPGW_PUNT_NAT_PORTS, .session = flow->session};
    bpf_ringbuf_submit(record, 0);
    return 0;
}
