/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Leaving to the kernel the GTP-U that an inbound IPsec policy may refuse. */
#pragma once

#include "flow.h"
#include "maps.h"

/* Says PASS or GO_ON. What the kernel accepts reaches the controller's socket, and comes back here. */
STEP check_sender(context_t* context, struct packet* packet) {
    if (!packet || !is_from_link(packet) || read_flow(context, packet, packet->outer, &packet->flow) != GO_ON)
        return GO_ON;
    return find_prefix(GTPGW_PROTECTED_SENDERS + packet->flow.ipv6, &packet->flow.source) ? PASS : GO_ON;
}
