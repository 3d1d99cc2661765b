/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* What a subscriber may send to the host itself, through its network's device. The packet is in packet->flow. */
#pragma once

#include <linux/tcp.h>

#include "maps.h"
#include "quote.h"
#include "trial.h"

static __always_inline bool has_ports(__u8 protocol) {
    return protocol == IPPROTO_TCP || protocol == IPPROTO_UDP || protocol == IPPROTO_SCTP;
}

static __always_inline bool is_icmp_error(__u8 type, bool ipv6) {
    if (ipv6) return !(type & ICMPV6_INFOMSG_MASK);
    return type == ICMP4_UNREACHABLE || type == ICMP4_TIME_EXCEEDED || type == ICMP4_PARAMETER_PROBLEM;
}

/* A subscriber may complain only of packets for its own session, or it could lower the MTU of the way to any host. */
STEP check_complaint(context_t* context, struct packet* packet) {
    if (!packet) return DROP(forbidden_destination);
    const struct flow* flow = &packet->flow;
    const __u32 end = flow->payload + sizeof(struct icmp_header) + ip_header_size(flow->ipv6);
    if (end > packet->ip + packet->length || !read_quote(context, packet)) return DROP(forbidden_destination);

    const union gtpgw_address* target = &packet->facts.flow.destination;
    if (is_same(target, &flow->source)) return GO_ON;
    if (flow->ipv6 && (packet->from.flags & GTPGW_ENTRY_UE6) && target->halves[0] == packet->from.ue6) return GO_ON;
    const struct gtpgw_prefix* prefix = find_prefix(packet->network, target);
    return prefix && prefix->kind == GTPGW_PREFIX_SESSION && prefix->session == packet->from.session
               ? GO_ON
               : DROP(forbidden_destination);
}

/* Whether a socket of the host is connected to the packet's sender. `ports` are both, as on the wire. */
SUBPROGRAM int is_connected(context_t* context, struct packet* packet, __u32 ports) {
    if (!packet) return false;
    const struct flow* flow = &packet->flow;
    if (flow->protocol != IPPROTO_TCP && flow->protocol != IPPROTO_UDP) return false;
    struct bpf_sock_tuple* tuple = &packet->tuple;
    if (flow->ipv6) {
        __builtin_memcpy(tuple->ipv6.saddr, flow->source.words, 16);
        __builtin_memcpy(tuple->ipv6.daddr, flow->destination.words, 16);
        *(__u32*)&tuple->ipv6.sport = ports;
    } else {
        tuple->ipv4.saddr = flow->source.words[3];
        tuple->ipv4.daddr = flow->destination.words[3];
        *(__u32*)&tuple->ipv4.sport = ports;
    }
    const __u32 size = flow->ipv6 ? sizeof(tuple->ipv6) : sizeof(tuple->ipv4);
    struct bpf_sock* socket = flow->protocol == IPPROTO_TCP
                                  ? bpf_sk_lookup_tcp(context, tuple, size, BPF_F_CURRENT_NETNS, 0)
                                  : bpf_sk_lookup_udp(context, tuple, size, BPF_F_CURRENT_NETNS, 0);
    if (!socket) return false;
    const __u32 socket_state = socket->state;
    bpf_sk_release(socket);
    /* A UDP socket that is not connected counts as closed. */
    return socket_state != BPF_TCP_LISTEN && socket_state != BPF_TCP_CLOSE;
}

enum host_port { HOST_PORT_UNLISTED, HOST_PORT_OPEN, HOST_PORT_CLOSED };

SUBPROGRAM enum host_port find_host_port(struct packet* packet, __u32 port) {
    if (!packet) return HOST_PORT_CLOSED;
    /* On the stack, since Linux 6.1 takes no key from memory that an argument points to. */
    const struct gtpgw_host_key key = {.address = packet->flow.destination, .network = packet->network};
    const struct gtpgw_host_ports* ports = bpf_map_lookup_elem(&host_ports, &key);
    for (__u32 i = 0; ports && i < GTPGW_PORT_RANGES && ports->ranges[i].protocol; i++) {
        const struct gtpgw_port_range* range = &ports->ranges[i];
        if (range->protocol == packet->flow.protocol && range->first <= port && port <= range->last)
            return range->is_open ? HOST_PORT_OPEN : HOST_PORT_CLOSED;
    }
    return HOST_PORT_UNLISTED;
}

/* For `gtpctl doctor`. A TCP segment counts only if it asks for a connection. */
static __always_inline void note_refusal(context_t* context, const struct packet* packet, __u16 port) {
    const struct flow* flow = &packet->flow;
    const struct tcphdr* tcp = bytes_at(context, flow->payload, sizeof(*tcp));
    if (flow->protocol == IPPROTO_TCP && (!tcp || !tcp->syn || tcp->ack)) return;
    const __u32 mixed = ((__u32)port << 16 | packet->network << 6 | flow->protocol) ^ flow->destination.words[3];
    struct gtpgw_refusal* refusal = array_element(&refusals, (mixed * 0x9e3779b1U >> 16) % GTPGW_REFUSALS);
    if (!refusal) return;
    refusal->address = flow->destination;
    refusal->network = packet->network;
    refusal->port = port;
    refusal->protocol = flow->protocol;
    refusal->time = bpf_ktime_get_ns();
}

/* Says GO_ON to what is for an open port, or answers the host's own packets. Drops the rest for this reason. */
STEP admit_to_host(context_t* context, struct packet* packet, enum gtpgw_drop reason) {
    if (!packet) return DROPPED;
    const struct flow* flow = &packet->flow;
    /* The kernel delivers nothing without the first fragment, and lets no other overwrite it. */
    if (flow->later_fragment) return GO_ON;
    const __u32* header = bytes_at(context, flow->payload, 8);
    if (!header || flow->payload + 8 > packet->ip + packet->length) return drop(packet, reason);
    const __u32 first_word = *header;

    if (is_icmp(flow)) {
        const __u8 type = bpf_ntohl(first_word) >> 24;
        if (is_icmp_error(type, flow->ipv6)) return check_complaint(context, packet);
        if (type == (flow->ipv6 ? ICMPV6_ECHO_REPLY : ICMP4_ECHO_REPLY)) return GO_ON;
        if (type != (flow->ipv6 ? ICMPV6_ECHO_REQUEST : ICMP4_ECHO_REQUEST)) return drop(packet, reason);
    }
    const __u16 port = has_ports(flow->protocol) ? bpf_ntohl(first_word) : 0;
    const enum host_port listed = find_host_port(packet, port);
    if (listed == HOST_PORT_OPEN) return GO_ON;
    if (listed == HOST_PORT_UNLISTED && is_connected(context, packet, first_word)) return GO_ON;
    if (listed == HOST_PORT_UNLISTED && reason == GTPGW_DROP_forbidden_destination && !is_trial(packet))
        note_refusal(context, packet, port);
    return drop(packet, reason);
}
