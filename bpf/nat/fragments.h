/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/*
 * Fragments for a public address (RFC 4787 REQ-14). Only the first has the port, so it leaves a note of where the
 * others go. One that comes before it is held here, and is fed to its link again when the first has come. All of this
 * happens in tc, which sees each fragment once.
 */
#pragma once

#include "../tc/maps.h"
#include "rewrite.h"

#define NAT_FRAGMENT_TIME (2ULL * 1000 * 1000 * 1000)

struct fragment_key {
    __be32 source;
    __be32 destination;
    __be16 id;
    __u16 protocol;
    __u32 network; /* The one that it came from. */
};

struct fragment_note {
    __u64 since;
    __be32 inside; /* 0 if the datagram is for no subscriber. */
    __u32 network;
    __u32 received;
    __u32 length; /* 0 until the last fragment has come. */
};

struct {
    __uint(type, BPF_MAP_TYPE_LRU_HASH);
    __uint(max_entries, 4096);
    __type(key, struct fragment_key);
    __type(value, struct fragment_note);
} nat_fragments SEC(".maps");

/* A sender has one set of the places, so one that floods leaves most others theirs. */
enum { EARLY_SETS = 16, EARLY_SET_PLACES = 16, EARLY_FRAME = 2000 };
enum { PLACE_FREE = 0, PLACE_BUSY = 1 };

struct early_fragment {
    __u64 since; /* Or one of the two values above. */
    struct fragment_key key;
    __u16 length;
    bool is_passed; /* The host has the address too, so the kernel has had the frame. */
    __u8 frame[EARLY_FRAME];
};

PLAIN_ARRAY(nat_early, struct early_fragment, EARLY_SETS* EARLY_SET_PLACES);

/* packet->flow has the addresses that the fragment came with. */
static __always_inline struct fragment_key fragment_key_of(const struct packet* packet) {
    return (struct fragment_key){packet->flow.source.words[3], packet->flow.destination.words[3],
                                 packet->nat.fragment_id, packet->flow.protocol, packet->nat.arrival_network};
}

static __always_inline __u32 first_place_of(const struct packet* packet) {
    return (packet->flow.source.words[3] * 0x9e3779b1U >> 16) % EARLY_SETS * EARLY_SET_PLACES;
}

static __always_inline bool seize_place(struct early_fragment* early, __u64 since) {
    return __sync_val_compare_and_swap(&early->since, since, PLACE_BUSY) == since;
}

/* Frees the place if its fragment has waited too long. */
SUBPROGRAM int expire_early_fragment(__u32 place, __u64 now) {
    struct early_fragment* early = array_element(&nat_early, place);
    const __u64 since = early ? READ_ONCE(early->since) : 0;
    if (!early || since <= PLACE_BUSY || since + NAT_FRAGMENT_TIME >= now || !seize_place(early, since)) return 0;
    if (!early->is_passed) count_drop(GTPGW_DROP_fragment_missing);
    __sync_lock_test_and_set(&early->since, PLACE_FREE);
    return 0;
}

SUBPROGRAM int hold_at(context_t* context, const struct packet* packet, __u32 place, __u32 is_passed) {
    const __u64 now = bpf_ktime_get_coarse_ns();
    expire_early_fragment(place, now);
    struct early_fragment* early = array_element(&nat_early, place);
    __u64 last = frame_length(context) - 1;
    barrier_var(last);
    if (!packet || !early || last >= EARLY_FRAME || !seize_place(early, PLACE_FREE)) return false;
    barrier_var(last);
    load_bytes(context, 0, early->frame, last + 1);
    early->key = fragment_key_of(packet);
    early->length = last + 1;
    early->is_passed = is_passed;
    __sync_lock_test_and_set(&early->since, now);
    return true;
}

/* Keeps a copy of the frame, if there is room. */
static __always_inline bool hold_fragment(context_t* context, const struct packet* packet, bool is_passed) {
    if (!is_from_link(packet)) return false;
#pragma nounroll
    for (__u32 i = 0; i < EARLY_SET_PLACES; i++) {
        if (hold_at(context, packet, first_place_of(packet) + i, is_passed)) return true;
    }
    return false;
}

/* Makes the frame these bytes. `most` is a constant. */
static __always_inline long become(context_t* context, const __u8* bytes, __u32 length, __u32 most) {
    __u64 last = length - 1;
    barrier_var(last);
    if (last >= most) return -1;
    barrier_var(last);
    return move_end(context, last + 1) || store_bytes(context, 0, bytes, last + 1);
}

/* The program can send only its own frame. So that becomes the held one for a moment, and a clone of it is sent. */
SUBPROGRAM int feed_again(context_t* context, __u32 place) {
    const struct early_fragment* early = array_element(&nat_early, place);
    struct whole_packet* own = array_element(&whole_scratch, 0);
    const __u32 length = frame_length(context);
    __u64 last = length - 1;
    barrier_var(last);
    if (!early || !own || last >= GTPGW_MAX_FRAME) return false;
    barrier_var(last);
    if (load_bytes(context, 0, own->bytes, last + 1)) return false;
    const bool is_sent = !become(context, early->frame, early->length, EARLY_FRAME) &&
                         !bpf_clone_redirect((struct __sk_buff*)context, ingress_of(context), BPF_F_INGRESS);
    become(context, own->bytes, length, GTPGW_MAX_FRAME);
    return is_sent;
}

/* Frees the place if it holds a fragment of the packet's datagram, and sends that on if it is for a subscriber. */
SUBPROGRAM int release_from(context_t* context, const struct packet* packet, __u32 place, __u32 is_wanted) {
    expire_early_fragment(place, bpf_ktime_get_coarse_ns());
    struct early_fragment* early = array_element(&nat_early, place);
    if (!packet || !early) return 0;
    const __u64 since = READ_ONCE(early->since);
    const struct fragment_key* key = &early->key;
    if (since <= PLACE_BUSY || key->source != packet->flow.source.words[3] ||
        key->destination != packet->flow.destination.words[3] || key->id != packet->nat.fragment_id ||
        key->protocol != packet->flow.protocol || key->network != packet->nat.arrival_network ||
        !seize_place(early, since))
        return 0;
    if (is_wanted && !(is_from_link(packet) && feed_again(context, place))) count_drop(GTPGW_DROP_no_room);
    if (!is_wanted && !early->is_passed) count_drop(GTPGW_DROP_nat_no_mapping);
    __sync_lock_test_and_set(&early->since, PLACE_FREE);
    return 0;
}

static __always_inline __u32 payload_length(const struct iphdr* ip) {
    return bpf_ntohs(ip->tot_len) - ip->ihl * 4;
}

/* For a first fragment. If it is wanted, packet->nat.flow has its mapping. */
SUBPROGRAM int note_first_fragment(context_t* context, const struct packet* packet, __u32 is_wanted) {
    const struct iphdr* ip = packet ? bytes_at(context, packet->ip, sizeof(*ip)) : NULL;
    if (!packet || !ip) return 0;
    const struct fragment_key key = fragment_key_of(packet);
    const struct fragment_note note = {.since = bpf_ktime_get_coarse_ns(),
                                       .inside = is_wanted ? packet->nat.flow.inside.address : 0,
                                       .network = packet->nat.flow.network,
                                       .received = payload_length(ip)};
    bpf_map_update_elem(&nat_fragments, &key, &note, BPF_ANY);
    return 0;
}

static __always_inline void take_first_fragment(context_t* context, const struct packet* packet, bool is_wanted) {
    note_first_fragment(context, packet, is_wanted);
#pragma nounroll
    for (__u32 i = 0; i < EARLY_SET_PLACES; i++) release_from(context, packet, first_place_of(packet) + i, is_wanted);
}

/*
 * For a later fragment: says whether its first has come, and copies that one's note into packet->nat.flow. The note
 * goes with the datagram's last bytes, since the sender may soon use the id for another subscriber.
 */
SUBPROGRAM int follow_first_fragment(context_t* context, struct packet* packet) {
    const struct iphdr* ip = packet ? bytes_at(context, packet->ip, sizeof(*ip)) : NULL;
    if (!packet || !ip) return false;
    const struct fragment_key key = fragment_key_of(packet);
    struct fragment_note* note = bpf_map_lookup_elem(&nat_fragments, &key);
    if (!note || note->since + NAT_FRAGMENT_TIME < bpf_ktime_get_coarse_ns()) return false;
    packet->nat.flow.inside.address = note->inside;
    packet->nat.flow.network = note->network;

    note->received += payload_length(ip);
    if (!(ip->frag_off & bpf_htons(IPV4_MORE_FRAGMENTS)))
        note->length = (bpf_ntohs(ip->frag_off) & IPV4_OFFSET_MASK) * FRAGMENT_UNIT + payload_length(ip);
    if (note->received == note->length) bpf_map_delete_elem(&nat_fragments, &key);
    return true;
}
