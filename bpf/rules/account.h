/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* A rule's account: counting in it, and consulting the meters and quotas when it has reached what they had allowed. */
#pragma once

#include "../trial.h"
#include "cells.h"

static __always_inline __u64 least_of(__u64 one, __u64 other) {
    return one < other ? one : other;
}

static __always_inline bool has_time(const struct gtpgw_account* account) {
    return LIKELY(!READ_ONCE(account->deadline)) || bpf_ktime_get_coarse_ns() < READ_ONCE(account->deadline);
}

/* Whether a packet of this length concerns none of the rule's meters, thresholds and quotas. */
static __always_inline bool has_room(const struct gtpgw_account* account, __u32 length) {
    const __u64 bytes = READ_ONCE(account->bytes) + length;
    return bytes <= READ_ONCE(account->paid) && bytes < READ_ONCE(account->allowance) && has_time(account);
}

/* Tells the controller, once. If the ring is full, the next packet tries again. */
SUBPROGRAM int raise_alarm(struct gtpgw_account* account) {
    const __u32 session = account && READ_ONCE(account->armed) ? __sync_lock_test_and_set(&account->armed, 0) : 0;
    if (!session) return 0;
    struct gtpgw_punt* record = bpf_ringbuf_reserve(&punts, sizeof(*record), 0);
    if (!record) {
        account->armed = session;
        return 0;
    }
    *record = (struct gtpgw_punt){.reason = GTPGW_PUNT_USAGE, .session = session};
    bpf_ringbuf_submit(record, 0);
    return 0;
}

static __always_inline void count_in_account(struct gtpgw_account* account, __u64 bytes) {
    if (!(READ_ONCE(account->first_rule) & GTPGW_ACCOUNT_ONLY_BYTES)) {
        const __u32 now = bpf_jiffies64(); /* The only clock that the kernel turns into a plain load. */
        account->last_packet = now;
        if (UNLIKELY(!account->first_packet)) account->first_packet = now;
        __sync_fetch_and_add(&account->packets, 1);
    }
    if (UNLIKELY(__sync_fetch_and_add(&account->bytes, bytes) + bytes >= READ_ONCE(account->allowance)))
        raise_alarm(account);
}

/* For a packet that the rule which it has followed drops. */
SUBPROGRAM int count_dropped(const struct packet* packet) {
    struct gtpgw_account* account = packet && packet->dropped ? account_at(packet->dropped) : NULL;
    if (account && !is_trial(packet)) count_in_account(account, packet->length);
    return 0;
}

/* The bytes that an account may pay this meter for now: at least 1, or 0 if the meter is in debt. */
SUBPROGRAM int offer_of(__u32 index, __u64 now) {
    struct gtpgw_meter* meter = (struct gtpgw_meter*)cell_at(index);
    if (!meter) return 0;
    const __u64 empty_at = READ_ONCE(meter->empty_at);
    if (empty_at > now) return 0;
    /* The bucket overflows. If another CPU gets in between, it has done the same. */
    const __u64 burst = READ_ONCE(meter->burst);
    if (now - empty_at > burst) __sync_val_compare_and_swap(&meter->empty_at, empty_at, now - burst);
    const __u64 tokens = (least_of(now - empty_at, burst) << GTPGW_METER_COST_SHIFT) / meter->cost;
    return (int)least_of(tokens, meter->advance) ?: 1;
}

SUBPROGRAM int charge_meter(__u32 index, __u64 bytes) {
    struct gtpgw_meter* meter = (struct gtpgw_meter*)cell_at(index);
    if (meter) __sync_fetch_and_add(&meter->empty_at, gtpgw_meter_ticks(bytes, meter->cost));
    return 0;
}

/*
 * Pays the rule's meters for this packet, and in advance for as much more as all of them offer. CPUs that pass packets
 * at once run the account beyond what is paid; the next payment includes that, so the rate is exact.
 */
STEP pay_meters(struct packet* packet, const struct gtpgw_rule* rule, struct gtpgw_account* account) {
    if (!packet || !rule || !account) return DROP(no_rule);
    const __u64 now = gtpgw_meter_time(bpf_ktime_get_ns());
    __u64 amount = GTPGW_UNLIMITED;
#pragma unroll
    for (int i = 0; i < GTPGW_RULE_METERS; i++) {
        if (rule->meters[i]) amount = least_of(amount, (__u32)offer_of(rule->meters[i], now));
    }
    /* A released buffer leaves whole, and the packets after it wait until the meters have recovered. */
    if (amount == 0 && !packet->journey.released) return DROP(over_rate);
    if (is_trial(packet)) return GO_ON;
    if (amount < packet->length) amount = packet->length;

    const __u64 paid = READ_ONCE(account->paid);
    const __u64 wanted = READ_ONCE(account->bytes) + amount;
    if (wanted <= paid || __sync_val_compare_and_swap(&account->paid, paid, wanted) != paid) return GO_ON;
    /* More would overflow the cost at the lowest rate. */
    amount = least_of(wanted - paid, amount + 0xffff);
#pragma unroll
    for (int i = 0; i < GTPGW_RULE_METERS; i++) {
        if (rule->meters[i]) charge_meter(rule->meters[i], amount);
    }
    return GO_ON;
}

/*
 * Adds up the accounts in one cell of a quota, and says whether the next cell has more. The accounts' allowances are
 * shares of the quota. Now that one has used up its share the others no longer hold, so they are taken away.
 */
SUBPROGRAM int add_accounts(struct packet* packet, __u32 index) {
    const union gtpgw_cell* cell = cell_at(index);
    if (!packet || !cell) return false;
    for (int i = 0; i < GTPGW_QUOTA_ACCOUNTS; i++) {
        const __u32 member = cell->quota.accounts[i];
        struct gtpgw_account* account = member ? account_at(member) : NULL;
        if (!account) break;
        packet->sums[member / GTPGW_QUOTA_DOWNLINK] += READ_ONCE(account->bytes);
        if (READ_ONCE(account->allowance) && !is_trial(packet)) account->allowance = 0;
    }
    return (int)cell->quota.continues;
}

SUBPROGRAM int has_expired(__u32 index, __u32 may_start) {
    union gtpgw_cell* cell = cell_at(index);
    if (!cell) return true;
    const __u64 now = bpf_ktime_get_coarse_ns();
    const __u64 seconds = READ_ONCE(cell->quota.seconds);
    const __u64 expires = READ_ONCE(cell->quota.expires);
    if (may_start && seconds && now + seconds * 1000000000 < expires)
        __sync_val_compare_and_swap(&cell->quota.expires, expires, now + seconds * 1000000000);
    return now >= expires;
}

/* The packet that reaches a quota is the last. */
STEP check_quota(struct packet* packet, __u32 index) {
    const union gtpgw_cell* cell = cell_at(index);
    if (!packet || !cell || has_expired(index, !is_trial(packet))) return DROP(quota_exhausted);
    packet->sums[0] = packet->sums[1] = 0;
    for (__u32 i = 0; i <= GTPGW_MAX_RULES / GTPGW_QUOTA_ACCOUNTS; i++) {
        if (!add_accounts(packet, index + i)) break;
    }
    const __u64 up = packet->sums[0];
    const __u64 down = packet->sums[1];
    return up >= READ_ONCE(cell->quota.uplink) || down >= READ_ONCE(cell->quota.downlink) ||
                   up + down >= READ_ONCE(cell->quota.total)
               ? DROP(quota_exhausted)
               : GO_ON;
}

static __always_inline enum stage check_quotas(struct packet* packet, const struct gtpgw_rule* rule, __u32 index) {
    for (int i = 0; i < GTPGW_RULE_QUOTAS && rule->quotas[i]; i++) TRY(check_quota(packet, index + rule->quotas[i]));
    return GO_ON;
}
