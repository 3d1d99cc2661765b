/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Sharing a public address with the host's own sockets. */
#pragma once

#include "../protocols.h"
#include "tables.h"

/* Whether a socket of the host would take a packet from the far end of the one at packet->ip to flow.outside. */
SUBPROGRAM int host_has_port(context_t* context, struct packet* packet) {
    const struct iphdr* ip = packet ? bytes_at(context, packet->ip, sizeof(*ip)) : NULL;
    const __be16* ports = ip ? bytes_at(context, packet->ip + ip->ihl * 4, 4) : NULL;
    if (!ports || ip->protocol == IPPROTO_ICMP) return false;
    struct bpf_sock_tuple* tuple = &packet->tuple;
    tuple->ipv4.saddr = packet->nat.is_source ? ip->daddr : ip->saddr;
    tuple->ipv4.sport = packet->nat.is_source ? ports[1] : ports[0];
    tuple->ipv4.daddr = packet->nat.flow.outside.address;
    tuple->ipv4.dport = packet->nat.flow.outside.port;
    /* Unlike bpf_sk_lookup_tcp, this also finds a connection that is opening or closing. */
    struct bpf_sock* socket = ip->protocol == IPPROTO_TCP
                                  ? bpf_skc_lookup_tcp(context, tuple, sizeof(tuple->ipv4), BPF_F_CURRENT_NETNS, 0)
                                  : bpf_sk_lookup_udp(context, tuple, sizeof(tuple->ipv4), BPF_F_CURRENT_NETNS, 0);
    if (!socket) return false;
    bpf_sk_release(socket);
    return true;
}
