/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* A UDP datagram for the GTP-U port: its headers, and what its message type asks for (TS 29.281 5). */
#pragma once

#include "echo.h"
#include "uplink.h"

/* Moves packet->ip past the chain of extension headers. */
RARE_STEP skip_extensions(struct xdp_md* context, struct packet* packet) {
    if (!packet) return DROP(bad_extension);
    for (int i = 0; i < GTPGW_MAX_EXTENSIONS; i++) {
        const __u8* units = bytes_at(context, packet->ip, 1);
        const __u32 size = units ? *units * 4 : 0;
        if (size == 0 || size > packet->length) return DROP(bad_extension);
        packet->ip += size;
        packet->length -= size;

        const __u8* next = bytes_at(context, packet->ip - 1, 1);
        if (!next) return DROP(bad_extension);

        if (*next == 0) return GO_ON;
    }
    return DROP(bad_extension);
}

/* Any of the flags E, S and PN brings all of the optional fields, but only E gives the last one a meaning. */
static __always_inline int skip_options(struct xdp_md* context, struct packet* packet, __u8 flags) {
    const struct gtp_options* options = bytes_at(context, packet->ip, sizeof(*options));
    if (!options || packet->length < sizeof(*options)) return DROP(bad_gtp_header);
    const __u8 next = options->next;

    /* In 5G nearly every packet has a short PDU Session Container, and nothing else. */
    const __be32* container = bytes_at(context, packet->ip, 8);
    if (LIKELY(container && (flags & GTP_HAS_EXTENSION) && next == GTP_EXTENSION_PDU_SESSION && packet->length >= 8 &&
               (container[1] & bpf_htonl(0xff0000ff)) == bpf_htonl(0x01000000))) {
        packet->ip += 8;
        packet->length -= 8;
        return GO_ON;
    }
    packet->ip += sizeof(*options);
    packet->length -= sizeof(*options);
    return (flags & GTP_HAS_EXTENSION) && next ? skip_extensions(context, packet) : GO_ON;
}

static __always_inline int handle_signalling(struct xdp_md* context, struct packet* packet, __u8 type) {
    switch (type) {
        case GTP_ECHO_REQUEST:
            return answer_echo(context, packet);
        case GTP_ECHO_RESPONSE:
        case GTP_ERROR_INDICATION:
        case GTP_SUPPORTED_EXTENSIONS:
        case GTP_END_MARKER:
            return PASS; /* To the controller's socket. */
        default:
            return DROP(unknown_message);
    }
}

/* The datagram has `length` bytes at packet->udp, and came to the local address with index `local`. */
static __always_inline int handle_gtpu(struct xdp_md* context, const struct gtpgw_state* shared, struct packet* packet,
                                       __u32 local, __u32 length) {
    const __u32 headers = sizeof(struct udphdr) + sizeof(struct gtp_header);
    const struct udphdr* udp = bytes_at(context, packet->udp, headers);
    if (UNLIKELY(!udp || length < headers)) return DROP(bad_gtp_header);
    const struct gtp_header gtp = *(const struct gtp_header*)(udp + 1);
    const __u32 udp_length = bpf_ntohs(udp->len);
    if (UNLIKELY(udp_length > length)) return DROP(bad_outer_header);
    if (UNLIKELY((gtp.flags & GTP_VERSION_MASK) != GTP_VERSION_1)) return DROP(bad_gtp_version);

    packet->ip = packet->udp + headers;
    packet->length = bpf_ntohs(gtp.length);
    if (UNLIKELY(headers + packet->length > udp_length)) return DROP(bad_gtp_header);
    if (gtp.flags & GTP_HAS_OPTIONS) TRY(skip_options(context, packet, gtp.flags));
    if (UNLIKELY(gtp.type != GTP_G_PDU)) return handle_signalling(context, packet, gtp.type);

    struct gtpgw_entry* entry =
        find_entry(&packet->from, &packet->from_slot, GTPGW_KEY_TEID, local, bpf_ntohl(gtp.teid));
    if (UNLIKELY(!entry)) return (int)packet->from_slot == BUSY_SLOT ? DROP(entry_busy) : DROP(unknown_teid);
    if (UNLIKELY(packet->from.flags & GTPGW_ENTRY_STRICT_PEER)) TRY(check_strict_peer(context, packet));
    return handle_uplink(context, shared, packet, entry);
}
