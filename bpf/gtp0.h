/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* A UDP datagram for the GTPv0 port (GSM 09.60), which GTPv0's control plane and GTP' use as well. */
#pragma once

#include "signalling.h"
#include "uplink.h"

/* Carries out GTP0. Takes the G-PDUs of our tunnels; unknown ones and Echo Requests only if the port is ours. */
STEP handle_gtp0(context_t* context, struct packet* packet) {
    if (!packet) return PASS;
    const __u32 local = packet->from.scope;
    const __u32 length = packet->length;
    const struct gtpgw_state* shared = array_element(&state, 0);
    const __u32 headers = sizeof(struct udphdr) + sizeof(struct gtp0_header);
    const struct udphdr* udp = bytes_at(context, packet->udp, headers);
    if (!shared || !udp || length < headers) return PASS;
    const struct gtp0_header* gtp = (const struct gtp0_header*)(udp + 1);
    if ((gtp->flags & GTP_VERSION_MASK) != GTP_VERSION_0) return PASS;

    packet->gtp_flags = gtp->flags & GTP_VERSION_MASK;
    packet->gtp_type = gtp->type;
    packet->ip = packet->udp + headers;
    packet->length = bpf_ntohs(gtp->length);
    const bool is_whole = bpf_ntohs(udp->len) <= length && headers + packet->length <= bpf_ntohs(udp->len);
    if (gtp->type == GTP_ECHO_REQUEST && shared->serves_gtp0)
        return is_whole ? answer_echo(context, packet) : DROP(bad_gtp_header);
    if (gtp->type != GTP_G_PDU) return PASS;

    const int slot = find_slot(&packet->from, GTPGW_KEY_TID, local, bpf_be64_to_cpu(*(const __be64*)gtp->tid));
    if (slot < 0) return shared->serves_gtp0 ? DROP(unknown_teid) : PASS;
    packet->from_slot = slot;
    return is_whole ? handle_uplink(context, shared, packet) : DROP(bad_gtp_header);
}
