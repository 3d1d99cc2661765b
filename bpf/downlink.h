/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Downlink: from a subscriber's address to its tunnel. */
#pragma once

#include "charges.h"
#include "departure.h"
#include "icmp.h"
#include "lookup.h"
#include "mss.h"
#include "nat/tables.h"
#include "rules/apply.h"
#include "subscriber.h"
#include "tc/segmenter.h"

/* The addresses of sessions whose uplink a rule steers through another network, by which the replies may come back. */
struct {
    __uint(type, BPF_MAP_TYPE_LPM_TRIE);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, 1);
    __type(key, struct gtpgw_prefix_key);
    __type(value, __u32);
} steered SEC(".maps");

/* The id in the key of a session's own IPv4 address or IPv6 /64. */
static __always_inline __u64 subscriber_id(const union ip_header* ip, bool ipv6, bool is_source) {
    if (ipv6) return bpf_be64_to_cpu(*(const __be64*)(is_source ? &ip->v6.saddr : &ip->v6.daddr));
    return bpf_ntohl(is_source ? ip->v4.saddr : ip->v4.daddr);
}

/* Sends the subscriber's packet into the tunnel packet->to. */
static __always_inline enum stage deliver(context_t* context, const struct gtpgw_state* shared, struct packet* packet,
                                          bool ipv6) {
    if (is_trial(packet)) note_trial_entry(&packet->to);
    if (packet->to.rules || packet->journey.released_by) TRY(apply_rules(context, packet, true));
    if (UNLIKELY(packet->to.action != GTPGW_ACTION_FORWARD))
        return packet->to.action == GTPGW_ACTION_BUFFER ? buffer_packet(context, packet, &packet->to)
                                                        : DROP(session_blocked);
    const struct gtpgw_path* path = take_path(packet);
    if (!path) return DROP(no_peer);
    if (UNLIKELY(packet->hop.kind == GTPGW_HOP_NONE)) return DROP(no_route);

    const __u32 mtu = outgoing_mtu(packet, path);
    keep_unless_direct(context, packet, packet->length > mtu);
    union ip_header* ip = subscriber_header(context, packet, ipv6);
    if (!ip) return DROP(bad_inner_header);
    TRY(take_one_hop(packet, ip, ipv6, mtu, &packet->to));
    const __u8 ecn = tos_of(ip, ipv6) & ECN_MASK;
    if (may_need_clamping(shared, ip, ipv6)) lower_mss(context, packet, &packet->to);
    if (checks_departures(shared)) note_passage(context, packet, true);
    if (UNLIKELY(packet->redirections)) TRY(undo_redirection(context, packet));

    note_charge(packet, &packet->to, packet->to_slot, direction_in(&packet->to, DOWNLINK), packet->length);
    return encapsulate(context, shared, packet, path, ecn);
}

/* Checks a packet from the core, once it is known to be ours. */
static __always_inline enum stage accept_from_core(context_t* context, struct packet* packet, bool ipv6) {
    TRY(await_plain_frame(context, packet));
    const union ip_header* ip = subscriber_header(context, packet, ipv6);
    const __u32 length = ip ? claimed_length(ip, ipv6) : 0;
    if (UNLIKELY(length - 1 >= 0xffff || !frame_holds(context, packet, packet->ip + length)))
        return DROP(bad_inner_header);
    packet->length = length;
    return !ipv6 && is_from_link(packet) ? verify_checksum(context, packet) : GO_ON;
}

STEP accept_flow(context_t* context, struct packet* packet, const struct flow* flow) {
    if (!packet || !flow) return DROP(bad_inner_header);
    return flow->ipv6 ? accept_from_core(context, packet, true) : accept_from_core(context, packet, false);
}

/* Carries out DELIVER. */
STEP deliver_found(context_t* context, struct packet* packet) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    const __u8* first = packet ? bytes_at(context, packet->ip, 1) : NULL;
    if (!shared || !first) return DROP(bad_inner_header);
    return *first >> 4 == 6 ? deliver(context, shared, packet, true) : deliver(context, shared, packet, false);
}

/* Says DELIVER if the network has a downlink entry with this key, else GO_ON. */
static __always_inline enum stage find_receiver(struct packet* packet, __u32 kind, __u64 id) {
    const int slot = find_slot(&packet->to, kind, packet->network, id);
    packet->to_slot = slot;
    return slot >= 0 ? DELIVER : slot == BUSY_SLOT ? DROP(entry_busy) : GO_ON;
}

/* The same for the IPv4 address or the IPv6 /64 that a flow is for. */
static __always_inline enum stage find_addressee(struct packet* packet, const struct flow* flow) {
    return flow->ipv6 ? find_receiver(packet, GTPGW_KEY_IPV6, bpf_be64_to_cpu(flow->destination.halves[0]))
                      : find_receiver(packet, GTPGW_KEY_IPV4, bpf_ntohl(flow->destination.words[3]));
}

/* Goes on to the next network that has the same core side as packet->network, if there is one. */
static __always_inline bool take_next_network(struct packet* packet) {
    const struct gtpgw_network* network = array_element(&networks, packet->network);
    const __u32 next = network ? READ_ONCE(network->next_on_link) : 0;
    if (next) packet->network = next;
    return next;
}

static __always_inline __u32 prefix_kind(__u32 network, const union gtpgw_address* address) {
    const struct gtpgw_prefix* prefix = find_prefix(network, address);
    return prefix ? prefix->kind : 0;
}

static __always_inline __u32 guard_of(const union gtpgw_address* address) {
    return prefix_kind(0, address);
}

/* For a destination that no entry has as its key: a route behind a UE, a pool, or its gateway. Else says GO_ON. */
STEP try_prefixes(context_t* context, struct packet* packet, struct flow* flow) {
    if (!packet || !flow) return GO_ON;
    const struct gtpgw_prefix* prefix = find_prefix(packet->network, &flow->destination);
    if (!prefix) return GO_ON;
    const __u32 kind = prefix->kind;
    const __u32 session = prefix->session;

    /* A pool or a route may enclose one of the host's own addresses. */
    if (!(packet->tunnelled && kind == GTPGW_PREFIX_GATEWAY) && guard_of(&flow->destination) == GTPGW_PREFIX_OWN)
        return GO_ON;
    if (!packet->tunnelled) TRY(accept_flow(context, packet, flow));
    if (kind == GTPGW_PREFIX_SESSION) TRY(find_receiver(packet, GTPGW_KEY_SESSION, session));
    if (kind == GTPGW_PREFIX_GATEWAY) {
        TRY(answer_ping(context, packet, flow));
        if (packet->tunnelled) return DROP(forbidden_destination);
    }
    return DROP(no_session);
}

/* The own network of the session that is steered through packet->network and has the address, or 0. */
SUBPROGRAM int steered_from(__u32 network, const union gtpgw_address* address) {
    const __u32* own = address ? find_in_trie(&steered, network, address) : NULL;
    return own ? (int)*own : 0;
}

/* For a reply that comes back the way that a rule has steered its flow. Else says GO_ON. */
STEP try_steered(context_t* context, struct packet* packet) {
    const __u32 own = packet ? steered_from(packet->network, &packet->flow.destination) : 0;
    if (!packet || !own || guard_of(&packet->flow.destination) == GTPGW_PREFIX_OWN) return GO_ON;
    const __u16 arrival = packet->network;
    packet->network = own;
    enum stage next = find_addressee(packet, &packet->flow);
    const struct gtpgw_prefix* route = next == GO_ON ? find_prefix(own, &packet->flow.destination) : NULL;
    if (route && route->kind == GTPGW_PREFIX_SESSION) next = find_receiver(packet, GTPGW_KEY_SESSION, route->session);
    packet->network = arrival;
    if (next == DELIVER) TRY(accept_flow(context, packet, &packet->flow));
    return next;
}

/* Networks that share a link have no address in common, so the first that knows the destination is the one. */
static __always_inline enum stage search_link(context_t* context, struct packet* packet) {
    for (int i = 0; i < GTPGW_MAX_NETWORKS_ON_LINK; i++) {
        TRY(try_prefixes(context, packet, &packet->flow));
        TRY(try_steered(context, packet));
        if (!take_next_network(packet)) break;
        const enum stage next = find_addressee(packet, &packet->flow);
        if (next == DELIVER) TRY(accept_flow(context, packet, &packet->flow));
        TRY(next);
    }
    return PASS;
}

/* Carries out UNMATCHED. */
STEP downlink_without_entry(context_t* context, struct packet* packet) {
    if (!packet || read_flow(context, packet, packet->ip, &packet->flow) != GO_ON) return PASS;
    if ((int)packet->to_slot == BUSY_SLOT) return DROP(entry_busy);
    packet->to.session = 0;
    if (!packet->serving) return search_link(context, packet);

    /* The sender may be behind a UE. Anything else that could be routed would only come round again. */
    if (!is_routable(&packet->flow.source, packet->flow.ipv6) ||
        !is_routable(&packet->flow.destination, packet->flow.ipv6))
        return PASS;
    const struct gtpgw_prefix* prefix = find_prefix(packet->network, &packet->flow.source);
    if (!prefix || prefix->kind != GTPGW_PREFIX_SESSION)
        return guard_of(&packet->flow.destination) == GTPGW_PREFIX_OWN ? PASS : DROP(no_session);
    const __u32 session = prefix->session;
    TRY(accept_flow(context, packet, &packet->flow));
    TRY(find_receiver(packet, GTPGW_KEY_SESSION, session));
    return DROP(no_session);
}

/* For an IP packet from the core side of packet->network. */
static __always_inline enum stage handle_downlink(context_t* context, const struct gtpgw_state* shared,
                                                  struct packet* packet, bool ipv6) {
    packet->ip = packet->outer;
    const union ip_header* ip = subscriber_header(context, packet, ipv6);
    if (!ip) return PASS;
    if (!ipv6 && UNLIKELY(shared->has_nat) && (network_flags(packet->network) & GTPGW_NETWORK_NAT_LINK))
        return FROM_OUTSIDE;
    struct gtpgw_entry* entry = find_entry(&packet->to, &packet->to_slot, ipv6 ? GTPGW_KEY_IPV6 : GTPGW_KEY_IPV4,
                                           packet->network, subscriber_id(ip, ipv6, packet->serving));
    if (UNLIKELY(!entry)) return UNMATCHED;
    TRY(accept_from_core(context, packet, ipv6));
    return DELIVER;
}
