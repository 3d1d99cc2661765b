/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/*
 * The layout of the NAT's maps, for the program and the controller alike. docs/internals/nat.md explains it.
 *
 * The maps `nat_directory` and `nat_chunks` outlast an upgrade, and the loader compares only the sizes of what they
 * hold. So whoever changes the meaning of their bytes has to rename them.
 */
#ifndef GTPGW_NAT_LAYOUT_H
#define GTPGW_NAT_LAYOUT_H

#include <gtpgw/layout.h>

enum {
    GTPGW_NAT_LEAST_BLOCK_BITS = 6, /* A block has from 64 to 4,096 ports. */
    GTPGW_NAT_MOST_BLOCK_BITS = 12,
    GTPGW_NAT_MOST_BLOCKS = 64, /* Of one session. */
    GTPGW_NAT_CHUNK_PORTS = 1 << 18,
    GTPGW_NAT_CHUNKS = 4096,
    GTPGW_NAT_INDEX_BITS = 22,
    GTPGW_NAT_PROBES = 24,
};

/* ---- The one element of the map `nat_settings` ---- */

struct gtpgw_nat_settings {
    __u32 block_bits;
    __u32 likely_mask; /* The directory's, but for a moment when that is exchanged. A key that it leads to is right. */
};

/* ---- The longest-match map `nat_addresses`: the public addresses on each network's link ---- */

struct gtpgw_nat_address_key {
    __u32 length; /* 32 for the network, plus the prefix length. */
    __u32 network;
    __be32 address;
};

enum gtpgw_nat_address_kind {
    GTPGW_NAT_POOL_ADDRESS = 1,
    GTPGW_NAT_HOST_ADDRESS = 2, /* The host has it too, and gets whatever is not for a subscriber. */
};

/* ---- The map `nat_directory`: a hash table that leads from a subscriber to its blocks, and back ---- */

enum gtpgw_nat_key_kind {
    GTPGW_NAT_KEY_UE = 1,      /* `id` is the UE's address, and `number` says which of its blocks is meant. */
    GTPGW_NAT_KEY_SESSION = 2, /* The same for the addresses of a session's prefixes. `id` is the session. */
    GTPGW_NAT_KEY_PUBLIC = 3,  /* `id` is a public address, `number` a port shifted by block_bits, the network 0. */
};

/* `id` is in host byte order. */
static inline __u64 gtpgw_nat_key(__u32 kind, __u32 id, __u32 number, __u32 network) {
    return (__u64)network << 48 | (__u64)(kind << 12 | number) << 32 | id;
}

/*
 * A value names a block's other end, and the `index` at which its mappings lie. Under a subscriber's key, `address` and
 * `number` are those of the public key. Under a public key they are the UE's address, or 0, and its network.
 */
static inline __u64 gtpgw_nat_value(__u32 address, __u32 number, __u32 index) {
    return (__u64)address << 32 | number << GTPGW_NAT_INDEX_BITS | index;
}

static inline __u32 gtpgw_nat_address_in(__u64 value) {
    return (__u32)(value >> 32);
}

static inline __u32 gtpgw_nat_number_in(__u64 value) {
    return (__u32)value >> GTPGW_NAT_INDEX_BITS;
}

static inline __u32 gtpgw_nat_index_in(__u64 value) {
    return (__u32)value & ((1U << GTPGW_NAT_INDEX_BITS) - 1);
}

/*
 * An element keeps its key for as long as the table lasts, and a value of 0 means that the key is absent. So a reader
 * needs no lock. Element 0 has no key, and its value is the `mask` for gtpgw_nat_place().
 */
struct gtpgw_nat_element {
    __u64 key;
    __u64 value;
};

/*
 * Subscribers' keys lie in the table's first half, and public ones in its second. The first probe keeps consecutive
 * addresses together, and does not depend on the network, so a packet can start it before its entry has arrived.
 */
static inline __u32 gtpgw_nat_place(__u64 key, __u32 probe, __u32 mask) {
    const __u32 kind_and_number = (__u16)(key >> 32);
    const __u32 stride = (__u32)(key * 0x9e3779b97f4a7c15ULL >> 38) | 1;
    const __u32 half = kind_and_number >> 12 == GTPGW_NAT_KEY_PUBLIC ? mask + 1 : 0;
    return 1 + half + (((__u32)key + (kind_and_number * 0x9e3779b1U >> 7) + probe * stride) & mask);
}

/* ---- The map `nat_chunks`: a mapping for each port of each block ---- */

/*
 * A mapping is one word, so that one compare-and-swap makes or changes it. From the lowest bit up, it has the inside
 * port as on the wire, the protocol, the flags below, a hash of a TCP connection's remote end, and the tick at which it
 * expires.
 */
enum {
    GTPGW_NAT_UDP = 1 << 16,
    GTPGW_NAT_TCP = 2 << 16,
    GTPGW_NAT_ICMP = 3 << 16, /* The port is a query's identifier. */
    GTPGW_NAT_PROTOCOL = 3 << 16,
    GTPGW_NAT_ROUTED = 1 << 18, /* The inside address is not the UE's own, and is in gtpgw_nat_chunk.hosts. */
    GTPGW_NAT_IDENTITY = (1 << 19) - 1,

    GTPGW_NAT_ANSWERED = 1 << 19, /* The remote end has sent a segment. */
    GTPGW_NAT_FIN_OUT = 1 << 20,
    GTPGW_NAT_FIN_IN = 1 << 21,
    GTPGW_NAT_RESET = 1 << 22,
    GTPGW_NAT_SHARED = 1 << 23, /* It has had several connections at once, so no FIN or RST says that all are over. */
    GTPGW_NAT_TCP_STATE = 0x1f << 19,

    GTPGW_NAT_REMOTE_SHIFT = 24,
    GTPGW_NAT_REMOTE_BITS = 14,
    GTPGW_NAT_EXPIRY_SHIFT = 38,
};

/* A tick is about 4.3 s of the monotonic clock. */
static inline __u32 gtpgw_nat_tick(__u64 nanoseconds) {
    return (__u32)(nanoseconds >> 32);
}

static inline bool gtpgw_nat_is_live(__u64 mapping, __u32 now) {
    return mapping >> GTPGW_NAT_EXPIRY_SHIFT > now;
}

static inline bool gtpgw_nat_is_closed(__u64 mapping) {
    const __u64 both = GTPGW_NAT_FIN_OUT | GTPGW_NAT_FIN_IN;
    return (mapping & GTPGW_NAT_RESET) || (mapping & both) == both;
}

static inline bool gtpgw_nat_is_established(__u64 mapping) {
    return (mapping & GTPGW_NAT_ANSWERED) && !gtpgw_nat_is_closed(mapping);
}

/* Rounded up, with one more for the part of the present tick that is already over. */
#define GTPGW_NAT_TICKS(seconds) ((__u32)(((seconds) * 1000000000ULL) >> 32) + 2)

/* The mapping with its timer started again: RFC 4787 REQ-5, RFC 5382 REQ-5 and RFC 5508 REQ-2. */
static inline __u64 gtpgw_nat_refreshed(__u64 mapping, __u32 now) {
    const __u64 protocol = mapping & GTPGW_NAT_PROTOCOL;
    const __u32 ticks = protocol == GTPGW_NAT_UDP           ? GTPGW_NAT_TICKS(300)
                        : protocol == GTPGW_NAT_ICMP        ? GTPGW_NAT_TICKS(60)
                        : gtpgw_nat_is_established(mapping) ? GTPGW_NAT_TICKS(7440)
                                                            : GTPGW_NAT_TICKS(240);
    return (mapping & ((1ULL << GTPGW_NAT_EXPIRY_SHIFT) - 1)) | (__u64)(now + ticks) << GTPGW_NAT_EXPIRY_SHIFT;
}

struct gtpgw_nat_block_header {
    __u64 stamp;      /* For the controller: which assignment of a block these mappings belong to. */
    __u64 wants_more; /* In a session's last block: the program has asked the controller for another. */
};

/* A port's *position* is its block's index shifted by block_bits, plus its offset in the block. It counts on from one
 * chunk to the next. */
struct gtpgw_nat_chunk {
    __u64 mappings[GTPGW_NAT_CHUNK_PORTS];
    __be32 hosts[GTPGW_NAT_CHUNK_PORTS];
    struct gtpgw_nat_block_header headers[GTPGW_NAT_CHUNK_PORTS >> GTPGW_NAT_LEAST_BLOCK_BITS];
};

#endif
