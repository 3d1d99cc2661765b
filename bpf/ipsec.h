/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* GTP-U that an inbound IPsec policy speaks of counts only if the kernel has decrypted it as the policy asks. */
#pragma once

#include "flow.h"
#include "maps.h"

const volatile __u8 kernel_has_ipsec = 0; /* The loader sets it. */

/* Whether packet->flow has come out of the one association that `wanted` describes. */
SUBPROGRAM int is_secured(context_t* context, struct packet* packet, const struct gtpgw_prefix* wanted) {
    if (!packet || !wanted) return false;
    struct bpf_xfrm_state* used = &packet->association;
    if (!kernel_has_ipsec || wanted->kind != GTPGW_PREFIX_SECURED ||
        bpf_skb_get_xfrm_state((void*)context, 1, used, sizeof(*used), 0) == 0 ||
        bpf_skb_get_xfrm_state((void*)context, 0, used, sizeof(*used), 0) != 0)
        return false;
    union gtpgw_address* remote = &packet->facts.flow.source;
    if (used->family == FAMILY_IPV4) {
        map_ipv4(remote, used->remote_ipv4);
    } else {
        __builtin_memcpy(remote->words, used->remote_ipv6, sizeof(*remote));
    }
    if (wanted->session && wanted->session != used->reqid) return false;
    return is_zero(&wanted->gateway) ? is_same(remote, &packet->flow.source) : is_same(remote, &wanted->gateway);
}

/*
 * For the sender of packet->flow. Says GO_ON if no policy speaks of it, and SEGMENT, which also rids the frame of its
 * IPsec state, if it has met its policy. Otherwise it says PASS: what the kernel accepts reaches the controller's
 * socket.
 */
static __always_inline enum stage check_policy(context_t* context, struct packet* packet) {
    const struct gtpgw_prefix* wanted = find_prefix(GTPGW_PROTECTED_SENDERS + packet->flow.ipv6, &packet->flow.source);
    if (!wanted) return GO_ON;
    return IN_TC && is_secured(context, packet, wanted) ? SEGMENT : PASS;
}

/* The same for the frame's first IP header, if the frame is still on its link. */
STEP check_sender(context_t* context, struct packet* packet) {
    if (!packet || !is_from_link(packet) || packet->journey.is_admitted) return GO_ON;
    TRY(read_flow(context, packet, packet->outer, &packet->flow));
    return check_policy(context, packet);
}
