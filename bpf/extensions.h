/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* A GTPv1 header's optional fields and extension headers (TS 29.281 5.2). */
#pragma once

#include "protocols.h"

/* What the top two bits of an unknown type ask for, as bits of packet.extensions. */
enum {
    UNKNOWN_FOR_THIS_NODE = 1 << 1, /* A relay strips it. */
    UNKNOWN_FOR_ENDPOINT = 1 << 2,  /* The tunnel's end must understand it. */
    UNKNOWN_FOR_ALL = 1 << 3,
};

/* The controller's Supported Extension Headers Notification lists the same types. */
static __always_inline bool is_known_extension(__u8 type) {
    return type == 0x03 || type == 0x20 || type == 0x40 || type == 0xc0 || (type >= 0x81 && type <= 0x85);
}

/* Moves packet->ip past one extension header, whose type is the byte before it. Says DONE if the chain has ended. */
STEP skip_extension(context_t* context, struct packet* packet) {
    __u8 start[4]; /* The type, the length, and two bytes of content. */
    if (!packet || load_bytes(context, packet->ip - 1, start, 1)) return DROP(bad_extension);
    if (start[0] == 0) return DONE;
    if (packet->length < 4 || load_bytes(context, packet->ip - 1, start, sizeof(start))) return DROP(bad_extension);

    const __u32 size = start[1] * 4;
    if (size == 0 || size > packet->length || packet->ip + size > MAX_HEADER_OFFSET) return DROP(bad_extension);
    if (!is_known_extension(start[0])) packet->extensions |= 1 << (start[0] >> 6);
    if (start[0] == GTP_EXTENSION_PDU_SESSION) {
        packet->container = packet->ip;
        packet->qfi = QFI_PRESENT | (start[3] & 0x3f);
    }
    packet->ip += size;
    packet->length -= size;
    return GO_ON;
}

STEP skip_extensions(context_t* context, struct packet* packet) {
    for (int i = 0; i <= GTPGW_MAX_EXTENSIONS; i++) {
        const enum stage next = skip_extension(context, packet);
        if (next != GO_ON) return next == DONE ? GO_ON : next;
    }
    return DROP(bad_extension);
}

/* Whether the eight bytes are the optional fields and a PDU Session Container, the last of its chain. */
static __always_inline bool is_short_container(const __u8* options) {
    return options[3] == GTP_EXTENSION_PDU_SESSION &&
           (*(const __be32*)&options[4] & bpf_htonl(0xff0000ff)) == bpf_htonl(0x01000000);
}

static __always_inline __u8 qfi_in(const __u8* options) {
    return QFI_PRESENT | (options[6] & 0x3f);
}

/* Any of the flags E, S and PN brings all of the optional fields, but only E gives the last one a meaning. */
static __always_inline enum stage skip_options(context_t* context, struct packet* packet, __u8 flags) {
    /* In 5G nearly every packet has a short PDU Session Container, and nothing else. */
    const __u8* options = bytes_at(context, packet->ip, 8);
    if (LIKELY(options && (flags & GTP_HAS_EXTENSION) && packet->length >= 8 && is_short_container(options))) {
        packet->container = packet->ip + sizeof(struct gtp_options);
        packet->qfi = qfi_in(options);
        packet->ip += 8;
        packet->length -= 8;
        return GO_ON;
    }
    if (packet->length < sizeof(struct gtp_options)) return DROP(bad_gtp_header);
    packet->ip += sizeof(struct gtp_options);
    packet->length -= sizeof(struct gtp_options);
    return flags & GTP_HAS_EXTENSION ? skip_extensions(context, packet) : GO_ON;
}

struct sliding {
    context_t* context;
    __u32 end;
    __u32 distance;
};

static long slide_word(__u32 index, const struct sliding* sliding) {
    const __u32 place = sliding->end - 4 * (index + 1);
    __u32 word = 0;
    load_bytes(sliding->context, place, &word, sizeof(word));
    store_bytes(sliding->context, place + sliding->distance, &word, sizeof(word));
    return 0;
}

/*
 * If the extension header at `offset` is one that this relay strips, slides what precedes it over it, which moves
 * packet->udp. Returns the next one's offset, or 0 at the end of the chain, which is known to be well formed.
 */
SUBPROGRAM int strip_extension(context_t* context, struct packet* packet, __u32 offset) {
    __u8 start[2];
    if (!packet || load_bytes(context, offset - 1, start, sizeof(start)) || start[0] == 0) return 0;
    const __u32 size = start[1] * 4;
    const bool is_container = start[0] == GTP_EXTENSION_PDU_SESSION;
    if (is_container ? packet->to.flags & GTPGW_ENTRY_REMOVE_CONTAINER
                     : start[0] >> 6 == 1 && !is_known_extension(start[0])) {
        load_bytes(context, offset + size - 1, start, 1);
        store_bytes(context, offset - 1, start, 1);
        struct sliding sliding = {.context = context, .end = offset, .distance = size};
        bpf_loop(((offset - packet->udp) & MAX_HEADER_OFFSET) / 4, slide_word, &sliding, 0);
        packet->udp += size;
    }
    return (int)(offset + size);
}

STEP strip_extensions(context_t* context, struct packet* packet) {
    __u32 offset =
        packet ? packet->udp + sizeof(struct udphdr) + sizeof(struct gtp_header) + sizeof(struct gtp_options) : 0;
    for (int i = 0; i < GTPGW_MAX_EXTENSIONS && offset; i++) offset = strip_extension(context, packet, offset);
    return GO_ON;
}
