/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Relay: from one tunnel into another, keeping the subscriber's packet, sequence number and extension headers. */
#pragma once

#include "encapsulate.h"
#include "extensions.h"
#include "lookup.h"
#include "policy.h"

/* Sends the GTP message on as it is, but for its TEID. */
RARE_STEP relay_message(struct xdp_md* context, struct packet* packet) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    const struct gtpgw_path* path = packet ? array_element(&paths, packet->to.path) : NULL;
    if (!shared || !path) return DROP(no_route);
    if (packet->extensions & UNKNOWN_FOR_THIS_NODE) strip_extensions(context, packet);

    const __u32 message = packet->udp + sizeof(struct udphdr);
    const __u32 length = packet->ip + packet->length - message;
    struct gtp_header* gtp = bytes_at(context, message, sizeof(*gtp));
    if (!gtp) return DROP(bad_gtp_header);
    gtp->length = bpf_htons(length - sizeof(*gtp));
    gtp->teid = packet->to.peer_teid;

    if (length + path_overhead(path) > packet->hop.mtu) packet->hop.kind |= HOP_IN_FRAGMENTS;
    TRY(trim_frame(context, packet));
    TRY(make_room(context, message, ETH_HLEN + path_overhead(path)));
    return send_on_path(context, shared, packet, path, packet->outer_tos & ECN_MASK, length);
}

/* Sends the subscriber's packet on under a new GTP header. */
RARE_STEP relay_payload(struct xdp_md* context, struct packet* packet) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    const struct gtpgw_path* path = packet ? array_element(&paths, packet->to.path) : NULL;
    if (!shared || !path) return DROP(no_route);
    if (packet->length > tunnel_mtu(packet, path)) packet->hop.kind |= HOP_IN_FRAGMENTS;
    return encapsulate(context, shared, packet, path, packet->outer_tos & ECN_MASK);
}

/* Whether the tunnel wants a header that the message cannot be turned into, or lacks what the tunnel adds. */
static __always_inline bool needs_new_header(const struct packet* packet) {
    if ((packet->gtp_flags & GTP_VERSION_MASK) == GTP_VERSION_0 || (packet->to.flags & GTPGW_ENTRY_V0)) return true;
    return !(packet->gtp_flags & GTP_HAS_OPTIONS) && (packet->to.flags & (GTPGW_ENTRY_QFI | GTPGW_ENTRY_SEQUENCE));
}

/* Carries out RELAY, for a G-PDU or an End Marker. */
static __always_inline int relay(struct xdp_md* context, struct packet* packet) {
    packet->to = packet->from;
    if (!take_path(packet)) return DROP(no_peer);
    if (packet->hop.kind == GTPGW_HOP_NONE) return DROP(no_route);

    const bool is_data = packet->gtp_type == GTP_G_PDU;
    const int outcome =
        is_data && needs_new_header(packet) ? relay_payload(context, packet) : relay_message(context, packet);
    struct gtpgw_entry* entry = entry_at(GTPGW_KEY_TEID, packet->from_slot);
    if (outcome >= DROPPED || !entry) return outcome;
    if (is_data) {
        count_forwarded(entry, &packet->from, RELAYED, packet->length);
    } else {
        count_tally(GTPGW_TALLY_end_markers_relayed);
    }
    return outcome;
}
