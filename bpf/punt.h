/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Copying a frame into the controller's ring, of which each session has a share. */
#pragma once

#include "count.h"

/*
 * The bytes that a session has in the ring. Nobody says when the controller reads a record, so they are counted in two
 * batches, and a batch is forgotten once the controller's position has passed its end.
 */
struct ring_share {
    __u64 older_end;
    __u64 newer_end;
    __u32 older;
    __u32 newer;
};

RECENT_HASH(ring_shares, __u32, struct ring_share);

/*
 * A session may have as many bytes in the ring as are free in its first half, or else a 64th of all that are free. So
 * one session alone gets a quarter of the ring, sessions that flood it get equal parts, and there is always room for
 * those that ask for little.
 */
static __always_inline bool take_ring_share(__u32 session, __u32 size) {
    static const struct ring_share unused;
    struct ring_share* share = bpf_map_lookup_elem(&ring_shares, &session);
    if (!share) {
        bpf_map_update_elem(&ring_shares, &session, &unused, BPF_NOEXIST);
        share = bpf_map_lookup_elem(&ring_shares, &session);
        if (!share) return true;
    }
    const __u64 consumed = bpf_ringbuf_query(&punts, BPF_RB_CONS_POS);
    if (consumed >= share->newer_end) share->newer = 0;
    if (consumed >= share->older_end) {
        share->older = share->newer;
        share->older_end = share->newer_end;
        share->newer = 0;
    }

    const __u64 produced = bpf_ringbuf_query(&punts, BPF_RB_PROD_POS);
    const __s64 free = PUNT_RING_BYTES - (produced - consumed);
    const __s64 taken = share->older + share->newer;
    if (taken > free - PUNT_RING_BYTES / 2 && taken * 64 > free) return false;
    __sync_fetch_and_add(&share->newer, size);
    share->newer_end = produced + size;
    return true;
}

/* Begins the header of a punt, in packet->punt. */
static __always_inline struct gtpgw_punt* start_punt(struct packet* packet, enum gtpgw_punt_reason reason,
                                                     __u32 session) {
    packet->punt = (struct gtpgw_punt){.reason = reason, .session = session};
    return &packet->punt;
}

/* A ring record's size must be a constant, so there are a few. */
enum { SMALL_PUNT = 256, USUAL_PUNT = 1664 };

#define PUNT_IF_WITHIN(capacity)                                                                  \
    if (length <= (capacity)) {                                                                   \
        struct gtpgw_punt* record = bpf_ringbuf_reserve(&punts, sizeof(*record) + (capacity), 0); \
        if (!record) return DROP(slow_path_full);                                                 \
        *record = packet->punt;                                                                   \
        record->length = length;                                                                  \
        load_bytes(context, 0, record + 1, length);                                               \
        bpf_ringbuf_submit(record, 0);                                                            \
        count_tally(GTPGW_TALLY_slow_path);                                                       \
        return DONE;                                                                              \
    }

/* Copies packet->punt and the frame's first `wanted` bytes, which it must have, to the controller. */
STEP punt_start(context_t* context, struct packet* packet, __u32 wanted) {
    const __u32 capacity = wanted <= SMALL_PUNT ? SMALL_PUNT : wanted <= USUAL_PUNT ? USUAL_PUNT : GTPGW_MAX_FRAME;
    if (!packet || wanted > GTPGW_MAX_FRAME ||
        !take_ring_share(packet->punt.session, BPF_RINGBUF_HDR_SZ + sizeof(packet->punt) + capacity))
        return DROP(slow_path_full);

    __u64 length = (wanted - 1) & 0xffff;
    barrier_var(length);
    length += 1; /* Now the verifier knows that it is not 0. */
    barrier_var(length);
    PUNT_IF_WITHIN(SMALL_PUNT)
    PUNT_IF_WITHIN(USUAL_PUNT)
    PUNT_IF_WITHIN(GTPGW_MAX_FRAME)
    return DROP(slow_path_full);
}
