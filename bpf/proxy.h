/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Answering ARP (RFC 826, RFC 1027) and neighbour solicitations (RFC 4861 7.2.8) on a core link for its sessions. */
#pragma once

#include "downlink.h"

struct arp_message {
    __be32 spaces; /* Ethernet and IPv4. */
    __be32 sizes_and_operation;
    __u8 sender_mac[ETH_ALEN];
    __be32 sender;
    __u8 target_mac[ETH_ALEN];
    __be32 target;
} __attribute__((packed));
enum { ARP_SPACES = 0x00010800, ARP_REQUEST = 0x06040001, ARP_REPLY = 0x06040002 };

struct neighbour_message {
    struct icmp_header icmp;
    union gtpgw_address target;
};
enum { ICMP6_NEIGHBOUR_ADVERTISEMENT = 136, ND_SOLICITED = 0x40000000, ND_TARGET_MAC = 0x0201 };

/* Says ANSWER if the address is a session's, a pool's gateway address or a NAT address, in packet->network. */
STEP claim_in_network(struct packet* packet, const union gtpgw_address* address, __u32 ipv6) {
    const struct gtpgw_network* network = packet ? array_element(&networks, packet->network) : NULL;
    if (!network || !address || guard_of(address)) return PASS;
    if (!ipv6 && UNLIKELY(network->flags & GTPGW_NETWORK_NAT_LINK)) {
        if (public_kind(packet->network, address->words[3]) == GTPGW_NAT_POOL_ADDRESS) return ANSWER;
        if (network->flags & GTPGW_NETWORK_NAT) return PASS;
    }
    if (find_receiver(packet, ipv6 ? GTPGW_KEY_IPV6 : GTPGW_KEY_IPV4,
                      ipv6 ? bpf_be64_to_cpu(address->halves[0]) : bpf_ntohl(address->words[3])) == DELIVER)
        return ANSWER;

    const __u32 kind = prefix_kind(packet->network, address);
    /* A route that encloses the link's own address encloses its hosts, and such a pool may begin with its router. */
    const __u32 own = prefix_kind(packet->network, ipv6 ? &network->address6 : &network->address4);
    if (kind == GTPGW_PREFIX_SESSION) return own != GTPGW_PREFIX_SESSION ? ANSWER : PASS;
    return kind == GTPGW_PREFIX_GATEWAY && !own ? ANSWER : PASS;
}

/* The same for all networks of the link. */
static __always_inline enum stage claim_address(struct packet* packet, const union gtpgw_address* address, bool ipv6) {
    for (int i = 0; i < GTPGW_MAX_NETWORKS_ON_LINK; i++) {
        if (claim_in_network(packet, address, ipv6) == ANSWER) return ANSWER;
        if (!take_next_network(packet)) break;
    }
    return PASS;
}

/* Aims packet->hop at the asker. The network's hops have its link address even when they lead nowhere. */
static __always_inline enum stage aim_at_asker(context_t* context, struct packet* packet) {
    const struct gtpgw_network* network = array_element(&networks, packet->network);
    const struct ethhdr* ethernet = bytes_at(context, 0, ETH_HLEN);
    if (!network || !ethernet || !network->ifindex || (ethernet->h_source[0] & 1)) return PASS;
    take_hop(packet, &network->route4);
    for (int i = 0; i < ETH_ALEN && !(ethernet->h_dest[0] & 1); i++) {
        if (ethernet->h_dest[i] != packet->hop.source[i]) return PASS;
    }
    __builtin_memcpy(packet->hop.destination, ethernet->h_source, ETH_ALEN);
    packet->hop.vlan = packet->vlan;
    packet->hop.ifindex = ingress_of(context);
    return GO_ON;
}

STEP answer_arp(context_t* context, struct packet* packet) {
    struct arp_message* arp = packet ? bytes_at(context, packet->outer, sizeof(*arp)) : NULL;
    if (!arp || arp->spaces != bpf_htonl(ARP_SPACES) || arp->sizes_and_operation != bpf_htonl(ARP_REQUEST)) return PASS;
    const __be32 asker = arp->sender;
    union gtpgw_address* target = &packet->flow.destination;
    map_ipv4(target, arp->target);
    /* Probes and announcements (RFC 5227) ask nothing. */
    if (!asker || asker == arp->target || claim_address(packet, target, false) != ANSWER) return PASS;
    TRY(aim_at_asker(context, packet));

    TRY(make_room(context, packet, packet->outer, ETH_HLEN));
    struct ethhdr* ethernet = bytes_at(context, 0, ETH_HLEN + sizeof(*arp));
    if (!ethernet) return DROP(no_room);
    arp = (struct arp_message*)(ethernet + 1);
    arp->sizes_and_operation = bpf_htonl(ARP_REPLY);
    __builtin_memcpy(arp->target_mac, arp->sender_mac, ETH_ALEN);
    __builtin_memcpy(arp->sender_mac, packet->hop.source, ETH_ALEN);
    arp->target = asker;
    arp->sender = target->words[3];
    return transmit(context, packet, ethernet);
}

/* Without the Override flag, so that an owner of the address on the link wins. */
static __always_inline enum stage advertise_neighbour(context_t* context, struct packet* packet, struct flow* flow) {
    const __u32 headers = ETH_HLEN + sizeof(struct ipv6hdr);
    const __u32 length = sizeof(struct neighbour_message) + 2 + ETH_ALEN;
    const __u32 end = flow->payload + sizeof(struct neighbour_message);
    TRY(resize_frame(context, packet, end));
    TRY(make_room(context, packet, end, headers + length)); /* A frame may have no room to grow at its tail. */

    struct neighbour_message* message = bytes_at(context, headers, length);
    if (!message) return DROP(no_room);
    message->icmp = (struct icmp_header){.type = ICMP6_NEIGHBOUR_ADVERTISEMENT, .rest = bpf_htonl(ND_SOLICITED)};
    message->target = flow->source;
    *(__be16*)(message + 1) = bpf_htons(ND_TARGET_MAC);
    __builtin_memcpy((__u8*)(message + 1) + 2, packet->hop.source, ETH_ALEN);
    TRY(finish_packet(context, packet, flow, length));

    struct ipv6hdr* ip = bytes_at(context, ETH_HLEN, sizeof(*ip));
    if (!ip) return DROP(no_room);
    ip->hop_limit = ND_HOP_LIMIT;
    return ANSWER;
}

/* The frame's IPv6 header if it is a neighbour solicitation, or null. */
static __always_inline const struct ipv6hdr* solicitation_in(context_t* context, const struct packet* packet) {
    const struct ipv6hdr* ip = bytes_at(context, packet->outer, sizeof(*ip) + sizeof(struct neighbour_message));
    if (LIKELY(!ip || ip->nexthdr != IPPROTO_ICMPV6 || ip->hop_limit != ND_HOP_LIMIT)) return NULL;
    return ((const struct icmp_header*)(ip + 1))->type == ICMP6_NEIGHBOUR_SOLICITATION ? ip : NULL;
}

STEP answer_solicitation(context_t* context, struct packet* packet) {
    const struct ipv6hdr* ip = packet ? solicitation_in(context, packet) : NULL;
    if (!packet || !ip) return PASS;
    const struct neighbour_message* message = (const struct neighbour_message*)(ip + 1);
    if (message->icmp.code != 0 || bpf_ntohs(ip->payload_len) < sizeof(*message)) return PASS;

    struct flow* answer = &packet->flow;
    *answer = (struct flow){
        .source = message->target,
        .destination = *(const union gtpgw_address*)&ip->saddr,
        .payload = packet->outer + sizeof(*ip),
        .protocol = IPPROTO_ICMPV6,
        .ipv6 = true,
    };
    /* Duplicate address detection asks nothing. */
    if (is_zero(&answer->destination) || !is_routable(&answer->source, true) ||
        claim_address(packet, &answer->source, true) != ANSWER)
        return PASS;
    TRY(aim_at_asker(context, packet));
    return advertise_neighbour(context, packet, answer);
}

/* For a frame that would go to the kernel. Says PASS only if it has changed nothing. */
static __always_inline enum stage answer_for_sessions(context_t* context, struct packet* packet) {
    const __be16* type = bytes_at(context, packet->outer - sizeof(*type), sizeof(*type));
    if (!type || !packet->network || packet->serving || packet->keeps_ttl || packet->tunnelled ||
        packet->journey.reinjected)
        return PASS;
    const enum stage next = *type == bpf_htons(ETH_P_ARP) ? answer_arp(context, packet)
                            : *type == ether_type(true)   ? answer_solicitation(context, packet)
                                                          : PASS;
    if (next == ANSWER || next == SEND) count_tally(GTPGW_TALLY_proxy_answered);
    return next;
}
