/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Putting a packet into the tunnel packet->to, and sending it along that tunnel's path. */
#pragma once

#include "defer.h"
#include "flow.h"
#include "transmit.h"
#include "trial.h"

/* The flags that ask for more than a GTPv1 header with or without a downlink container. */
enum {
    UNUSUAL_HEADER = GTPGW_ENTRY_SEQUENCE | GTPGW_ENTRY_V0 | GTPGW_ENTRY_UPLINK_CONTAINER | GTPGW_ENTRY_PAGING_POLICY
};

static __always_inline __u32 gtp_header_size(const union tunnel* tunnel) {
    if (UNLIKELY(tunnel->flags & GTPGW_ENTRY_V0)) return sizeof(struct gtp0_header);
    if (UNLIKELY(tunnel->flags & GTPGW_ENTRY_PAGING_POLICY)) return sizeof(struct gtp_header) + 12;
    if (tunnel->flags & GTPGW_ENTRY_QFI) return sizeof(struct gtp_header) + 8;
    return sizeof(struct gtp_header) + (tunnel->flags & GTPGW_ENTRY_SEQUENCE ? sizeof(struct gtp_options) : 0);
}

/* The PDU Type of the container that a tunnel sends: TS 38.415 5.5.3.1. */
static __always_inline __u8 container_type(const union tunnel* tunnel) {
    return tunnel->flags & GTPGW_ENTRY_UPLINK_CONTAINER ? 1 : 0;
}

/* `qfi` is the one that the G-PDU leaves with, or 0. */
static __always_inline __u8 outer_dscp(const struct gtpgw_state* shared, const union tunnel* tunnel, __u8 qfi) {
    return tunnel->dscp ?: shared->dscp_of_qfi[qfi & GTPGW_QFI_MASK];
}

/* What a path puts in front of a GTP message. */
static __always_inline __u32 path_overhead(const struct gtpgw_path* path) {
    return ip_header_size(path->ip_version == 6) + sizeof(struct udphdr);
}

/* The path of packet->to, with its next hop in packet->hop; or null if the tunnel has no peer. */
static __always_inline const struct gtpgw_path* take_path(struct packet* packet) {
    if (UNLIKELY(!(packet->to.flags & GTPGW_ENTRY_PEER))) return NULL;
    const struct gtpgw_path* path = array_element(&paths, packet->to.path);
    if (path) take_hop(packet, &path->next);
    return path;
}

/* The largest subscriber's packet that fits into the tunnel, on a hop with this MTU. */
static __always_inline __u32 mtu_left(__u32 mtu, const struct gtpgw_path* path, const union tunnel* tunnel) {
    const int left = (int)mtu - (int)(path_overhead(path) + gtp_header_size(tunnel));
    return left > 0 ? left : 0;
}

static __always_inline void write_udp(struct udphdr* udp, const union tunnel* tunnel, union gtpgw_settings settings,
                                      __u16 length) {
    udp->source = bpf_htons(gtpgw_source_port(bpf_ntohl(tunnel->peer_teid), settings.fields.first_source_port,
                                              settings.fields.source_ports + 1U));
    udp->dest = UNLIKELY(tunnel->flags & GTPGW_ENTRY_V0) ? bpf_htons(GTP0_PORT) : settings.fields.port;
    udp->len = bpf_htons(length);
    udp->check = 0;
}

static __always_inline enum stage leave_by_path(context_t* context, struct packet* packet, struct ethhdr* ethernet) {
    packet->by_path = true;
    return UNLIKELY(loops_back(packet)) ? LOOP_BACK : transmit(context, packet, ethernet);
}

/* XDP sends on no path that has an IPsec policy. */
static __always_inline void meet_policy(struct udphdr* udp, const struct gtpgw_path* path, const union tunnel* tunnel) {
    const __be16 port = tunnel->flags & GTPGW_ENTRY_V0 ? path->source_ports[1] : path->source_ports[0];
    if (IN_TC && UNLIKELY(port)) udp->source = port;
}

static __always_inline __u32 next_fragment_id(__u16 path_id) {
    struct gtpgw_path* path = array_element(&paths, path_id);
    return path ? __sync_fetch_and_add(&path->fragment_id, 1) : 0;
}

/* IPv6 forbids a zero UDP checksum unless both ends agree (RFC 8200 8.1, RFC 6935). */
STEP send_over_ipv6(context_t* context, struct packet* packet, __u32 tos, __u32 length) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    const struct gtpgw_path* path = packet ? array_element(&paths, packet->to.path) : NULL;
    const __u32 headers = ETH_HLEN + sizeof(struct ipv6hdr) + sizeof(struct udphdr);
    struct ethhdr* ethernet = bytes_at(context, 0, headers);
    if (!shared || !path || !ethernet) return DROP(no_room);

    struct ipv6hdr* ip = (struct ipv6hdr*)(ethernet + 1);
    const union gtpgw_settings settings = {.word = READ_ONCE(shared->settings.word)};
    ethernet->h_proto = ether_type(true);
    write_ipv6(ip, &path->local, &path->peer, tos, IPPROTO_UDP, length);
    write_udp((struct udphdr*)(ip + 1), &packet->to, settings, length);
    meet_policy((struct udphdr*)(ip + 1), path, &packet->to);

    const __u16 checksum =
        checksum_of(context, ETH_HLEN + sizeof(*ip), length, path->address_sum + pseudo_sum(IPPROTO_UDP, length));
    ethernet = bytes_at(context, 0, headers);
    if (!ethernet) return DROP(no_room);
    ((struct udphdr*)((struct ipv6hdr*)(ethernet + 1) + 1))->check = checksum ? checksum : 0xffff;
    return leave_by_path(context, packet, ethernet);
}

/* Sends the GTP message of `length` bytes that stands behind room for an Ethernet header and the path's overhead. */
static __always_inline enum stage send_on_path(context_t* context, const struct gtpgw_state* shared,
                                               struct packet* packet, const struct gtpgw_path* path, __u8 ecn,
                                               __u32 length) {
    const __u8 qfi =
        relayed_qfi(packet->to.flags, packet->to.qfi, packet->to.action == GTPGW_ACTION_RELAY ? packet->qfi : 0);
    const __u8 tos = outer_dscp(shared, &packet->to, qfi) << 2 | ecn; /* RFC 6040 4.1, normal mode */
    length += sizeof(struct udphdr);
    if (path->ip_version == 6) return send_over_ipv6(context, packet, tos, length);

    struct ethhdr* ethernet = bytes_at(context, 0, ETH_HLEN + sizeof(struct iphdr) + sizeof(struct udphdr));
    if (!ethernet) return DROP(no_room);
    struct iphdr* ip = (struct iphdr*)(ethernet + 1);
    const union gtpgw_settings settings = {.word = READ_ONCE(shared->settings.word)};

    /* Only a packet that may be fragmented needs an id (RFC 6864). */
    __be32 identity = bpf_htonl(IPV4_DONT_FRAGMENT);
    if (UNLIKELY(!(settings.fields.flags & GTPGW_SETTING_DF))) identity = bpf_htonl(bpf_get_prandom_u32() << 16);
    if (IN_TC && UNLIKELY(packet->hop.kind & HOP_IN_FRAGMENTS))
        identity = bpf_htonl(next_fragment_id(packet->to.path) << 16);

    ethernet->h_proto = ether_type(false);
    write_ipv4(ip, path->local4, path->peer4, path->address_sum, tos, IPPROTO_UDP, identity, length);
    write_udp((struct udphdr*)(ip + 1), &packet->to, settings, length);
    meet_policy((struct udphdr*)(ip + 1), path, &packet->to);
    return leave_by_path(context, packet, ethernet);
}

static __always_inline __u16 next_sequence(__u32 session) {
    struct gtpgw_sequences* all = array_element(&sequences, 0);
    return all ? __sync_fetch_and_add(&all->next[session % GTPGW_SEQUENCES], 1) : 0;
}

STEP write_unusual_header(context_t* context, struct packet* packet, __u32 offset) {
    if (!packet) return DROP(no_room);
    const union tunnel* tunnel = &packet->to;
    const bool numbered = tunnel->flags & (GTPGW_ENTRY_SEQUENCE | GTPGW_ENTRY_V0);
    const __u32 sequence = numbered && !is_trial(packet) ? next_sequence(tunnel->session) : 0;

    __be32 words[5] = {};
    if (tunnel->flags & GTPGW_ENTRY_V0) {
        const __be64 tid = tunnel->kind == GTPGW_KEY_TID ? bpf_cpu_to_be64(tunnel->id) : tunnel->ue6;
        words[0] = bpf_htonl(GTP0_FLAGS << 24 | GTP_G_PDU << 16 | packet->length);
        words[1] = bpf_htonl(sequence << 16 | (bpf_ntohl(tunnel->peer_teid) & 0xffff));
        words[2] = 0xffffffff;
        __builtin_memcpy(&words[3], &tid, sizeof(tid));
        return store_bytes(context, offset, words, sizeof(struct gtp0_header)) ? DROP(no_room) : GO_ON;
    }

    const bool container = tunnel->flags & GTPGW_ENTRY_QFI;
    const __u32 flags = GTP_VERSION_1 | (numbered ? GTP_HAS_SEQUENCE : 0) | (container ? GTP_HAS_EXTENSION : 0);
    const __u32 pdu_type = container_type(tunnel);
    const bool pages = tunnel->flags & GTPGW_ENTRY_PAGING_POLICY;
    __u64 options = pages ? 12 : container ? 8 : numbered ? 4 : 0;
    words[0] = bpf_htonl(flags << 24 | GTP_G_PDU << 16 | (packet->length + options));
    words[1] = tunnel->peer_teid;
    words[2] = bpf_htonl(sequence << 16 | (container ? GTP_EXTENSION_PDU_SESSION : 0));
    words[3] = bpf_htonl(1 << 24 | pdu_type << 20 | tunnel->qfi << 8);
    if (pages) words[3] += bpf_htonl(1 << 24 | 0x80 << 8 | packet->paging_policy << 5); /* TS 38.415 5.5.2.1 */
    barrier_var(options);
    return store_bytes(context, offset, words, sizeof(struct gtp_header) + (options & 12)) ? DROP(no_room) : GO_ON;
}

static __always_inline void write_usual_header(__be32* words, const union tunnel* tunnel, __u16 length) {
    __u32 first = (__u32)GTP_VERSION_1 << 24 | GTP_G_PDU << 16 | length;
    if (tunnel->flags & GTPGW_ENTRY_QFI) {
        first += (GTP_HAS_EXTENSION << 24) + 8;
        words[2] = bpf_htonl(GTP_EXTENSION_PDU_SESSION);
        words[3] = bpf_htonl(1 << 24 | tunnel->qfi << 8); /* TS 38.415 5.5.2.1 */
    }
    words[0] = bpf_htonl(first);
    words[1] = tunnel->peer_teid;
}

static __always_inline enum stage write_gtp_header(context_t* context, struct packet* packet, __u32 offset) {
    __be32* words = bytes_at(context, offset, sizeof(struct gtp_header) + 8);
    if (UNLIKELY(!words || (packet->to.flags & UNUSUAL_HEADER))) return write_unusual_header(context, packet, offset);
    write_usual_header(words, &packet->to, packet->length);
    return GO_ON;
}

/* `path` comes from take_path(), and has a route. */
static __always_inline enum stage encapsulate(context_t* context, const struct gtpgw_state* shared,
                                              struct packet* packet, const struct gtpgw_path* path, __u8 ecn) {
    const __u32 message = ETH_HLEN + path_overhead(path);
    const __u32 header = gtp_header_size(&packet->to);
    TRY(defer_unless_direct(packet));
    TRY(trim_frame(context, packet));
    TRY(make_room(context, packet, packet->ip, message + header));
    TRY(write_gtp_header(context, packet, message));
    return send_on_path(context, shared, packet, path, ecn, header + packet->length);
}
