/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Packets for a public address, from the core or from another subscriber, and packets that try to go round the NAT. */
#pragma once

#include "../downlink.h"
#include "../ports.h"
#include "fragments.h"
#include "outbound.h"

enum search_result { NO_BLOCK, NO_MAPPING, FOUND_MAPPING };

/* Looks for the mapping of the packet's public end, on the link of packet->network. */
SUBPROGRAM enum search_result find_public_end(struct packet* packet) {
    if (!packet || packet->nat.shape == SHAPE_UNKNOWN) return NO_BLOCK;
    struct nat_flow* flow = &packet->nat.flow;
    const __u32 bits = block_bits();
    flow->outside = packet->nat.own_end;
    const __u64 block = look_up_public(&flow->outside, bits);
    if (!block || !is_on_link(block, packet->network)) return NO_BLOCK;
    return read_mapping(flow, block, bits) ? FOUND_MAPPING : NO_MAPPING;
}

/*
 * Whether the host gets a packet for its address that has no mapping. It would answer a subscriber's stray segment with
 * a reset, so within a block it gets only what one of its sockets waits for (RFC 5382 REQ-4).
 */
static __always_inline bool is_for_host(context_t* context, struct packet* packet, enum search_result result) {
    return result == NO_BLOCK || packet->flow.protocol == IPPROTO_ICMP || host_has_port(context, packet);
}

/* These two say GO_ON with the inside end in packet->nat.flow. */
STEP match_later_fragment(context_t* context, struct packet* packet, __u32 host_has_address) {
    if (!packet) return DROP(nat_no_mapping);
    if (follow_first_fragment(context, packet))
        return packet->nat.flow.inside.address ? GO_ON : host_has_address ? PASS : DROP(nat_no_mapping);
    const bool is_held = hold_fragment(context, packet, host_has_address);
    if (host_has_address) return PASS;
    if (!is_held) return DROP(reassembly_full);
    packet->charges.count = 0;
    return HELD;
}

STEP match_ports(context_t* context, struct packet* packet, __u32 host_has_address) {
    if (!packet) return DROP(nat_no_mapping);
    const enum search_result result = find_public_end(packet);
    if (IN_TC && UNLIKELY(packet->flow.fragment)) take_first_fragment(context, packet, result == FOUND_MAPPING);
    if (LIKELY(result == FOUND_MAPPING)) return GO_ON;
    return host_has_address && is_for_host(context, packet, result) ? PASS : DROP(nat_no_mapping);
}

/* Says DELIVER if a session of packet->network has the translated packet's destination. */
STEP find_inside_session(struct packet* packet) {
    if (!packet) return DROP(no_session);
    packet->flow.destination.words[3] = packet->nat.flow.inside.address;
    TRY(find_addressee(packet, &packet->flow));
    const struct gtpgw_prefix* prefix = find_prefix(packet->network, &packet->flow.destination);
    if (prefix && prefix->kind == GTPGW_PREFIX_SESSION) TRY(find_receiver(packet, GTPGW_KEY_SESSION, prefix->session));
    return DROP(no_session);
}

static __always_inline void note_datagram(context_t* context, struct packet* packet) {
    const struct iphdr* ip = bytes_at(context, packet->ip, sizeof(*ip));
    packet->nat.fragment_id = ip ? ip->id : 0;
    packet->nat.arrival_network = packet->network | packet->tunnelled << 15;
}

/* For the packet in packet->flow. Says GO_ON once it is translated, and packet->network is its subscriber's. */
static __always_inline enum stage translate_destination(context_t* context, struct packet* packet,
                                                        bool host_has_address) {
    const enum nat_shape shape = read_own_end(context, packet, false);
    TRY(IN_TC && shape == SHAPE_LATER_FRAGMENT ? match_later_fragment(context, packet, host_has_address)
                                               : match_ports(context, packet, host_has_address));
    if (!packet->tunnelled) TRY(accept_flow(context, packet, &packet->flow));
    if (shape == SHAPE_PORTS && !is_trial(packet)) use_mapping(&packet->nat.flow, false);
    /* The tc program buffers a packet as it is after the translation, since the mapping may not outlast the wait. */
    if (!IN_TC) keep_arrival(context, packet);
    rewrite_own_end(context, packet, packet->nat.flow.inside.address, packet->nat.flow.inside.port);
    packet->network = packet->nat.flow.network;
    return GO_ON;
}

/* Whether a translated network on the link of packet->network has the destination as one of its inside addresses. */
SUBPROGRAM int is_private_destination(struct packet* packet) {
    if (!packet || bpf_ntohl(packet->flow.destination.words[3]) >> 28 == 0xe) return false; /* A group is public. */
    const __u16 first = packet->network;
    bool is_private = false;
#pragma nounroll
    for (int i = 0; i < GTPGW_MAX_NETWORKS_ON_LINK && !is_private; i++) {
        is_private =
            (network_flags(packet->network) & GTPGW_NETWORK_NAT) &&
            (find_addressee(packet, &packet->flow) != GO_ON || prefix_kind(packet->network, &packet->flow.destination));
        if (!take_next_network(packet)) break;
    }
    packet->network = first;
    return is_private && guard_of(&packet->flow.destination) != GTPGW_PREFIX_OWN;
}

/* Carries out FROM_OUTSIDE. */
STEP receive_from_outside(context_t* context, struct packet* packet) {
    if (!packet || read_flow(context, packet, packet->ip, &packet->flow) != GO_ON || packet->flow.ipv6) return PASS;
    const __u32 kind = public_kind(packet->network, packet->flow.destination.words[3]);
    if (!kind) {
        if (is_private_destination(packet)) return DROP(nat_private_address);
        if (find_addressee(packet, &packet->flow) != DELIVER) return UNMATCHED;
        TRY(accept_flow(context, packet, &packet->flow));
        return DELIVER;
    }
    if (UNLIKELY(packet->flow.fragment)) ONLY_IN_TC();
    /* A fragment's note must not be touched twice, and packets that are merged beyond 64 KB have no length. */
    const struct iphdr* ip = bytes_at(context, packet->ip, sizeof(*ip));
    if (UNLIKELY(packet->flow.fragment || (ip && !ip->tot_len))) TRY(await_plain_frame(context, packet));
    note_datagram(context, packet);
    TRY(translate_destination(context, packet, kind == GTPGW_NAT_HOST_ADDRESS));
    return find_inside_session(packet);
}

/*
 * Carries out HAIRPIN (RFC 4787 REQ-9): the receiver sees the sender's public end. A later fragment is matched before
 * its source is translated, so that it can be held as it came.
 */
STEP turn_hairpin(context_t* context, struct packet* packet) {
    if (!packet) return DROP(nat_no_mapping);
    if (packet->flow.fragment) ONLY_IN_TC();
    note_datagram(context, packet);
    keep_arrival(context, packet);
    const bool host_has_address =
        public_kind(packet->network, packet->flow.destination.words[3]) == GTPGW_NAT_HOST_ADDRESS;
    if (packet->translates && !packet->flow.later_fragment) {
        TRY(translate_source(context, packet));
        packet->nat.original = packet->nat.flow.inside;
    }
    const enum stage next = translate_destination(context, packet, false);
    if (next == DROPPED && packet->drop == GTPGW_DROP_nat_no_mapping && host_has_address)
        return DROP(forbidden_destination);
    TRY(next);
    if (packet->network == packet->from.network && (network_flags(packet->network) & GTPGW_NETWORK_NO_UE_TO_UE))
        return DROP(ue_to_ue_forbidden);

    const enum stage found = find_inside_session(packet);
    if (packet->translates && packet->flow.later_fragment) TRY(translate_source(context, packet));
    packet->is_hairpinned = true;
    return found;
}

/* A fragment for a local address that is no GTP-U may be a subscriber's, where one interface is access and core. */
static __always_inline enum stage after_reassembly(context_t* context, struct packet* packet, enum stage next) {
    if (!IN_TC || next != PASS || !is_from_link(packet) || packet->in_group_frame) return next;
    const __u16 network = find_role(ingress_of(context), packet->vlan) & GTPGW_ROLE_NETWORK_MASK;
    if (!(network_flags(network) & GTPGW_NETWORK_NAT_LINK)) return PASS;
    packet->network = network;
    packet->ip = packet->outer;
    return FROM_OUTSIDE;
}
