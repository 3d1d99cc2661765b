/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/*
 * A packet for a neighbour that is not resolved waits in the kernel's queue, and may never leave. So it is not counted
 * yet. Its charges stay behind on a ticket, whose number the packet carries, and are counted by the link's egress hook.
 * A ticket that nobody brings back is a drop.
 */
#pragma once

#include "../charges.h"
#include "../flow.h"
#include "maps.h"

/* The kernel gives a neighbour up after three seconds. */
#define TICKET_LIFETIME (4ULL * 1000 * 1000 * 1000)

enum {
    TICKET_SHARE = 128,
    TICKET_PLACES = 1 << 13, /* A ticket's number is its place, and above that a count of its uses from 1 to 7. */
};

/* Frees the ticket if it has expired. */
SUBPROGRAM int expire_ticket(__u32 place, __u64 now) {
    struct ticket* ticket = array_element(&tickets, place);
    const __u64 since = ticket ? READ_ONCE(ticket->since) : 0;
    if (since && since + TICKET_LIFETIME < now && __sync_val_compare_and_swap(&ticket->since, since, 0) == since)
        count_drop(GTPGW_DROP_no_neighbour);
    return 0;
}

/* Returns the ticket's number, or 0 if it is in use. */
SUBPROGRAM int try_ticket(const struct packet* packet, __u32 place, __u64 now) {
    struct ticket* ticket = array_element(&tickets, place);
    expire_ticket(place, now);
    if (!packet || !ticket || READ_ONCE(ticket->since) || __sync_val_compare_and_swap(&ticket->since, 0, now)) return 0;
    ticket->charges = packet->charges;
    ticket->number = (ticket->number / TICKET_PLACES % 7 + 1) * TICKET_PLACES + place;
    return (int)ticket->number;
}

/*
 * Each path, and on the core side each session, may use only its own selection of the tickets. Two selections have few
 * in common. The core side has fewer tickets than the kernel has room for neighbours, which a scan could otherwise
 * fill.
 */
SUBPROGRAM int take_ticket(const struct packet* packet) {
    if (!packet) return 0;
    const __u32 first = packet->by_path ? CORE_TICKETS : 0;
    const __u32 mask = (packet->by_path ? PATH_TICKETS : CORE_TICKETS) - 1;
    const __u32 hash = (packet->by_path ? packet->to.path + 1 : packet->from.session) * 0x9e3779b1U;
    const __u64 now = bpf_ktime_get_coarse_ns();
    for (__u32 i = 0; i < TICKET_SHARE; i++) {
        const int number = try_ticket(packet, first + (((hash >> 20) + i * (hash >> 8 | 1)) & mask), now);
        if (number) return number;
    }
    return 0;
}

/* The ticket with this number, or null if it has expired or the number is another program's. */
static __always_inline struct ticket* ticket_numbered(__u32 number) {
    struct ticket* ticket = number >= TICKET_PLACES ? array_element(&tickets, number % TICKET_PLACES) : NULL;
    return ticket && ticket->number == number && READ_ONCE(ticket->since) ? ticket : NULL;
}

static __always_inline void free_ticket(struct ticket* ticket) {
    __sync_lock_test_and_set(&ticket->since, 0);
}

/* Writes packet->neighbour, and turns packet->hop towards the interface that the kernel knows the neighbour on. */
STEP name_neighbour(struct packet* packet) {
    const struct gtpgw_path* path = packet ? array_element(&paths, packet->to.path) : NULL;
    const struct gtpgw_network* network = packet ? array_element(&networks, packet->network) : NULL;
    if (!path || !network) return DROP(no_route);
    if (packet->by_path) packet->flow.destination = path->neighbour;
    const union gtpgw_address* address = &packet->flow.destination;
    if (address->halves[0] == 0) {
        packet->neighbour = (struct bpf_redir_neigh){.nh_family = FAMILY_IPV4, .ipv4_nh = address->words[3]};
    } else {
        packet->neighbour.nh_family = FAMILY_IPV6;
        __builtin_memcpy(packet->neighbour.ipv6_nh, address->words, sizeof(*address));
    }

    const __u32 routed = packet->by_path ? path->routed_ifindex : network->routed_ifindex;
    if (routed != packet->hop.ifindex) packet->hop.vlan = 0; /* The VLAN device adds the tag. */
    packet->hop.ifindex = routed;
    return GO_ON;
}

static __always_inline enum verdict redirect_to_neighbour(struct packet* packet) {
    return bpf_redirect_neigh(packet->hop.ifindex, &packet->neighbour, sizeof(packet->neighbour), 0);
}
