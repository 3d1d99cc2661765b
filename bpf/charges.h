/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Each session that a packet passes notes a charge. They are counted together when it leaves, or not at all. */
#pragma once

#include "count.h"
#include "lookup.h"
#include "rules/account.h"

/* `tunnel` is the copy of the entry in `slot`, after apply_rules(). */
static __always_inline void note_charge(struct packet* packet, const union tunnel* tunnel, __u32 slot,
                                        enum direction direction, __u32 bytes) {
    __u64 index = packet->charges.count;
    barrier_var(index);
    if (UNLIKELY(index >= GTPGW_MAX_CHARGES)) return;
    packet->charges.each[index] = (struct gtpgw_charge){
        .slot = slot, .rules = tunnel->rules, .bytes = bytes, .kind = tunnel->kind, .direction = direction};
    packet->charges.count = index + 1;
}

SUBPROGRAM int count_charge(const struct gtpgw_charge* charge) {
    struct gtpgw_entry* entry = charge ? entry_at(charge->kind, charge->slot) : NULL;
    if (!entry) return 0;
    if (UNLIKELY(charge->direction == RELAYED_END_MARKER)) {
        count_tally(GTPGW_TALLY_end_markers_relayed);
        return 0;
    }
    count_traffic(entry, charge->direction, charge->bytes);
    struct gtpgw_account* account = charge->rules ? account_at(charge->rules) : NULL;
    if (account) count_in_account(account, charge->bytes);
    return 0;
}

static __always_inline void count_charges(struct gtpgw_charges* charges) {
#pragma unroll
    for (__u32 i = 0; i < GTPGW_MAX_CHARGES; i++) {
        if (i >= charges->count) break;
        count_charge(&charges->each[i]);
    }
    charges->count = 0;
}
