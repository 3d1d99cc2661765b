/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* The maps of sessions' rules. They take no memory until a session has rules. */
#pragma once

#include <gtpgw/rules_layout.h>

#include "../maps.h"
#include "../packet.h"

/* The kernel inlines both look-ups, as long as all chunks have one size. */
#define CELL_ARRAY(name)                                \
    struct {                                            \
        __uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);       \
        __uint(max_entries, GTPGW_CHUNKS);              \
        __type(key, __u32);                             \
        __array(                                        \
            values, struct {                            \
                __uint(type, BPF_MAP_TYPE_ARRAY);       \
                __uint(map_flags, BPF_F_MMAPABLE);      \
                __uint(max_entries, GTPGW_CHUNK_CELLS); \
                __uint(key_size, sizeof(__u32));        \
                __uint(value_size, GTPGW_CELL_SIZE);    \
            });                                         \
    } name SEC(".maps")

CELL_ARRAY(rules);
/* Only the controller uses it. It says what the cells of `rules` are for, so it has to last exactly as long. */
CELL_ARRAY(ledgers);

static __always_inline union gtpgw_cell* cell_at(__u32 index) {
    void* chunk = array_element(&rules, index / GTPGW_CHUNK_CELLS);
    return LIKELY(chunk) ? array_element(chunk, index % GTPGW_CHUNK_CELLS) : NULL;
}

static __always_inline struct gtpgw_account* account_at(__u32 index) {
    return (struct gtpgw_account*)cell_at(index & GTPGW_RULES_CELL);
}

static __always_inline const struct gtpgw_rule* rule_at(__u32 index) {
    return index ? (const struct gtpgw_rule*)cell_at(index) : NULL;
}
