/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/*
 * Keeping a core side's Fragmentation Needed and Packet Too Big about a peer from the kernel. The controller would not
 * believe them, but the kernel would, and would cut up what it sends to that peer itself.
 */
#pragma once

#include "quote.h"
#include "route.h"

static __always_inline bool is_too_big_error(context_t* context, const struct flow* flow) {
    const struct icmp_header* icmp = bytes_at(context, flow->payload, sizeof(*icmp));
    if (!icmp || !is_icmp(flow) || flow->later_fragment) return false;
    return flow->ipv6 ? icmp->type == ICMPV6_PKT_TOOBIG
                      : icmp->type == ICMP4_UNREACHABLE && icmp->code == ICMP4_FRAGMENTATION_NEEDED;
}

/* For a frame from the core side of packet->network that would go to the kernel. Says GO_ON if it may. */
STEP screen_too_big(context_t* context, struct packet* packet) {
    const struct gtpgw_network* network = packet ? array_element(&networks, packet->network) : NULL;
    const __be16* type = packet ? bytes_at(context, packet->outer - sizeof(*type), sizeof(*type)) : NULL;
    if (!network || !type || (*type != ether_type(false) && *type != ether_type(true))) return GO_ON;
    if (read_flow(context, packet, packet->outer, &packet->flow) != GO_ON ||
        !is_too_big_error(context, &packet->flow) || guard_of(&packet->flow.destination) != GTPGW_PREFIX_OWN ||
        (find_role(ingress_of(context), packet->vlan) & GTPGW_ROLE_ACCESS))
        return GO_ON;

    if (!read_quote(context, packet)) return DROP(not_access);
    const struct gtpgw_prefix* guard = find_prefix(0, &packet->facts.flow.destination);
    if (!guard || !(guard->session & GTPGW_GUARD_PEER)) return GO_ON;

    struct bpf_fib_lookup* fib = &packet->fib;
    *fib = (struct bpf_fib_lookup){.ifindex = network->routed_ifindex};
    ask_about(fib, context, &packet->facts.flow);
    const long answer = bpf_fib_lookup(context, fib, sizeof(*fib), 0);
    return is_forwarded(answer) && fib->ifindex == network->routed_ifindex ? GO_ON : DROP(not_access);
}
