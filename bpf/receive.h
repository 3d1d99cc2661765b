/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Where a packet starts: a frame from a link, from the controller, or from one of our own tunnels. */
#pragma once

#include "access.h"
#include "ports.h"
#include "proxy.h"
#include "too_big.h"

SCRATCH(packet_scratch, struct packet);

static __always_inline void begin_packet(struct packet* packet) {
    __builtin_memset(packet, 0, offsetof(struct packet, drop));
    packet->charges.count = 0;
}

static __always_inline void take_network(struct packet* packet, __u32 role) {
    packet->network = role & GTPGW_ROLE_NETWORK_MASK;
    packet->serving = role & GTPGW_ROLE_SERVING;
    packet->keeps_ttl = role & GTPGW_ROLE_DEVICE;
}

static __always_inline bool is_for_group(context_t* context, const struct packet* packet, bool ipv6) {
    const union ip_header* ip = bytes_at(context, packet->outer, ip_header_size(ipv6));
    return ip && (ipv6 ? ip->v6.daddr.in6_u.u6_addr8[0] == 0xff : *(const __u8*)&ip->v4.daddr >= 224);
}

static __always_inline enum stage handle_ip(context_t* context, const struct gtpgw_state* shared, struct packet* packet,
                                            __u32 role, bool ipv6) {
    if (role & GTPGW_ROLE_ACCESS) TRY(handle_access(context, shared, packet, ipv6));
    take_network(packet, role);
    /* RFC 1812 5.3.4: a router forwards no unicast packet that came in a broadcast or multicast frame. */
    if (UNLIKELY(packet->in_group_frame) && !is_for_group(context, packet, ipv6)) return PASS;
    return packet->network ? handle_downlink(context, shared, packet, ipv6) : PASS;
}

/* Carries out RECEIVE. */
STEP receive(context_t* context, struct packet* packet) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    const struct ethhdr* ethernet = bytes_at(context, 0, ETH_HLEN + sizeof(struct vlan_tag));
    if (!packet || !shared || !ethernet) return PASS;

    __be16 protocol = ethernet->h_proto;
    packet->outer = ETH_HLEN;
    const int tag_beside = tag_beside_frame(context);
    packet->vlan = tag_beside < 0 ? 0 : tag_beside & VLAN_ID_MASK;
    if (!IN_TC && UNLIKELY(protocol == bpf_htons(ETH_P_8021Q))) {
        const struct vlan_tag* tag = (const struct vlan_tag*)(ethernet + 1);
        packet->vlan = bpf_ntohs(tag->control) & VLAN_ID_MASK;
        packet->outer += sizeof(*tag);
        protocol = tag->protocol;
    }

    __u32 role = is_from_link(packet) ? role_at(shared, ingress_of(context), packet->vlan, 0) : GTPGW_ROLE_ACCESS;
    const bool is_in_first_slot = role;
    if (UNLIKELY(!role)) role = find_role(ingress_of(context), packet->vlan);
    if (UNLIKELY(role & GTPGW_ROLE_ETHERNET)) {
        take_network(packet, role);
        return FROM_LAN;
    }
    if (tag_beside < 0) return PASS;

    /* A switch floods other hosts' frames to us. Nobody but the kernel sends through a network's device. */
    if (is_from_link(packet) && role && !(role & GTPGW_ROLE_DEVICE)) {
        const __u64 address = link_destination(ethernet);
        packet->in_group_frame = ethernet->h_dest[0] & 1;
        if (!packet->in_group_frame &&
            !(is_in_first_slot ? is_port_address(shared, ingress_of(context), packet->vlan, address)
                               : has_link_address(ingress_of(context), address)))
            return PASS;
    }

    if (protocol == ether_type(false)) return handle_ip(context, shared, packet, role, false);
    /* A solicitation that confirms a neighbour is addressed to the UE, and yet belongs to the link. */
    if (protocol == ether_type(true) && (!solicitation_in(context, packet) || (role & GTPGW_ROLE_SERVING)))
        return handle_ip(context, shared, packet, role, true);
    take_network(packet, role);
    return PASS;
}

/* The first stage of a frame from the controller. */
STEP take_reinjected(context_t* context, struct packet* packet) {
    const struct gtpgw_injection* injected = array_element(&injection, 0);
    if (!packet || !injected) return DROP(no_room);
    const struct gtpgw_reinjection* reinject = &injected->how;
    packet->journey.is_trial = reinject->flags & GTPGW_REINJECT_TRIAL;
    packet->journey.released_by = reinject->rule;
    packet->journey.releasing_session = reinject->session;
    packet->journey.released_after = reinject->passed;
    packet->journey.released = reinject->rule || (reinject->flags & GTPGW_REINJECT_RELEASED);
    if (reinject->kind == GTPGW_KEY_NONE) return RECEIVE;

    packet->network = reinject->network;
    packet->keeps_ttl = reinject->flags & GTPGW_REINJECT_KEEPS_TTL;
    packet->journey.is_answer = reinject->flags & GTPGW_REINJECT_ANSWER;
    packet->outer = packet->ip = ETH_HLEN;
    packet->frame_length = frame_length(context);
    packet->length = packet->frame_length - ETH_HLEN;
    if (gtpgw_is_uplink(reinject->kind)) { /* An answer on the serving side goes back by the tunnel that asked. */
        packet->tunnelled = true;
        return find_slot(&packet->from, reinject->kind, reinject->network, reinject->id) >= 0 ? ANSWER
                                                                                              : DROP(no_session);
    }
    TRY(find_receiver(packet, reinject->kind, reinject->id));
    return DROP(no_session);
}

/* Forgets all but the packet's journey, for a frame that has become another. */
static __always_inline enum stage receive_anew(struct packet* packet) {
    __builtin_memset(packet, 0, offsetof(struct packet, journey));
    return RECEIVE;
}

/* Carries out LOOP_BACK. The next session gets the very G-PDU that another gateway would have sent it. */
static __always_inline enum stage loop_back(struct packet* packet) {
    return packet->journey.loops++ < GTPGW_MAX_CHAIN ? receive_anew(packet) : DROP(relay_loop);
}

/* A message that has looped back, and is for the controller's socket, is delivered like one to a peer on this host. */
static __always_inline enum stage pass_looped(context_t* context, struct packet* packet) {
    if (!packet->ip) return DROP(no_route); /* The address has just ceased to be ours. */
    ONLY_IN_TC();
    packet->hop = (struct gtpgw_hop){.kind = GTPGW_HOP_KERNEL};
    return transmit_frame(context, packet);
}
