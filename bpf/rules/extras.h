/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* What few rules do to a packet beside forwarding it. */
#pragma once

#include "../tc/clones.h"
#include "account.h"
#include "dns.h"
#include "redirect.h"

static __always_inline const struct gtpgw_extras* extras_of(const struct packet* packet) {
    return packet && packet->extras ? (const struct gtpgw_extras*)cell_at(packet->extras) : NULL;
}

/* A window begins with its first packet. CPUs may race for that, which lets through one packet more at worst. */
static __always_inline struct gtpgw_packet_rate* current_window(__u32 index) {
    struct gtpgw_packet_rate* rate = index ? (struct gtpgw_packet_rate*)cell_at(index) : NULL;
    const __u32 now = rate ? seconds_now() : 0;
    if (rate && now >= rate->window.until) {
        rate->window.detail = 0;
        rate->window.until = now + rate->seconds;
    }
    return rate;
}

STEP count_in_packet_rates(struct packet* packet, const struct gtpgw_extras* extras) {
    if (!packet || !extras) return DROP(no_rule);
    for (int i = 0; i < GTPGW_RULE_PACKET_RATES; i++) {
        const struct gtpgw_packet_rate* rate = current_window(extras->packet_rates[i]);
        if (rate && READ_ONCE(rate->window.detail) >= rate->limit) {
            count_dropped(packet);
            return DROP(over_packet_rate);
        }
    }
    for (int i = 0; i < GTPGW_RULE_PACKET_RATES && !is_trial(packet); i++) {
        struct gtpgw_packet_rate* rate = current_window(extras->packet_rates[i]);
        if (rate) __sync_fetch_and_add(&rate->window.detail, 1);
    }
    return GO_ON;
}

/* The collector gets the packet whatever the rule then does with it, but not again when it leaves a buffer. */
static __always_inline void copy_to_collector(context_t* context, const struct packet* packet) {
    const struct gtpgw_extras* extras = IN_TC ? extras_of(packet) : NULL;
    if (!extras || !extras->copy_path || packet->journey.released || packet->journey.is_copy || is_trial(packet))
        return;
    count_tally(GTPGW_TALLY_duplicated);
    send_clone_for(context, packet, MARK_COPY, extras->copy_teid,
                   (__u32)extras->copy_dscp << 16 | (extras->copy_path - 1));
}

/* For a packet that its rule forwards. */
STEP apply_extras(context_t* context, struct packet* packet, __u32 from_core) {
    const struct gtpgw_extras* extras = extras_of(packet);
    if (!packet || !extras) return DROP(no_rule);
    if (extras->packet_rates[0]) TRY(count_in_packet_rates(packet, extras));
    if (extras->guarantee) packet->journey.guarantee = extras->guarantee;
    packet->paging_policy = extras->paging_policy;
    if (extras->addresses && comes_from_dns_port(&packet->facts) && !is_trial(packet))
        learn_from_dns(context, packet, from_core ? packet->to.network : packet->from.network, extras->addresses);
    if (from_core) {
        packet->redirections = extras->redirections;
        return GO_ON;
    }
    if (extras->network) packet->network = extras->network;
    packet->table = extras->table;
    return extras->redirections ? redirect_packet(context, packet, extras) : GO_ON;
}
