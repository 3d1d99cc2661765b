/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* A UDP datagram for the GTP-U port: its headers, and what its message type asks for (TS 29.281 5). */
#pragma once

#include "signalling.h"
#include "spread.h"
#include "uplink.h"

/* An End Marker follows its tunnel's G-PDUs through a relay. Any other goes to the controller's socket. */
STEP handle_end_marker(context_t* context, struct packet* packet, __u32 local, __u32 teid) {
    if (!packet) return PASS;
    const int slot = find_slot(&packet->from, GTPGW_KEY_TEID, local, teid);
    if (slot < 0) return DROP(unknown_teid);
    packet->from_slot = slot;
    packet->tunnelled = true;
    packet->network = packet->from.network;
    if (packet->from.flags & GTPGW_ENTRY_STRICT_PEER) TRY(check_strict_peer(context, packet));
    /* It has nothing to classify, so whatever the session's rules, it follows the entry's own action. */
    return packet->from.action == GTPGW_ACTION_RELAY && !(packet->from.flags & GTPGW_ENTRY_V0) ? RELAY : PASS;
}

static __always_inline enum stage handle_signalling(context_t* context, struct packet* packet, __u32 local,
                                                    __u32 teid) {
    switch (packet->gtp_type) {
        case GTP_ECHO_REQUEST:
            return answer_echo(context, packet);
        case GTP_END_MARKER:
            return handle_end_marker(context, packet, local, teid);
        case GTP_ECHO_RESPONSE:
        case GTP_ERROR_INDICATION:
        case GTP_SUPPORTED_EXTENSIONS:
            return PASS; /* To the controller's socket. */
        default:
            return DROP(unknown_message);
    }
}

/* The datagram has `length` bytes at packet->udp, and came to the local address with index `local`. */
static __always_inline enum stage handle_gtpu(context_t* context, const struct gtpgw_state* shared,
                                              struct packet* packet, __u32 local, __u32 length) {
    const __u32 headers = sizeof(struct udphdr) + sizeof(struct gtp_header);
    const struct udphdr* udp = bytes_at(context, packet->udp, headers);
    if (UNLIKELY(!udp || length < headers)) return DROP(bad_gtp_header);
    const struct gtp_header gtp = *(const struct gtp_header*)(udp + 1);
    const __u32 udp_length = bpf_ntohs(udp->len);
    if (UNLIKELY(udp_length > length)) return DROP(bad_outer_header);
    if (UNLIKELY((gtp.flags & GTP_VERSION_MASK) != GTP_VERSION_1)) return DROP(bad_gtp_version);

    TRY(spread(shared, packet, bpf_ntohl(gtp.teid)));

    packet->gtp_flags = gtp.flags;
    packet->gtp_type = gtp.type;
    packet->ip = packet->udp + headers;
    packet->length = bpf_ntohs(gtp.length);
    if (UNLIKELY(headers + packet->length > udp_length)) return DROP(bad_gtp_header);
    if (gtp.flags & GTP_HAS_OPTIONS) TRY(skip_options(context, packet, gtp.flags));
    if (UNLIKELY(packet->extensions & UNKNOWN_FOR_ALL)) return DROP(unsupported_extension);
    if (UNLIKELY(gtp.type != GTP_G_PDU)) return handle_signalling(context, packet, local, bpf_ntohl(gtp.teid));

    struct gtpgw_entry* entry =
        find_entry(&packet->from, &packet->from_slot, GTPGW_KEY_TEID, local, bpf_ntohl(gtp.teid));
    if (UNLIKELY(!entry)) return (int)packet->from_slot == BUSY_SLOT ? DROP(entry_busy) : DROP(unknown_teid);
    return handle_uplink(context, shared, packet);
}
