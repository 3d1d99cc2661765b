/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Where an uplink packet goes when the network's cached route may not be the answer. */
#pragma once

#include "downlink.h"
#include "host.h"
#include "nat/tables.h"
#include "ports.h"

/* Not in the headers of every kernel that has it. */
enum { FIB_LOOKUP_TABLE = 1U << 3 };

static __always_inline bool has_bit(const __u64* bits, __u16 index) {
    return bits[index / 64] >> (index % 64) & 1;
}

/* `word` is the destination's first. */
static __always_inline bool has_detour_bit(const struct gtpgw_detours* detours, __be32 word, bool ipv6) {
    const __u32 first = bpf_ntohl(word);
    if (!ipv6) return has_bit(detours->ipv4, first >> 16);
    return has_bit(detours->ipv6_wide, first >> 16) || has_bit(detours->ipv6, gtpgw_detour6(first));
}

static __always_inline bool is_detour(const struct gtpgw_detours* detours, const union ip_header* ip, bool ipv6) {
    return has_detour_bit(detours, ipv6 ? ip->v6.daddr.in6_u.u6_addr32[0] : ip->v4.daddr, ipv6);
}

static __always_inline void ask_about(struct bpf_fib_lookup* fib, context_t* context, const struct flow* flow) {
    /* Without a length, tc would hold the whole frame against the MTU. */
    if (!fib->tot_len) fib->tot_len = 1;
    fib->l4_protocol = flow->protocol;
    if (flow->ipv6) {
        fib->family = FAMILY_IPV6;
        fib->flowinfo = bpf_htonl((__u32)flow->tos << 20);
        __builtin_memcpy(fib->ipv6_src, flow->source.words, 16);
        __builtin_memcpy(fib->ipv6_dst, flow->destination.words, 16);
    } else {
        fib->family = FAMILY_IPV4;
        fib->tos = flow->tos;
        fib->ipv4_src = flow->source.words[3];
        fib->ipv4_dst = flow->destination.words[3];
    }
    /* Rules and multipath hashes may look at the ports. */
    const __be16* ports = bytes_at(context, flow->payload, 4);
    if (ports && !flow->fragment && (flow->protocol == IPPROTO_TCP || flow->protocol == IPPROTO_UDP)) {
        fib->sport = ports[0];
        fib->dport = ports[1];
    }
}

/* Turns packet->hop, which is the network's, into the one of the kernel's FIB. flow->destination becomes the
 * neighbour's address. Says DETOUR, with packet->mtu set, if the packet is too big: only a second call then learns the
 * next hop. */
STEP ask_fib(context_t* context, struct packet* packet, struct flow* flow) {
    const struct gtpgw_network* network = packet ? array_element(&networks, packet->network) : NULL;
    if (!network || !flow) return DROP(no_route);

    struct bpf_fib_lookup* fib = &packet->fib;
    *fib = (struct bpf_fib_lookup){.ifindex = network->routed_ifindex, .tot_len = packet->mtu ? 0 : packet->length};
    ask_about(fib, context, flow);
    const __u32 table = packet->table ?: network->table;
    *(__u32*)&fib->h_vlan_proto = table; /* The same word is `tbid` on input. */
    const long answer =
        bpf_fib_lookup(context, fib, sizeof(*fib), table ? BPF_FIB_LOOKUP_DIRECT | FIB_LOOKUP_TABLE : 0);

    packet->hop.ifindex = network->ifindex;
    packet->hop.vlan = network->vlan;
    packet->hop.mtu = packet->mtu ? packet->mtu : 0xffff; /* Else the kernel has checked it. */
    packet->hop.kind = GTPGW_HOP_DIRECT;
    switch (answer) {
        case BPF_FIB_LKUP_RET_SUCCESS:
            __builtin_memcpy(packet->hop.destination, fib->dmac, ETH_ALEN);
            __builtin_memcpy(packet->hop.source, fib->smac, ETH_ALEN);
            break;
        case BPF_FIB_LKUP_RET_NO_NEIGH:
            packet->hop.kind = GTPGW_HOP_UNRESOLVED;
            break;
        case BPF_FIB_LKUP_RET_FRAG_NEEDED:
            packet->mtu = fib->mtu_result;
            return DETOUR;
        case BPF_FIB_LKUP_RET_FWD_DISABLED:
            return DROP(forwarding_disabled);
        default:
            return DROP(no_route);
    }
    if (fib->family == FAMILY_IPV6) {
        __builtin_memcpy(flow->destination.words, fib->ipv6_dst, 16);
    } else {
        map_ipv4(&flow->destination, fib->ipv4_dst);
    }
    packet->by_fib = true;
    /* Any other interface leads to the backhaul, to management, or into another network. */
    return fib->ifindex == network->routed_ifindex ? GO_ON : DROP(forbidden_destination);
}

/* Strips the tunnel's headers, and sends the subscriber's packet by packet->hop. */
static __always_inline enum stage strip_and_send(context_t* context, struct packet* packet, bool ipv6) {
    TRY(trim_frame(context, packet));
    TRY(make_room(context, packet, packet->ip, ETH_HLEN));

    struct ethhdr* ethernet = bytes_at(context, 0, ETH_HLEN);
    if (!ethernet) return DROP(no_room);
    ethernet->h_proto = ether_type(ipv6);
    return transmit(context, packet, ethernet);
}

/* Routes the subscriber's packet by packet->hop. `may_defer` is a constant. */
static __always_inline enum stage leave_by_core(context_t* context, struct packet* packet, bool ipv6, bool may_defer) {
    if (may_defer) keep_unless_direct(context, packet, packet->length > packet->hop.mtu);
    union ip_header* ip = subscriber_header(context, packet, ipv6);
    if (!ip) return DROP(bad_inner_header);
    TRY(take_one_hop(packet, ip, ipv6, packet->hop.mtu, &packet->from));
    if (may_defer) TRY(defer_unless_direct(packet));
    return !ipv6 && UNLIKELY(packet->translates) ? TRANSLATE : strip_and_send(context, packet, ipv6);
}

STEP leave_by_fib(context_t* context, struct packet* packet, struct flow* flow) {
    if (!packet || !flow) return DROP(no_route);
    if (guard_of(&flow->destination)) return DROP(forbidden_destination);

    /* The FIB heeds a route's MTU only if it is locked, so where the cached hop holds, its MTU does. */
    const struct gtpgw_state* shared = array_element(&state, 0);
    const __be32 first = flow->ipv6 ? flow->destination.words[0] : flow->destination.words[3];
    if (shared && packet->hop.kind == GTPGW_HOP_DIRECT && !packet->table &&
        !has_detour_bit(&shared->detours, first, flow->ipv6))
        packet->mtu = packet->hop.mtu;
    enum stage next = ask_fib(context, packet, flow);
    if (next == DETOUR) next = ask_fib(context, packet, flow);
    TRY(next);
    return flow->ipv6 ? leave_by_core(context, packet, true, true) : leave_by_core(context, packet, false, true);
}

static __always_inline bool is_forwarded(long fib_answer) {
    return fib_answer == BPF_FIB_LKUP_RET_SUCCESS || fib_answer == BPF_FIB_LKUP_RET_NO_NEIGH;
}

/* Refuses what the kernel would take from the device to the backhaul, to management, or into another network. */
STEP check_kernel_route(context_t* context, struct packet* packet, const struct flow* flow, __u32 device) {
    if (!packet || !flow) return DROP(no_route);
    struct bpf_fib_lookup* fib = &packet->fib;
    *fib = (struct bpf_fib_lookup){.ifindex = device};
    ask_about(fib, context, flow);
    const long answer = bpf_fib_lookup(context, fib, sizeof(*fib), 0);
    /* These answers also stand for a broadcast address, a `local` route, or an own address that nobody has listed. */
    if (answer == BPF_FIB_LKUP_RET_NOT_FWDED) return admit_to_host(context, packet, GTPGW_DROP_no_route);
    if (answer == BPF_FIB_LKUP_RET_FWD_DISABLED) return admit_to_host(context, packet, GTPGW_DROP_forwarding_disabled);
    const int seals = is_forwarded(answer) ? search_ports(fib->ifindex, GTPGW_PORT_SEALED) : 0;
    return seals & (flow->ipv6 ? GTPGW_SEALED_IPV6 : GTPGW_SEALED_IPV4) ? DROP(forbidden_destination) : GO_ON;
}

/* packet->hop is the network's. */
STEP leave_by_device(context_t* context, struct packet* packet, struct flow* flow) {
    if (!packet || !flow) return DROP(no_route);
    /* The device accepts the host's own addresses as sources, and a route behind a UE may enclose one. */
    if ((packet->from.flags & (GTPGW_ENTRY_PREFIXES | GTPGW_ENTRY_SERVING)) &&
        guard_of(&flow->source) == GTPGW_PREFIX_OWN)
        return DROP(wrong_source);
    packet->hop.kind = GTPGW_HOP_DIRECT;
    packet->keeps_ttl = true;
    return flow->ipv6 ? leave_by_core(context, packet, true, true) : leave_by_core(context, packet, false, true);
}

/* Says DELIVER if a session of the network has the destination. */
static __always_inline enum stage find_subscriber(context_t* context, struct packet* packet, struct flow* flow) {
    TRY(find_addressee(packet, flow));
    return try_prefixes(context, packet, flow);
}

/* The whole decision: another session of the network, one of its prefixes, or the kernel's routes. */
STEP take_detour(context_t* context, struct packet* packet) {
    const struct gtpgw_network* network = packet ? array_element(&networks, packet->network) : NULL;
    if (!network) return DROP(no_route);
    TRY(read_flow(context, packet, packet->ip, &packet->flow));
    if (!is_routable(&packet->flow.destination, packet->flow.ipv6)) return DROP(not_routable);

    if (UNLIKELY(network->flags & GTPGW_NETWORK_NAT_LINK) && !packet->flow.ipv6 &&
        public_kind(packet->network, packet->flow.destination.words[3]))
        return HAIRPIN;

    /* On the serving side, every packet is for a UE, and the UEs are on the plain IP side. */
    const bool serving = packet->from.flags & GTPGW_ENTRY_SERVING;
    const bool has_device = packet->hop.kind == GTPGW_HOP_KERNEL;
    const struct gtpgw_prefix* guard = has_device ? find_prefix(0, &packet->flow.destination) : NULL;
    const bool for_host = guard && guard->kind == GTPGW_PREFIX_OWN && !guard->session;
    if (!serving && !for_host) {
        const enum stage next = find_subscriber(context, packet, &packet->flow);
        if (next == DELIVER && (network->flags & GTPGW_NETWORK_NO_UE_TO_UE)) return DROP(ue_to_ue_forbidden);
        TRY(next);
    }
    if (!has_device) return leave_by_fib(context, packet, &packet->flow);

    if (packet->table) return DROP(no_route); /* The kernel alone chooses the table behind a device. */
    if (guard && !for_host) return DROP(forbidden_destination);
    if (!serving && for_host) TRY(admit_to_host(context, packet, GTPGW_DROP_forbidden_destination));
    if (!serving && !for_host) TRY(check_kernel_route(context, packet, &packet->flow, network->routed_ifindex));
    return leave_by_device(context, packet, &packet->flow);
}
