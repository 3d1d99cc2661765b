/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/*
 * The rules of sessions that have any. Most packets take their entry's own action, and touch one account. The rest
 * are classified, and their copy of the entry then has the rule's action, and the rule's index as its policy.
 */
#pragma once

#include "policy_account.h"
#include "policy_match.h"
#include "transmit.h"

_Static_assert((int)GTPGW_QFI_WANTED == (int)QFI_PRESENT, "a rule's QFI is compared with the packet's as it is");

static __always_inline __u32 first_rule(__u32 policy) {
    const __u32 index = policy & GTPGW_POLICY_INDEX;
    if (!(policy & GTPGW_POLICY_ACCOUNT)) return index;
    const __u64* list = chunked_element(&rule_lists, GTPGW_ACCOUNT_CHUNK, index);
    return list ? READ_ONCE(*list) : 0;
}

static __always_inline bool is_released(const struct packet* packet) {
    const union gtpgw_rule_cell* cell = packet->refed ? rule_cell_at(0) : NULL;
    return cell && cell->releasing;
}

static __always_inline bool must_wait(__u32 queue) {
    const union gtpgw_rule_cell* cell = queue ? rule_cell_at(queue) : NULL;
    return cell && READ_ONCE(cell->queue.holding) && READ_ONCE(cell->queue.pending);
}

RARE_STEP follow_rule(struct packet* packet, union tunnel* tunnel, __u32 index) {
    const union gtpgw_rule_cell* cell = index ? rule_cell_at(index) : NULL;
    if (!cell || !packet || !tunnel) return DROP(no_rule);
    const struct gtpgw_verdict* verdict = &cell->rule.verdict;
    tunnel->policy = index;
    tunnel->action = verdict->action;
    tunnel->flags = (tunnel->flags & ~GTPGW_RULE_FLAGS) | verdict->flags;
    tunnel->path = verdict->path;
    tunnel->peer_teid = verdict->peer_teid;
    tunnel->qfi = verdict->qfi;
    tunnel->dscp = verdict->dscp;
    if (verdict->action == GTPGW_ACTION_DROP || verdict->action == GTPGW_ACTION_BUFFER) return GO_ON;

    TRY(pass_quotas((int)verdict->quota));
    /* A released buffer leaves whole, and the packets after it wait out its cost. */
    if (is_released(packet)) return GO_ON;
    if (must_wait(verdict->queue)) tunnel->action = GTPGW_ACTION_BUFFER;
    return pass_meters(verdict);
}

RARE_STEP classify(struct xdp_md* context, const struct packet* packet, __u32 policy, __u32 from_core) {
    return packet ? (int)find_rule(context, packet, from_core, first_rule(policy)) : 0;
}

/* Whether a packet that is not IPv6 multicast takes its entry's own action. `qfi` is as in struct packet. */
static __always_inline bool takes_own_action(__u32 policy, __u8 qfi, __u8 entry_qfi) {
    return policy > GTPGW_POLICY_INDEX && (!(policy & GTPGW_POLICY_CHECK_QFI) || qfi == (QFI_PRESENT | entry_qfi));
}

static __always_inline bool passes_checks(struct xdp_md* context, const struct packet* packet,
                                          const union tunnel* tunnel) {
    const __u32 policy = tunnel->policy;
    if (policy & GTPGW_POLICY_CHECK_MULTICAST) {
        const __u8* ip = bytes_at(context, packet->ip, offsetof(struct ipv6hdr, daddr) + 1);
        if (ip && ip[0] >> 4 == 6 && ip[offsetof(struct ipv6hdr, daddr)] == 0xff) return false;
    }
    return takes_own_action(policy, packet->qfi, tunnel->qfi);
}

/* For a packet that takes the own action of the entry in `slot`. */
static __always_inline int pass_account(__u32 policy, __u32 slot, bool from_core) {
    if (!(policy & GTPGW_POLICY_ACCOUNT)) return GO_ON;

    /* Behind a predicted branch the address comes from the slot alone, so the CPU need not wait for the entry. */
    __u32 index = gtpgw_account_home(slot, from_core);
    __u32 difference = index ^ (policy & GTPGW_POLICY_INDEX);
    barrier_var(difference);
    if (UNLIKELY(difference)) index = policy;
    const struct gtpgw_account* account = account_at(index);
    if (UNLIKELY(!account)) return DROP(no_rule);
    return LIKELY(has_credit(account)) || !(policy & GTPGW_POLICY_METER) ? GO_ON : consult_clock(policy);
}

/*
 * For an entry with a policy, once packet->ip and packet->length are set. In a G-PDU the length is still that of the
 * GTP payload, which is unchecked and may be empty. `tunnel` is packet->from or packet->to, and may be changed.
 */
static __always_inline int apply_policy(struct xdp_md* context, struct packet* packet, union tunnel* tunnel) {
    const bool from_core = tunnel == &packet->to;
    /* An End Marker has nothing to classify, and follows the entry's own action. */
    if (!from_core && UNLIKELY(packet->gtp_type != GTP_G_PDU)) return GO_ON;
    const __u32 policy = tunnel->policy;
    if (UNLIKELY(!passes_checks(context, packet, tunnel)))
        return follow_rule(packet, tunnel, classify(context, packet, policy, from_core));
    return pass_account(policy, from_core ? packet->to_slot : packet->from_slot, from_core);
}

/* For a packet that passed apply_policy() and was forwarded. */
static __always_inline void count_forwarded(struct gtpgw_entry* entry, const union tunnel* tunnel,
                                            enum direction direction, __u32 bytes) {
    count_traffic(entry, direction, bytes);
    const __u32 policy = tunnel->policy;
    if (!policy) return;
    if (LIKELY(policy & GTPGW_POLICY_ACCOUNT)) {
        charge_account(policy, bytes);
    } else if (policy <= GTPGW_POLICY_INDEX) {
        charge_rule(policy, bytes);
    }
}

/* For GTPGW_ACTION_BUFFER. The controller gets a G-PDU from its outer IP header on, or else the subscriber's packet. */
RARE_STEP buffer_packet(struct xdp_md* context, const struct packet* packet, const union tunnel* tunnel) {
    const union gtpgw_rule_cell* rule = packet && tunnel ? rule_cell_at(tunnel->policy) : NULL;
    if (!rule || !rule->rule.verdict.queue) return DROP(session_blocked);
    const __u32 index = rule->rule.verdict.queue;
    union gtpgw_rule_cell* cell = rule_cell_at(index);
    const __u64 interval = 10 * 1000;
    if (!cell || READ_ONCE(cell->queue.pending) >= cell->queue.limit) return DROP(buffer_full);
    if (!within_rate(GTPGW_LIMIT_BUFFER, 0, interval)) return DROP(slow_path_full);

    const bool from_core = !gtpgw_is_uplink(tunnel->kind);
    const __u32 start = from_core ? packet->ip : packet->outer;
    struct gtpgw_punt header = {.reason = GTPGW_PUNT_BUFFER, .session = tunnel->session, .detail = cell->queue.rule};
    header.network = from_core ? tunnel->network : 0;
    header.next_hop.words[0] = index;
    TRY(make_room(context, start, ETH_HLEN));

    __sync_fetch_and_add(&cell->queue.pending, 1);
    /* An outer packet may go on behind its GTP message. */
    const __u32 end = from_core ? packet->ip + packet->length : packet->frame_length;
    const int outcome = punt_start(context, &header, ETH_HLEN + end - start);
    if (outcome != TAKEN) __sync_fetch_and_add(&cell->queue.pending, -1);
    return outcome;
}
