/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* The rules of sessions that have any: classifying, metering, counting usage and buffering. */
#pragma once

#include "transmit.h"

/*
 * For an entry with a policy, once packet->ip and packet->length are set. In a G-PDU the length is still that of the
 * GTP payload, which is unchecked and may be empty; packet->gtp_type may also be an End Marker. `tunnel` is
 * packet->from or packet->to, and may be changed.
 */
static __always_inline int apply_policy(struct xdp_md* context, struct packet* packet, union tunnel* tunnel) {
    (void)context, (void)packet, (void)tunnel;
    return DROP(no_rule);
}

/* For a packet that passed apply_policy() and was forwarded. */
static __always_inline void charge_policy(struct packet* packet, const union tunnel* tunnel, __u32 bytes) {
    (void)packet, (void)tunnel, (void)bytes;
}

/* For a packet whose action is GTPGW_ACTION_BUFFER. GO_ON sends it on. */
static __always_inline int buffer_packet(struct xdp_md* context, struct packet* packet, union tunnel* tunnel) {
    (void)context, (void)packet, (void)tunnel;
    return DROP(session_blocked);
}
