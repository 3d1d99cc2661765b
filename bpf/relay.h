/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Relay: from one tunnel into another, keeping the subscriber's packet, sequence number and extension headers. */
#pragma once

#include "charges.h"
#include "encapsulate.h"
#include "extensions.h"
#include "lookup.h"
#include "rules/apply.h"

/* The header of a message that has optional fields, and room for a container behind them. */
struct long_header {
    struct gtp_header gtp;
    struct gtp_options options;
    __u8 container[4];
};
enum { LONG_HEADER_SIZE = offsetof(struct long_header, container) };

/* Gives the container the tunnel's type and QFI. Its other fields mean something only in the type that it had. */
static __always_inline enum stage rewrite_container(context_t* context, struct packet* packet) {
    __u8* container = bytes_at(context, packet->container, 4);
    if (!container) return DROP(bad_extension);
    const __u8 type = container_type(&packet->to);
    if (container[1] >> 4 != type) {
        container[1] = type << 4;
        container[2] &= 0x3f;
    }
    if (packet->to.flags & GTPGW_ENTRY_QFI) container[2] = (container[2] & 0xc0) | packet->to.qfi;
    return GO_ON;
}

/*
 * After a container has gone, drops the fields that only served it; or adds a container to a message that has optional
 * fields. The header moves, and packet->udp with it: the UDP header that it may overwrite is made anew in any case.
 */
STEP reshape_header(context_t* context, struct packet* packet, __u32 adds_container) {
    struct long_header header = {};
    if (!packet || load_bytes(context, packet->udp + sizeof(struct udphdr), &header, LONG_HEADER_SIZE))
        return DROP(bad_gtp_header);
    __u64 size = LONG_HEADER_SIZE;
    if (adds_container) {
        header.container[0] = 1;
        header.container[1] = container_type(&packet->to) << 4;
        header.container[2] = packet->to.qfi;
        header.container[3] = header.gtp.flags & GTP_HAS_EXTENSION ? header.options.next : 0;
        header.options.next = GTP_EXTENSION_PDU_SESSION;
        header.gtp.flags |= GTP_HAS_EXTENSION;
        size = sizeof(header);
    } else if (header.options.next == 0) {
        header.gtp.flags &= ~GTP_HAS_EXTENSION;
        if (!(header.gtp.flags & GTP_HAS_OPTIONS)) size = sizeof(header.gtp);
    }
    packet->udp += LONG_HEADER_SIZE - size;
    return store_bytes(context, packet->udp + sizeof(struct udphdr), &header, size) ? DROP(no_room) : GO_ON;
}

static __always_inline enum stage edit_extensions(context_t* context, struct packet* packet) {
    const __u16 flags = packet->to.flags;
    const bool sets = flags & GTPGW_ENTRY_SET_CONTAINER;
    const bool removes = packet->container && (flags & GTPGW_ENTRY_REMOVE_CONTAINER);
    const bool adds = !packet->container && sets && (flags & GTPGW_ENTRY_QFI) && packet->gtp_type == GTP_G_PDU;
    if (packet->container && sets) TRY(rewrite_container(context, packet));
    if (removes || (packet->extensions & UNKNOWN_FOR_THIS_NODE)) strip_extensions(context, packet);
    return removes || adds ? reshape_header(context, packet, adds) : GO_ON;
}

/* Sends the GTP message on under its own header, with the tunnel's TEID. */
STEP relay_message(context_t* context, struct packet* packet) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    const struct gtpgw_path* path = packet ? array_element(&paths, packet->to.path) : NULL;
    if (!shared || !path) return DROP(no_route);
    TRY(edit_extensions(context, packet));

    const __u32 message = packet->udp + sizeof(struct udphdr);
    const __u32 length = packet->ip + packet->length - message;
    struct gtp_header* gtp = bytes_at(context, message, sizeof(*gtp));
    if (!gtp) return DROP(bad_gtp_header);
    gtp->length = bpf_htons(length - sizeof(*gtp));
    gtp->teid = packet->to.peer_teid;

    if (length + path_overhead(path) > packet->hop.mtu) packet->hop.kind |= HOP_IN_FRAGMENTS;
    TRY(defer_unless_direct(packet));
    TRY(trim_frame(context, packet));
    TRY(make_room(context, packet, message, ETH_HLEN + path_overhead(path)));
    return send_on_path(context, shared, packet, path, packet->outer_tos & ECN_MASK, length);
}

/* Sends the subscriber's packet on under a new GTP header. */
STEP relay_payload(context_t* context, struct packet* packet) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    const struct gtpgw_path* path = packet ? array_element(&paths, packet->to.path) : NULL;
    if (!shared || !path) return DROP(no_route);
    if (packet->length > mtu_left(packet->hop.mtu, path, &packet->to)) packet->hop.kind |= HOP_IN_FRAGMENTS;
    return encapsulate(context, shared, packet, path, packet->outer_tos & ECN_MASK);
}

/* Whether the tunnel wants a header that the message cannot be turned into, or lacks what the tunnel adds. */
static __always_inline bool needs_new_header(const struct packet* packet) {
    if ((packet->gtp_flags & GTP_VERSION_MASK) == GTP_VERSION_0 || (packet->to.flags & GTPGW_ENTRY_V0)) return true;
    if (packet->to.flags & GTPGW_ENTRY_PAGING_POLICY) return true;
    return !(packet->gtp_flags & GTP_HAS_OPTIONS) && (packet->to.flags & (GTPGW_ENTRY_QFI | GTPGW_ENTRY_SEQUENCE));
}

/* Carries out RELAY, for a G-PDU or an End Marker. */
STEP relay(context_t* context, struct packet* packet) {
    if (!packet) return DROP(no_route);
    packet->to = packet->from;
    if (!take_path(packet)) return DROP(no_peer);
    if (packet->hop.kind == GTPGW_HOP_NONE) return DROP(no_route);

    const __u32 most_growth = 32; /* An IPv6 header for an IPv4 one, and a longer GTP header. */
    keep_unless_direct(context, packet, packet->ip + packet->length + most_growth > packet->hop.mtu);

    const bool is_data = packet->gtp_type == GTP_G_PDU;
    note_charge(packet, &packet->from, packet->from_slot, is_data ? RELAYED : RELAYED_END_MARKER, packet->length);
    return is_data && needs_new_header(packet) ? relay_payload(context, packet) : relay_message(context, packet);
}
