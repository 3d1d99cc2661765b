/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Leaving to the kernel the GTP-U that an inbound IPsec policy may refuse. */
#pragma once

#include "flow.h"
#include "maps.h"

/* Says PASS or GO_ON. What the kernel accepts reaches the controller's socket, and comes back here. */
RARE_STEP check_sender(struct xdp_md* context, const struct packet* packet) {
    struct flow flow = {};
    if (!packet || packet->refed || read_flow(context, packet->outer, &flow) != GO_ON) return GO_ON;
    return find_prefix(GTPGW_PROTECTED_SENDERS + flow.ipv6, &flow.source) ? PASS : GO_ON;
}
