/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* The maps of compiled rules. They take no memory until a session has rules. */
#pragma once

#include <gtpgw/policy_layout.h>

#include "maps.h"
#include "packet.h"

/* The kernel inlines both look-ups, as long as all chunks have one size. */
#define CHUNKED_ARRAY(name, value_type, chunk)          \
    struct {                                            \
        __uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);       \
        __uint(max_entries, GTPGW_CHUNKS);              \
        __type(key, __u32);                             \
        __array(                                        \
            values, struct {                            \
                __uint(type, BPF_MAP_TYPE_ARRAY);       \
                __uint(map_flags, BPF_F_MMAPABLE);      \
                __uint(max_entries, chunk);             \
                __uint(key_size, sizeof(__u32));        \
                __uint(value_size, sizeof(value_type)); \
            });                                         \
    } name SEC(".maps")

CHUNKED_ARRAY(accounts, struct gtpgw_account, GTPGW_ACCOUNT_CHUNK);
CHUNKED_ARRAY(rule_lists, __u64, GTPGW_ACCOUNT_CHUNK);
CHUNKED_ARRAY(rules, union gtpgw_rule_cell, GTPGW_RULE_CHUNK);

static __always_inline void* chunked_element(void* map, __u32 chunk_size, __u32 index) {
    void* chunk = array_element(map, index / chunk_size);
    return LIKELY(chunk) ? array_element(chunk, index % chunk_size) : NULL;
}

static __always_inline struct gtpgw_account* account_at(__u32 policy) {
    return chunked_element(&accounts, GTPGW_ACCOUNT_CHUNK, policy & GTPGW_POLICY_INDEX);
}

static __always_inline union gtpgw_rule_cell* rule_cell_at(__u32 index) {
    return chunked_element(&rules, GTPGW_RULE_CHUNK, index);
}
