/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* The maps. The loader sets the sizes that are 1 here, and pins each map under its name. */
#pragma once

#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#include <gtpgw/layout.h>

#define MAPPED_ARRAY(name, value_type, entries) \
    struct {                                    \
        __uint(type, BPF_MAP_TYPE_ARRAY);       \
        __uint(map_flags, BPF_F_MMAPABLE);      \
        __uint(max_entries, entries);           \
        __type(key, __u32);                     \
        __type(value, value_type);              \
    } name SEC(".maps")

#define SCRATCH(name, value_type)                \
    struct {                                     \
        __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY); \
        __uint(max_entries, 1);                  \
        __type(key, __u32);                      \
        __type(value, value_type);               \
    } name SEC(".maps")

/* From a key to its slot, for the keys that are not at home. */
#define SLOT_HASH(name)                       \
    struct {                                  \
        __uint(type, BPF_MAP_TYPE_HASH);      \
        __uint(map_flags, BPF_F_NO_PREALLOC); \
        __uint(max_entries, 1);               \
        __type(key, struct gtpgw_key);        \
        __type(value, __u32);                 \
    } name SEC(".maps")

/*
 * For what has to be known about a session only while it is busy. The map takes no memory for each session, and no two
 * share an element. When it is full it forgets the key that was used longest ago.
 */
#define RECENT_HASH(name, key_type, value_type) \
    struct {                                    \
        __uint(type, BPF_MAP_TYPE_LRU_HASH);    \
        __uint(max_entries, 8192);              \
        __type(key, key_type);                  \
        __type(value, value_type);              \
    } name SEC(".maps")

MAPPED_ARRAY(uplink, struct gtpgw_entry, 1);
SLOT_HASH(uplink_hash);
MAPPED_ARRAY(downlink, struct gtpgw_entry, 1);
SLOT_HASH(downlink_hash);
MAPPED_ARRAY(paths, struct gtpgw_path, 1);
MAPPED_ARRAY(networks, struct gtpgw_network, GTPGW_MAX_NETWORKS);
MAPPED_ARRAY(state, struct gtpgw_state, 1);
MAPPED_ARRAY(stats, struct gtpgw_stats, 1);
MAPPED_ARRAY(sequences, struct gtpgw_sequences, 1);
MAPPED_ARRAY(injection, struct gtpgw_injection, 1);

struct {
    __uint(type, BPF_MAP_TYPE_LPM_TRIE);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, 1);
    __type(key, struct gtpgw_prefix_key);
    __type(value, struct gtpgw_prefix);
} prefixes SEC(".maps");

enum { PUNT_RING_BYTES = 4 << 20 };

struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
    __uint(max_entries, PUNT_RING_BYTES);
} punts SEC(".maps");

/* The controller writes these, and only the elements in use take memory. */
#define SPARSE_HASH(name, key_type, value_type) \
    struct {                                    \
        __uint(type, BPF_MAP_TYPE_HASH);        \
        __uint(map_flags, BPF_F_NO_PREALLOC);   \
        __uint(max_entries, 8192);              \
        __type(key, key_type);                  \
        __type(value, value_type);              \
    } name SEC(".maps")

SPARSE_HASH(link_addresses, struct gtpgw_link_key, __u8);
SPARSE_HASH(host_ports, struct gtpgw_host_key, struct gtpgw_host_ports);
MAPPED_ARRAY(refusals, struct gtpgw_refusal, GTPGW_REFUSALS);

const volatile __u32 slot_mask = 0; /* The loader sets it. */

static __always_inline void* array_element(void* map, __u32 index) {
    return bpf_map_lookup_elem(map, &index);
}

static __always_inline const void* find_in_trie(void* trie, __u32 network, const union gtpgw_address* address) {
    struct gtpgw_prefix_key key __attribute__((aligned(8))) = {.length = 32 + 128, .network = network};
    *(union gtpgw_address*)key.address = *address;
    return bpf_map_lookup_elem(trie, &key);
}

/* The longest prefix of a network that holds the address. */
static __always_inline const struct gtpgw_prefix* find_prefix(__u32 network, const union gtpgw_address* address) {
    return find_in_trie(&prefixes, network, address);
}
