/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/*
 * Sending a finished frame in fragments (RFC 791, RFC 8200 4.5): the outer packet on a path, and the subscriber's on
 * the core side. The frame becomes each fragment in turn, and a clone of it is sent.
 */
#pragma once

#include "../encapsulate.h"
#include "segmenter.h"

enum { LOOPBACK_IFINDEX = 1 };
enum { MAX_FRAGMENTS = 256, LARGEST_ROOM_CHANGE = 0xfff };
enum { IP_OPTION_END = 0, IP_OPTION_NOTHING = 1, IP_OPTION_COPIED = 0x80 };

/* Of the packet that is being cut up. */
struct cutting {
    __u32 header;  /* Bytes before each fragment's payload, and */
    __u32 payload; /* where the payload begins in the whole packet. */
    __u32 length;  /* Of that payload. */
    __u32 step;
    __u32 id;
    __u32 ticket;
    __u16 flags_and_offset; /* In IPv4, the packet may be a fragment itself. */
    bool ipv6;
};

/* Later fragments keep only the options that ask to be copied. Returns how many bytes of this option are left. */
SUBPROGRAM int blank_option_byte(context_t* context, __u32 offset, __u32 left) {
    __u8* byte = bytes_at(context, offset, 2);
    if (!byte) return 0;
    /* The low byte counts down, and the bit above it says that the option stays. */
    if ((left & 0xff) == 0)
        left = *byte <= IP_OPTION_NOTHING ? 0x101 : (*byte & IP_OPTION_COPIED) << 1 | (byte[1] ?: 1);
    if (left < 0x100) *byte = IP_OPTION_NOTHING;
    return (int)left - 1;
}

SUBPROGRAM int blank_options(context_t* context, __u32 header) {
    __u32 left = 0;
    for (__u32 offset = sizeof(struct iphdr); offset < 60 && offset < header; offset++)
        left = blank_option_byte(context, ETH_HLEN + offset, left);
    return 0;
}

/* Returns 0 if the header could be written. */
SUBPROGRAM int write_fragment_header(context_t* context, const struct cutting* cutting, __u32 offset, __u32 size) {
    if (!cutting) return -1;
    const bool has_more = offset + size < cutting->length;
    if (cutting->ipv6) {
        struct ipv6hdr* ip = bytes_at(context, ETH_HLEN, sizeof(*ip) + sizeof(struct fragment_header));
        if (!ip) return -1;
        ip->payload_len = bpf_htons(sizeof(struct fragment_header) + size);
        ip->nexthdr = IPPROTO_FRAGMENT;
        *(struct fragment_header*)(ip + 1) = (struct fragment_header){
            .next = IPPROTO_UDP, .offset_and_more = bpf_htons(offset | has_more), .id = bpf_htonl(cutting->id)};
        return 0;
    }
    if (offset) blank_options(context, cutting->header);
    struct iphdr* ip = bytes_at(context, ETH_HLEN, sizeof(*ip));
    if (!ip) return -1;
    ip->tot_len = bpf_htons(cutting->header + size);
    ip->frag_off =
        bpf_htons((cutting->flags_and_offset + offset / FRAGMENT_UNIT) | (has_more ? IPV4_MORE_FRAGMENTS : 0));
    ip->check = 0;
    const __u16 checksum = checksum_of(context, ETH_HLEN, cutting->header, 0);
    return (int)store_bytes(context, ETH_HLEN + offsetof(struct iphdr, check), &checksum, sizeof(checksum));
}

/* Copies `size` bytes of the whole packet, from `from` on, to `to` in the frame's IP packet. */
SUBPROGRAM int copy_from_whole(context_t* context, __u64 to, __u64 from, __u64 size) {
    const struct whole_packet* whole = array_element(&whole_scratch, 0);
    __u64 last = size - 1;
    barrier_var(last);
    if (!whole || from >= GTPGW_MAX_FRAME || last >= GTPGW_MAX_FRAME) return -1;
    barrier_var(last);
    return (int)store_bytes(context, ETH_HLEN + to, whole->bytes + from, last + 1);
}

/* The frame shrinks at its start, because move_end() may refuse once the headers have been moved. */
static __always_inline long shrink_frame(context_t* context, __u32 length) {
    for (int i = 0; i <= GTPGW_MAX_FRAME / LARGEST_ROOM_CHANGE && frame_length(context) > length; i++) {
        const __u32 excess = frame_length(context) - length;
        change_room(context, -(int)(excess < LARGEST_ROOM_CHANGE ? excess : LARGEST_ROOM_CHANGE));
    }
    return frame_length(context) != length;
}

/*
 * A clone cannot be sent to a neighbour that is not resolved. So it goes to the segmenter's inlet, whose egress hook
 * runs at once and sends it on as packet->neighbour says.
 */
static __always_inline long send_clone(context_t* context, const struct packet* packet) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    if (packet->hop.kind == GTPGW_HOP_DIRECT) return bpf_clone_redirect(context, packet->hop.ifindex, 0);
    if (packet->hop.kind == GTPGW_HOP_KERNEL) return bpf_clone_redirect(context, LOOPBACK_IFINDEX, BPF_F_INGRESS);
    context->mark = MARK_FRAGMENT;
    return shared ? bpf_clone_redirect(context, shared->inlet, 0) : -1;
}

STEP send_fragment(context_t* context, struct packet* packet, const struct cutting* cutting, __u32 offset) {
    if (!packet || !cutting) return DROP(no_room);
    const bool is_last = offset + cutting->step >= cutting->length;
    const __u32 size = is_last ? cutting->length - offset : cutting->step;
    if (shrink_frame(context, ETH_HLEN + cutting->header + size) || copy_from_whole(context, 0, 0, cutting->payload) ||
        copy_from_whole(context, cutting->header, cutting->payload + offset, size) ||
        write_fragment_header(context, cutting, offset, size))
        return DROP(no_room);
    if (is_last) context->tc_index = cutting->ticket;
    if (send_clone(context, packet)) return DROP(send_failed);
    return is_last ? DONE : GO_ON;
}

/* Says DONE once the last fragment has gone. That one carries the ticket, if there is any. */
STEP send_in_fragments(context_t* context, struct packet* packet, __u32 ticket) {
    struct whole_packet* whole = array_element(&whole_scratch, 0);
    const struct iphdr* ip = bytes_at(context, ETH_HLEN, sizeof(*ip));
    if (!packet || !whole || !ip) return DROP(no_room);
    struct cutting cutting = {.ticket = ticket, .ipv6 = ip->version == 6};
    cutting.flags_and_offset = bpf_ntohs(ip->frag_off);
    cutting.payload = cutting.ipv6 ? sizeof(struct ipv6hdr) : ip->ihl * 4;
    cutting.header = cutting.payload + (cutting.ipv6 ? sizeof(struct fragment_header) : 0);
    cutting.length = frame_length(context) - ETH_HLEN - cutting.payload;
    cutting.step = (packet->hop.mtu - cutting.header) & -FRAGMENT_UNIT;
    if (cutting.ipv6) cutting.id = next_fragment_id(packet->to.path);
    if (packet->hop.mtu < cutting.header || cutting.length > cutting.step * MAX_FRAGMENTS) return DROP(too_big);

    __u64 last = cutting.payload + cutting.length - 1;
    barrier_var(last);
    if (last >= GTPGW_MAX_FRAME) return DROP(too_big);
    barrier_var(last);
    if (load_bytes(context, ETH_HLEN, whole->bytes, last + 1)) return DROP(no_room);
    for (__u32 i = 0; i < MAX_FRAGMENTS; i++) TRY(send_fragment(context, packet, &cutting, i * cutting.step));
    return DROP(too_big);
}
