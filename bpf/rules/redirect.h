/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Sending a subscriber's packets to another server, whose replies then seem to come from the one that was meant. */
#pragma once

#include <linux/tcp.h>

#include "../defer.h"
#include "../trial.h"
#include "learnt.h"

/* Names a flow as the server sees it. A protocol without ports is one flow. */
static __always_inline __u64 redirection_key(const struct facts* facts, const union gtpgw_address* server,
                                             bool from_core) {
    const __u32 ports = facts->traits & GTPGW_TRAIT_PORTS ? facts->transport : 0;
    return (__u64)(hash_address(server) << 8 | facts->flow.protocol) << 32 |
           (from_core ? ports << 16 | ports >> 16 : ports);
}

/* The offset of the checksum that covers the addresses in the transport header, or 0. */
static __always_inline __u32 transport_checksum(const struct flow* flow) {
    if (flow->later_fragment) return 0;
    if (flow->protocol == IPPROTO_TCP) return flow->payload + offsetof(struct tcphdr, check);
    if (flow->protocol == IPPROTO_UDP) return flow->payload + offsetof(struct udphdr, check);
    return flow->ipv6 && flow->protocol == IPPROTO_ICMPV6 ? flow->payload + offsetof(struct icmp_header, checksum) : 0;
}

/* Replaces the source or the destination of the packet that packet->facts describe. */
STEP replace_remote(context_t* context, struct packet* packet, const union gtpgw_address* address, __u32 is_source) {
    if (!packet || !address) return DROP(bad_inner_header);
    const struct flow* flow = &packet->facts.flow;
    const __u32 at = transport_checksum(flow);
    if (at + sizeof(__sum16) > packet->ip + REWRITTEN_IP_BYTES + 0U) return DROP(bad_inner_header);
    const union gtpgw_address* old = is_source ? &flow->source : &flow->destination;
    const __u64 sum = fold_sum(sum_words(address, 4)) + (__u16)~fold_sum(sum_words(old, 4));

    if (flow->ipv6) {
        const __u32 field = is_source ? offsetof(struct ipv6hdr, saddr) : offsetof(struct ipv6hdr, daddr);
        if (store_bytes(context, packet->ip + field, address, sizeof(*address))) return DROP(bad_inner_header);
    } else {
        struct iphdr* ip = bytes_at(context, packet->ip, sizeof(*ip));
        if (!ip) return DROP(bad_inner_header);
        *(is_source ? &ip->saddr : &ip->daddr) = address->words[3];
        add_to_checksum(&ip->check, sum);
    }
    __sum16* checksum = bytes_at(context, at, sizeof(*checksum));
    if (!at || !checksum || at + sizeof(*checksum) > packet->ip + packet->length + 0U) return GO_ON;
    flow->protocol == IPPROTO_UDP ? add_to_udp_checksum(checksum, sum) : add_to_checksum(checksum, sum);
    return GO_ON;
}

/* For an uplink packet, before it is routed. */
STEP redirect_packet(context_t* context, struct packet* packet, const struct gtpgw_extras* extras) {
    if (!packet || !extras || !(packet->facts.traits & GTPGW_TRAIT_IP)) return DROP(bad_inner_header);
    const struct facts* facts = &packet->facts;
    if (!is_routable(&facts->flow.destination, facts->flow.ipv6)) return GO_ON;
    if (facts->flow.ipv6 ? is_zero(&extras->redirect6) : !extras->redirect4) return DROP(no_redirect_address);
    union gtpgw_address* server = &packet->flow.destination;
    *server = extras->redirect6;
    if (!facts->flow.ipv6) map_ipv4(server, extras->redirect4);

    if (!is_trial(packet))
        learn(extras->redirections, redirection_key(facts, server, false), &facts->flow.destination, LEARNT_SECONDS);
    keep_arrival(context, packet);
    return replace_remote(context, packet, server, false);
}

/* For a downlink packet, once it is known to fit its tunnel: an ICMP error about it has to reach the real server. */
STEP undo_redirection(context_t* context, struct packet* packet) {
    if (!packet || !(packet->facts.traits & GTPGW_TRAIT_IP)) return GO_ON;
    const struct facts* facts = &packet->facts;
    const struct gtpgw_learnt* slot = recall(packet->redirections, redirection_key(facts, &facts->flow.source, true));
    return slot ? replace_remote(context, packet, &slot->address, true) : GO_ON;
}
