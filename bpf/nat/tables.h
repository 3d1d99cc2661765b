/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* The NAT's maps, and how to reach what they hold. The large ones take no memory until a session has a block. */
#pragma once

#include <gtpgw/nat_layout.h>

#include "../maps.h"
#include "../packet.h"

MAPPED_ARRAY(nat_settings, struct gtpgw_nat_settings, 1);

struct {
    __uint(type, BPF_MAP_TYPE_LPM_TRIE);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, 1 << 20); /* A trie takes memory only for what it holds. */
    __type(key, struct gtpgw_nat_address_key);
    __type(value, __u32);
} nat_addresses SEC(".maps");

#define ARRAYS_ON_DEMAND(name, count, flags, value_type) \
    struct {                                             \
        __uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);        \
        __uint(max_entries, count);                      \
        __type(key, __u32);                              \
        __array(                                         \
            values, struct {                             \
                __uint(type, BPF_MAP_TYPE_ARRAY);        \
                __uint(map_flags, flags);                \
                __uint(max_entries, 1);                  \
                __uint(key_size, sizeof(__u32));         \
                __uint(value_size, sizeof(value_type));  \
            });                                          \
    } name SEC(".maps")

/* BPF_F_INNER_MAP lets the controller choose the table's size. */
ARRAYS_ON_DEMAND(nat_directory, 1, BPF_F_MMAPABLE | BPF_F_INNER_MAP, struct gtpgw_nat_element);
ARRAYS_ON_DEMAND(nat_chunks, GTPGW_NAT_CHUNKS, BPF_F_MMAPABLE, struct gtpgw_nat_chunk);

/* A gtpgw_nat_address_kind, or 0 if the address is not a public one on the network's link. */
SUBPROGRAM int public_kind(__u32 network, __be32 address) {
    const struct gtpgw_nat_address_key key = {.length = 32 + 32, .network = network, .address = address};
    const __u32* kind = bpf_map_lookup_elem(&nat_addresses, &key);
    return kind ? (int)*kind : 0;
}

static __always_inline __u32 network_flags(__u32 id) {
    const struct gtpgw_network* network = array_element(&networks, id);
    return network ? READ_ONCE(network->flags) : 0;
}

static __always_inline __u32 block_bits(void) {
    const struct gtpgw_nat_settings* settings = array_element(&nat_settings, 0);
    return settings ? settings->block_bits & 0xf : 0;
}

/* The key's value in the directory, or 0. */
SUBPROGRAM __u64 look_up_block(__u64 key) {
    void* table = array_element(&nat_directory, 0);
    const struct gtpgw_nat_element* header = table ? array_element(table, 0) : NULL;
    if (!header) return 0;
    const __u32 mask = header->value;
#pragma nounroll
    for (__u32 probe = 0; probe < GTPGW_NAT_PROBES; probe++) {
        const struct gtpgw_nat_element* element = array_element(table, gtpgw_nat_place(key, probe, mask));
        if (!element) break;
        const __u64 found = READ_ONCE(element->key);
        if (LIKELY(found == key)) return READ_ONCE(element->value);
        if (!found) break;
    }
    return 0;
}

/* The element in which the key is likeliest to be. It takes one call, where look_up_block() takes three. */
static __always_inline const struct gtpgw_nat_element* likeliest_element(__u64 key) {
    const struct gtpgw_nat_settings* settings = array_element(&nat_settings, 0);
    void* table = array_element(&nat_directory, 0);
    return table && settings ? array_element(table, gtpgw_nat_place(key, 0, settings->likely_mask)) : NULL;
}

static __always_inline __u64 find_block(__u64 key) {
    const struct gtpgw_nat_element* element = likeliest_element(key);
    return LIKELY(element && READ_ONCE(element->key) == key) ? READ_ONCE(element->value) : look_up_block(key);
}

static __always_inline struct gtpgw_nat_chunk* chunk_at(__u32 position) {
    void* chunk = array_element(&nat_chunks, position / GTPGW_NAT_CHUNK_PORTS);
    return LIKELY(chunk) ? array_element(chunk, 0) : NULL;
}

static __always_inline __u32 place_in_chunk(__u32 position) {
    return position % GTPGW_NAT_CHUNK_PORTS;
}
