/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/*
 * The rules of sessions that have any. Most packets take the default rule, whose action their entry has, and touch only
 * its account. The rest are classified, and their copy of the entry then gets the action and account of their rule.
 */
#pragma once

#include "account.h"
#include "buffer.h"
#include "extras.h"
#include "match.h"

STEP follow_rule(struct packet* packet, union tunnel* tunnel, __u32 index) {
    const struct gtpgw_rule* rule = rule_at(index);
    if (!packet) return DROP(no_rule);
    packet->extras = 0;
    if (!rule || !tunnel) return DROP(no_rule);
    if (UNLIKELY(rule->marks & GTPGW_RULE_NEEDS_TC)) ONLY_IN_TC();
    if (UNLIKELY(rule->marks & GTPGW_RULE_EXTRAS)) packet->extras = index + 1 + rule->filters;
    if (is_trial(packet)) note_trial_rule(rule->position);
    tunnel->rules = rule->account;
    tunnel->action = rule->action;
    tunnel->flags = (tunnel->flags & ~GTPGW_RULE_FLAGS) | rule->flags;
    tunnel->path = rule->path;
    tunnel->peer_teid = rule->peer_teid;
    tunnel->qfi = rule->qfi;
    tunnel->dscp = rule->dscp;
    packet->queue = rule->queue;
    packet->dropped = rule->dropped;
    if (!packet->journey.released && must_wait(rule->queue)) tunnel->action = GTPGW_ACTION_BUFFER;

    if (tunnel->action == GTPGW_ACTION_DROP) count_dropped(packet);
    struct gtpgw_account* account = rule->account ? account_at(rule->account) : NULL;
    if (!account || tunnel->action == GTPGW_ACTION_DROP || tunnel->action == GTPGW_ACTION_BUFFER) return GO_ON;
    if (READ_ONCE(account->bytes) + packet->length >= READ_ONCE(account->allowance) || !has_time(account))
        TRY(check_quotas(packet, rule, index));
    if (!rule->meters[0] || READ_ONCE(account->bytes) + packet->length <= READ_ONCE(account->paid)) return GO_ON;
    const enum stage next = pay_meters(packet, rule, account);
    if (next != GO_ON) count_dropped(packet);
    return next;
}

/* Goes on from follow_rule(), which has said `next` about the rule at `index`. `qfi` is as in struct packet. */
static __always_inline enum stage follow_extras(context_t* context, struct packet* packet, __u32 from_core, __u32 index,
                                                enum stage next) {
    union tunnel* tunnel = from_core ? &packet->to : &packet->from;
    const struct gtpgw_extras* extras = extras_of(packet);
    if (!extras) return next;
    if (next == DROPPED && packet->drop == GTPGW_DROP_quota_exhausted && extras->substitute) {
        index += extras->substitute;
        if (try_rule(&packet->facts, from_core ? 0 : packet->qfi, index)) next = follow_rule(packet, tunnel, index);
    }
    copy_to_collector(context, packet);
    if (next != GO_ON || !packet->extras || tunnel->action == GTPGW_ACTION_DROP ||
        tunnel->action == GTPGW_ACTION_BUFFER)
        return next;
    return apply_extras(context, packet, from_core);
}

/* Whether the entry has a default rule for this QFI, which is as in struct packet. */
static __always_inline bool has_default_for(__u32 entry_rules, __u8 entry_qfi, __u8 qfi) {
    return (entry_rules & GTPGW_RULES_DEFAULT) &&
           (!(entry_rules & GTPGW_RULES_CHECK_QFI) || qfi == (QFI_PRESENT | entry_qfi));
}

/* The account of the default rule of the entry in `slot`. */
static __always_inline struct gtpgw_account* default_account(__u32 entry_rules, __u32 slot, bool from_core) {
    /* Behind a predicted branch the address comes from the slot alone, so the CPU need not wait for the entry. */
    __u32 index = gtpgw_account_home(slot, from_core, slot_mask);
    __u32 difference = index ^ (entry_rules & GTPGW_RULES_CELL);
    barrier_var(difference);
    if (UNLIKELY(difference)) {
        index = entry_rules;
        barrier_var(index);
    }
    return account_at(index);
}

/*
 * For an entry with rules or a released packet, once packet->ip and packet->length are set. In a G-PDU the length is
 * still that of the GTP payload, which is unchecked and may be empty. It may change packet->to if `from_core`, and else
 * packet->from.
 */
STEP apply_rules(context_t* context, struct packet* packet, __u32 from_core) {
    if (!packet) return DROP(no_rule);
    union tunnel* tunnel = from_core ? &packet->to : &packet->from;
    /* A packet belongs to the rule that buffered it, whatever other rules have come since. */
    const bool is_released = UNLIKELY(is_released_by(packet, tunnel));
    if (!tunnel->rules && !is_released) return GO_ON;

    const __u32 qfi = from_core ? 0 : packet->qfi;
    __u32 first = tunnel->rules;
    if ((first & GTPGW_RULES_DEFAULT) && !is_released) {
        const struct gtpgw_account* account =
            default_account(first, from_core ? packet->to_slot : packet->from_slot, from_core);
        if (!account) return DROP(no_rule);
        const __u64 suspects = READ_ONCE(account->suspects);
        const bool may_pass =
            has_default_for(first, tunnel->qfi, qfi) && has_room(account, packet->length) && !is_trial(packet);
        if (may_pass && !suspects) return GO_ON;
        read_facts(context, packet, tunnel->flags);
        if (may_pass && !(suspects & signature_of(&packet->facts, from_core))) return GO_ON;
        first = READ_ONCE(account->first_rule) & GTPGW_RULES_CELL;
    } else {
        read_facts(context, packet, tunnel->flags);
    }
    const __u32 index = is_released ? packet->journey.released_by : find_rule(&packet->facts, qfi, first);
    const enum stage next = follow_rule(packet, tunnel, index);
    return LIKELY(!packet->extras) ? next : follow_extras(context, packet, from_core, index, next);
}
