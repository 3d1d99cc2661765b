/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Meters, usage counters and quotas. */
#pragma once

#include "policy_maps.h"

/*
 * A meter is a token bucket kept as one time, `due`, which each forwarded packet moves on by its cost. Packets pass
 * while that time is not in the future. CPUs that pass packets at once only run up a debt, which later packets wait
 * out, so the rate is exact.
 */
RARE_STEP consult_clock(__u32 policy) {
    struct gtpgw_account* account = account_at(policy);
    if (!account) return DROP(no_rule);
    const __u64 now = bpf_ktime_get_ns() * GTPGW_METER_TICKS_PER_NS + GTPGW_METER_BURST;
    __u64 due = READ_ONCE(account->due);
    if (due > now) return DROP(over_rate);

    if (due < now - GTPGW_METER_BURST) {
        /* If another CPU gets in between, the next packet tries again. */
        if (__sync_val_compare_and_swap(&account->due, due, now - GTPGW_METER_BURST) != due) return GO_ON;
        due = now - GTPGW_METER_BURST;
    }
    account->allowed = due + GTPGW_METER_CREDIT < now ? due + GTPGW_METER_CREDIT : now;
    return GO_ON;
}

static __always_inline bool has_credit(const struct gtpgw_account* account) {
    return READ_ONCE(account->due) < READ_ONCE(account->allowed);
}

/* Tells the controller, once. If the ring is full, the next packet tries again. */
RARE_STEP raise_alarm(__u32 policy) {
    struct gtpgw_account* account = account_at(policy);
    if (!account) return 0;
    const __u64 alarm = __sync_lock_test_and_set(&account->alarm, GTPGW_NO_ALARM);
    if (alarm == GTPGW_NO_ALARM) return 0;
    struct gtpgw_punt header = {.reason = GTPGW_PUNT_USAGE, .session = account->session};
    if (bpf_ringbuf_output(&punts, &header, sizeof(header), 0) != 0)
        __sync_val_compare_and_swap(&account->alarm, GTPGW_NO_ALARM, alarm);
    return 0;
}

static __always_inline void charge_account(__u32 policy, __u64 bytes) {
    struct gtpgw_account* account = account_at(policy);
    if (UNLIKELY(!account)) return;
    if (policy & GTPGW_POLICY_METER) {
        const __u64 half = 1ULL << (GTPGW_METER_COST_SHIFT - 1);
        __sync_fetch_and_add(&account->due, (bytes * account->cost + half) >> GTPGW_METER_COST_SHIFT);
    }
    if (policy & GTPGW_POLICY_COUNT) {
        __sync_fetch_and_add(&account->packets, 1);
        if (UNLIKELY(__sync_fetch_and_add(&account->bytes, bytes) + bytes >= READ_ONCE(account->alarm)))
            raise_alarm(policy);
    }
}

RARE_STEP charge_rule(__u32 index, __u32 bytes) {
    const union gtpgw_rule_cell* cell = rule_cell_at(index);
    for (int i = 0; cell && i < GTPGW_RULE_ACCOUNTS; i++) {
        const __u32 policy = cell->rule.verdict.accounts[i];
        if (!policy) break;
        charge_account(policy, bytes);
    }
    return 0;
}

/* The meters come first among a rule's accounts. */
static __always_inline int pass_meters(const struct gtpgw_verdict* verdict) {
    for (int i = 0; i < GTPGW_RULE_ACCOUNTS && (verdict->accounts[i] & GTPGW_POLICY_METER); i++) {
        const struct gtpgw_account* account = account_at(verdict->accounts[i]);
        if (!account || !has_credit(account)) TRY(consult_clock(verdict->accounts[i]));
    }
    return GO_ON;
}

static __always_inline __u64 bytes_counted(__u32 index) {
    const struct gtpgw_account* account = index ? account_at(index) : NULL;
    return account ? READ_ONCE(account->bytes) : 0;
}

/* The next quota of the list, 0 at its end, or -1 if this one is used up. The packet that reaches it is the last. */
RARE_STEP try_quota(__u32 index) {
    const union gtpgw_rule_cell* cell = rule_cell_at(index);
    if (!cell) return -1;
    const struct gtpgw_quota* quota = &cell->quota;
    const __u64 up = bytes_counted(quota->accounts[0]);
    const __u64 down = bytes_counted(quota->accounts[1]);
    return up >= quota->limits[0] || down >= quota->limits[1] || up + down >= quota->total ? -1 : (int)quota->next;
}

static __always_inline int pass_quotas(int next) {
    for (int i = 0; i < GTPGW_RULE_QUOTAS && next > 0; i++) next = try_quota(next);
    return next < 0 ? DROP(quota_exhausted) : GO_ON;
}
