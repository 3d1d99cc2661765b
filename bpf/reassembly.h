/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/*
 * Putting outer fragments together (RFC 791, RFC 5722). A datagram's sender and id choose a set of the table, and it
 * takes one of that set's places. Only its first fragment shows the port. So any fragment that comes earlier is both
 * kept here and passed to the kernel, in case the datagram is for the host.
 *
 * XDP only keeps fragments that are known to be ours. It leaves the one that completes a datagram to tc, because its
 * own buffers seldom have room for the whole.
 */
#pragma once

#include "receive.h"

enum {
    REASSEMBLY_SETS = 128,
    SET_DATAGRAMS = 8,
    DATAGRAM_WORDS = GTPGW_MAX_FRAME / FRAGMENT_UNIT / 64,
};

enum datagram_state {
    DATAGRAM_FREE,
    DATAGRAM_UNKNOWN, /* Its first fragment, which has the port, is still to come. */
    DATAGRAM_OURS,
    DATAGRAM_HOSTS,
};

struct datagram {
    union gtpgw_address source;
    union gtpgw_address destination;
    __u64 since;
    __u32 id;
    __u16 received; /* Bytes, of which */
    __u16 reach;    /* the last ends here. */
    __u8 state;
    __u8 has_end;
    __u8 is_damaged;
    __u8 is_congested;
    __u8 successors; /* How many datagrams its sender has begun in this set since. */
};

struct reassembly_set {
    __u64 is_locked;
    struct datagram datagrams[SET_DATAGRAMS];
    __u64 units[SET_DATAGRAMS][DATAGRAM_WORDS];        /* A bit for each that has come. */
    __u8 bytes[(SET_DATAGRAMS + 1) * GTPGW_MAX_FRAME]; /* The extra part is only there for the verifier. */
};

PLAIN_ARRAY(reassembly, struct reassembly_set, REASSEMBLY_SETS);

#define REASSEMBLY_TIME (2ULL * 1000 * 1000 * 1000)

/* A fast sender uses an id again within that time (RFC 4963), so a datagram also ends after 2,000 or so newer ones. */
enum { MOST_SUCCESSORS = 16 };
enum { MOST_LOCK_ATTEMPTS = 1 << 16 };

/* What one fragment says of itself. packet->flow has its addresses, and where its bytes begin. */
struct fragment {
    __u32 id;
    __u32 offset;
    __u32 size;
    bool is_last;
    __u8 state; /* What it shows the datagram to be. */
};

/* A datagram's fragments nearly always come to one CPU, so nobody waits here. */
static long try_lock(__u32 attempt __attribute__((unused)), __u64** lock) {
    return __sync_lock_test_and_set(*lock, 1) == 0;
}

static __always_inline bool lock_set(struct reassembly_set* set) {
    __u64* lock = &set->is_locked;
    return LIKELY(try_lock(0, &lock)) || bpf_loop(MOST_LOCK_ATTEMPTS, try_lock, (void*)&lock, 0) < MOST_LOCK_ATTEMPTS;
}

static __always_inline void unlock_set(struct reassembly_set* set) {
    __sync_lock_test_and_set(&set->is_locked, 0);
}

static __always_inline struct datagram* datagram_at(__u32 set_index, __u64 place) {
    struct reassembly_set* set = array_element(&reassembly, set_index);
    barrier_var(place);
    return set && place < SET_DATAGRAMS ? &set->datagrams[place] : NULL;
}

static __always_inline void give_up(struct datagram* datagram, enum gtpgw_drop reason) {
    if (datagram->state == DATAGRAM_UNKNOWN || datagram->state == DATAGRAM_OURS) count_drop(reason);
    datagram->state = DATAGRAM_FREE;
}

static __always_inline bool is_overdue(const struct datagram* datagram, __u64 now) {
    return datagram->state != DATAGRAM_FREE &&
           (datagram->since + REASSEMBLY_TIME < now || datagram->successors >= MOST_SUCCESSORS);
}

/* Whether the place holds the fragment's datagram. Frees it if it is overdue. */
SUBPROGRAM int holds_datagram(const struct flow* flow, __u32 id, __u32 set_index, __u32 place) {
    struct datagram* datagram = datagram_at(set_index, place);
    if (!datagram || !flow) return false;
    if (is_overdue(datagram, bpf_ktime_get_coarse_ns())) give_up(datagram, GTPGW_DROP_fragment_missing);
    return datagram->state != DATAGRAM_FREE && datagram->id == id && is_same(&datagram->source, &flow->source) &&
           is_same(&datagram->destination, &flow->destination);
}

/*
 * How well a place in use suits a new datagram of this sender, which thereby also succeeds its earlier ones. In a
 * full set, the sender with the most places loses its oldest, so a peer that floods displaces only itself.
 */
SUBPROGRAM int rank_place(const union gtpgw_address* sender, __u32 set_index, __u32 place) {
    const struct reassembly_set* set = array_element(&reassembly, set_index);
    struct datagram* datagram = datagram_at(set_index, place);
    if (!set || !datagram || !sender) return 0;
    datagram->successors += is_same(&datagram->source, sender);
    if (datagram->state == DATAGRAM_HOSTS) return (SET_DATAGRAMS + 1) * 256;

    __u32 rank = 0;
#pragma nounroll
    for (__u32 i = 0; i < SET_DATAGRAMS; i++) {
        const struct datagram* other = &set->datagrams[i];
        const __u64 differs = (other->source.halves[0] ^ datagram->source.halves[0]) |
                              (other->source.halves[1] ^ datagram->source.halves[1]);
        /* The top bits stand for two comparisons, whose branches would multiply the verifier's work. */
        __u64 is_other = differs | -differs;
        barrier_var(is_other);
        rank += (~is_other >> 63) * 256 + ((datagram->since - other->since) >> 63);
    }
    return (int)rank;
}

static __always_inline void begin_datagram(const struct flow* flow, __u32 id, __u32 set_index, __u64 place) {
    const __u64 now = bpf_ktime_get_ns();
    struct reassembly_set* set = array_element(&reassembly, set_index);
    barrier_var(place);
    if (!set || place >= SET_DATAGRAMS) return;
    give_up(&set->datagrams[place], GTPGW_DROP_reassembly_full);
    set->datagrams[place] = (struct datagram){
        .source = flow->source, .destination = flow->destination, .since = now, .id = id, .state = DATAGRAM_UNKNOWN};
    __builtin_memset(set->units[place], 0, sizeof(set->units[place]));
}

/* The place of the fragment's datagram, which may be new. */
SUBPROGRAM int place_datagram(const struct flow* flow, const struct fragment* fragment, __u32 set_index) {
    const struct reassembly_set* set = array_element(&reassembly, set_index);
    if (!flow || !fragment || !set) return 0;
#pragma nounroll
    for (__u32 place = 0; place < SET_DATAGRAMS; place++) {
        if (set->datagrams[place].state == DATAGRAM_FREE || !holds_datagram(flow, fragment->id, set_index, place))
            continue;
        /* Nothing says when the host's datagram is whole, so its id may have been used again. */
        if (set->datagrams[place].state == DATAGRAM_HOSTS && fragment->state == DATAGRAM_OURS)
            begin_datagram(flow, fragment->id, set_index, place);
        return (int)place;
    }
    /* Of equal ranks the first place wins, so that few are in use and those stay in the cache. */
    __u32 best = 0;
#pragma nounroll
    for (__u32 place = 0; place < SET_DATAGRAMS; place++) {
        const __u32 rank = set->datagrams[place].state == DATAGRAM_FREE ? 2 * SET_DATAGRAMS * 256
                                                                        : rank_place(&flow->source, set_index, place);
        const __u32 bid = rank * SET_DATAGRAMS + (SET_DATAGRAMS - 1 - place);
        if (bid > best) best = bid;
    }
    const __u32 place = SET_DATAGRAMS - 1 - best % SET_DATAGRAMS;
    begin_datagram(flow, fragment->id, set_index, place);
    return (int)place;
}

enum { UNITS_NEW = 1, UNITS_KNOWN = 2 };

/* Sets those bits from `first` up to `end` that lie in one word, and says what they were. */
SUBPROGRAM int mark_units(__u32 set_index, __u64 place, __u64 word, __u32 first, __u32 end) {
    struct reassembly_set* set = array_element(&reassembly, set_index);
    if (!set || place >= SET_DATAGRAMS || word >= DATAGRAM_WORDS) return 0;
    __u64 mask = ~0ULL;
    if (first > word * 64) mask <<= first % 64;
    if (end < (word + 1) * 64) mask &= (1ULL << end % 64) - 1;
    const __u64 before = set->units[place][word];
    set->units[place][word] = before | mask;
    return (~before & mask ? UNITS_NEW : 0) | (before & mask ? UNITS_KNOWN : 0);
}

/* Copies bytes of the frame, from `at` on, into the datagram at `offset`, or the other way. Returns 0 if it could. */
static __always_inline long copy_datagram(context_t* context, __u32 at, __u32 set_index, __u32 place, __u32 offset,
                                          __u64 size, bool into_frame) {
    struct reassembly_set* set = array_element(&reassembly, set_index);
    __u64 start = place * GTPGW_MAX_FRAME + offset;
    __u64 last = size - 1;
    barrier_var(start);
    barrier_var(last);
    if (!set || start >= SET_DATAGRAMS * GTPGW_MAX_FRAME || last >= GTPGW_MAX_FRAME) return -1;
    barrier_var(last);
    return into_frame ? store_bytes(context, at, set->bytes + start, last + 1)
                      : load_bytes(context, at, set->bytes + start, last + 1);
}

/* Adds the fragment, or marks the datagram as damaged. Says false for a fragment that has all come before. */
SUBPROGRAM int add_fragment(context_t* context, const struct flow* flow, const struct fragment* fragment,
                            __u32 set_index, __u32 place) {
    struct datagram* datagram = datagram_at(set_index, place);
    if (!datagram || !flow || !fragment) return false;
    const __u32 end = fragment->offset + fragment->size;
    const bool contradicts = fragment->is_last ? end < datagram->reach : fragment->size % FRAGMENT_UNIT;
    if (contradicts || fragment->size == 0 || (datagram->has_end && end > datagram->reach) ||
        ETH_HLEN + ip_header_size(flow->ipv6) + end > GTPGW_MAX_FRAME) {
        datagram->is_damaged = true;
        return true;
    }

    const __u32 first_unit = fragment->offset / FRAGMENT_UNIT;
    const __u32 end_unit = (end + FRAGMENT_UNIT - 1) / FRAGMENT_UNIT;
    __u32 found = 0;
    for (__u32 i = 0; i < DATAGRAM_WORDS && (first_unit / 64 + i) * 64 < end_unit; i++)
        found |= mark_units(set_index, place, first_unit / 64 + i, first_unit, end_unit);
    if (found == UNITS_KNOWN) return false;
    if (found != UNITS_NEW ||
        copy_datagram(context, flow->payload, set_index, place, fragment->offset, fragment->size, false))
        datagram->is_damaged = true;

    datagram->received += fragment->size;
    if (end > datagram->reach) datagram->reach = end;
    datagram->has_end |= fragment->is_last;
    datagram->is_congested |= (flow->tos & ECN_MASK) == ECN_CE; /* RFC 3168 5.3 */
    return true;
}

/* Turns the frame into the whole datagram, behind a new IP header. */
static __always_inline enum stage take_datagram(context_t* context, struct packet* packet, __u32 set_index,
                                                __u32 place) {
    const struct datagram* datagram = datagram_at(set_index, place);
    if (!datagram) return DROP(no_room);
    const __u32 start = ETH_HLEN + ip_header_size(packet->flow.ipv6);
    TRY(resize_frame(context, packet, packet->flow.payload + datagram->reach));
    TRY(make_room(context, packet, packet->flow.payload, start));
    if (copy_datagram(context, start, set_index, place, 0, datagram->reach, true)) return DROP(no_room);
    if (datagram->is_congested) packet->flow.tos |= ECN_CE;
    return finish_packet(context, packet, &packet->flow, datagram->reach);
}

/* With the set locked. Says GO_ON if the frame has become the whole datagram. */
STEP collect_fragment(context_t* context, struct packet* packet, const struct fragment* fragment, __u32 set_index) {
    if (!packet || !fragment) return DROP(no_room);
    const __u32 place = place_datagram(&packet->flow, fragment, set_index);
    struct datagram* datagram = datagram_at(set_index, place);
    if (!datagram) return DROP(no_room);
    if (fragment->state != DATAGRAM_UNKNOWN) datagram->state = fragment->state;
    if (datagram->state == DATAGRAM_HOSTS) return PASS;
    if (datagram->state == DATAGRAM_UNKNOWN) ONLY_IN_TC();

    const bool is_news = add_fragment(context, &packet->flow, fragment, set_index, place);
    if (datagram->state == DATAGRAM_UNKNOWN) return PASS;
    if (!datagram->is_damaged && !(datagram->has_end && datagram->received == datagram->reach))
        return is_news ? HELD : DROP(bad_fragment);
    ONLY_IN_TC();
    datagram->state = DATAGRAM_FREE;
    return datagram->is_damaged ? DROP(bad_fragment) : take_datagram(context, packet, set_index, place);
}

static __always_inline bool is_last_fragment(context_t* context, const struct packet* packet) {
    const struct iphdr* ip = bytes_at(context, packet->outer, sizeof(*ip));
    if (ip && ip->version == 4) return !(ip->frag_off & bpf_htons(IPV4_MORE_FRAGMENTS));
    const struct fragment_header* header = bytes_at(context, packet->outer + sizeof(struct ipv6hdr), sizeof(*header));
    return !header || !(header->offset_and_more & bpf_htons(IPV6_MORE_FRAGMENTS));
}

/* Fills `fragment` and packet->flow. The kernel judges a fragment whose own header is damaged. */
static __always_inline enum stage read_fragment(context_t* context, struct packet* packet, struct fragment* fragment) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    if (!shared || read_flow(context, packet, packet->outer, &packet->flow) != GO_ON) return PASS;
    const bool ipv6 = packet->flow.ipv6;
    __u32 length;
    if (ipv6) {
        const union ip_header* ip = bytes_at(context, packet->outer, sizeof(ip->v6) + sizeof(struct fragment_header));
        if (!ip) return PASS;
        const struct fragment_header* header = (const struct fragment_header*)(&ip->v6 + 1);
        length = claimed_length(ip, true);
        fragment->id = bpf_ntohl(header->id);
        fragment->offset = bpf_ntohs(header->offset_and_more) & IPV6_OFFSET_MASK;
    } else {
        const union ip_header* ip = bytes_at(context, packet->outer, sizeof(ip->v4));
        if (!ip) return PASS;
        length = claimed_length(ip, false);
        fragment->id = bpf_ntohs(ip->v4.id);
        fragment->offset = (bpf_ntohs(ip->v4.frag_off) & IPV4_OFFSET_MASK) * FRAGMENT_UNIT;
    }
    const __u32 end = packet->outer + length;
    const __be16* type = bytes_at(context, packet->outer - sizeof(*type), sizeof(*type));
    if (!type || *type != ether_type(ipv6) || end < packet->flow.payload || !frame_holds(context, packet, end) ||
        (!ipv6 && verify_checksum(context, packet) != GO_ON))
        return PASS;
    fragment->size = end - packet->flow.payload;
    fragment->state = DATAGRAM_UNKNOWN;
    if (fragment->offset) return GO_ON;

    const struct udphdr* udp = bytes_at(context, packet->flow.payload, sizeof(*udp));
    if (!udp || fragment->size < sizeof(*udp)) return PASS;
    fragment->state = is_our_port(shared, udp->dest) ? DATAGRAM_OURS : DATAGRAM_HOSTS;
    return GO_ON;
}

/* Fragments of two datagrams can meet under one id, so here the UDP checksum is worth reading every byte for. */
static __always_inline enum stage verify_datagram(context_t* context, struct packet* packet) {
    const __u32 start = ETH_HLEN + ip_header_size(packet->flow.ipv6);
    const struct udphdr* udp = bytes_at(context, start, sizeof(*udp));
    if (!udp) return DROP(bad_outer_header);
    const __u32 length = bpf_ntohs(udp->len);
    if (udp->check == 0 || start + length > packet->frame_length) return GO_ON;
    const __u32 seed = address_sum_of(&packet->flow) + pseudo_sum(IPPROTO_UDP, length);
    return checksum_of(context, start, length, seed) == 0 ? GO_ON : DROP(bad_checksum);
}

/* Carries out REASSEMBLE. */
STEP reassemble(context_t* context, struct packet* packet) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    if (!packet || !shared || packet->in_group_frame) return PASS;
    TRY(admit(context, shared, packet));
    struct fragment fragment = {.is_last = is_last_fragment(context, packet)};
    TRY(read_fragment(context, packet, &fragment));

    const __u32 sender = fold_sum(sum_words(&packet->flow.source, 4)) * 0x9e3779b1U >> 16;
    const __u32 set_index = (sender + fragment.id + (fragment.id >> 7) + (fragment.id >> 14)) % REASSEMBLY_SETS;
    struct reassembly_set* set = array_element(&reassembly, set_index);
    if (!set || !lock_set(set)) return DROP(entry_busy);
    const enum stage next = collect_fragment(context, packet, &fragment, set_index);
    unlock_set(set);
    if (!IN_TC || next != GO_ON) return next;

    TRY(verify_datagram(context, packet));
    count_tally(GTPGW_TALLY_reassembled);
    packet->journey.is_admitted = true;
    return receive_anew(packet);
}

/* Counts and frees the set's overdue datagrams, which would otherwise wait for the next fragment to come there. */
SUBPROGRAM int expire_datagrams(__u32 set_index, __u64 now) {
    struct reassembly_set* set = array_element(&reassembly, set_index);
    if (!set || __sync_lock_test_and_set(&set->is_locked, 1)) return 0;
    for (__u32 place = 0; place < SET_DATAGRAMS; place++) {
        if (is_overdue(&set->datagrams[place], now)) give_up(&set->datagrams[place], GTPGW_DROP_fragment_missing);
    }
    unlock_set(set);
    return 0;
}
