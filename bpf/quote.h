/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Reading an ICMP error that is on its way to the host's kernel, which would act on the packet that it quotes. */
#pragma once

#include "flow.h"

static __always_inline bool is_icmp(const struct flow* flow) {
    return flow->protocol == (flow->ipv6 ? IPPROTO_ICMPV6 : IPPROTO_ICMP);
}

/*
 * Reads the header that the error in packet->flow quotes into packet->facts.flow. Says false if the kernel might read
 * another: an error that keeps to RFC 1812 4.3.2.3 or RFC 4443 2.4 is never long enough to come in fragments.
 */
static __always_inline bool read_quote(context_t* context, struct packet* packet) {
    const __u32 quote = packet->flow.payload + sizeof(struct icmp_header);
    return !packet->flow.fragment && read_flow(context, packet, quote, &packet->facts.flow) == GO_ON &&
           packet->facts.flow.ipv6 == packet->flow.ipv6;
}
