/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Sending a packet that the gateway has made in answer to another. */
#pragma once

#include "downlink.h"

/* Says DELIVER if the session that sent the packet has a downlink entry for the answer. */
static __always_inline enum stage find_asker(context_t* context, struct packet* packet) {
    TRY(read_flow(context, packet, packet->ip, &packet->flow));
    packet->network = packet->from.network; /* A rule may have steered the packet into another. */
    packet->redirections = 0;
    const enum stage next = find_addressee(packet, &packet->flow);
    if (next == DELIVER && packet->to.session == packet->from.session) return DELIVER;
    TRY(find_receiver(packet, GTPGW_KEY_SESSION, packet->from.session));
    return DROP(no_session);
}

/* Carries out ANSWER. What goes to a UE is downlink like any other, and so passes its session's rules. */
STEP send_answer(context_t* context, struct packet* packet) {
    if (!packet) return DROP(no_route);
    if (!packet->journey.is_answer) {    /* Or else the controller has fed a buffered answer in again. */
        count_charges(&packet->charges); /* A ping for the gateway has arrived. */
        forget_release(packet);
        packet->journey.is_answer = true;
        packet->journey.is_kept = packet->by_fib = false;
        packet->keeps_ttl = true;
        TRY(finish_checksum(context, packet));
    }
    if (!packet->tunnelled) return transmit_frame(context, packet);
    if (!(packet->from.flags & GTPGW_ENTRY_SERVING)) return find_asker(context, packet);

    /* On the serving side the answer is for a host beyond the tunnel, which no entry names. */
    packet->to = packet->from;
    const struct gtpgw_state* shared = array_element(&state, 0);
    const struct gtpgw_path* path = take_path(packet);
    if (!shared || !path) return DROP(no_peer);
    if (packet->hop.kind == GTPGW_HOP_NONE) return DROP(no_route);
    keep_unless_direct(context, packet, false);
    return encapsulate(context, shared, packet, path, ECN_NOT_ECT);
}
