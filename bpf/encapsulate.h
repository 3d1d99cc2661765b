/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Putting a packet into the tunnel packet->to, and sending it along that tunnel's path. */
#pragma once

#include "flow.h"
#include "transmit.h"

static __always_inline __u32 gtp_header_size(const union tunnel* tunnel) {
    return tunnel->flags & GTPGW_ENTRY_QFI ? sizeof(struct gtp_header) + 8 : sizeof(struct gtp_header);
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

/* The largest subscriber's packet that fits. */
static __always_inline __u32 tunnel_mtu(const struct packet* packet, const struct gtpgw_path* path) {
    const int left = (int)packet->hop.mtu - (int)(path_overhead(path) + gtp_header_size(&packet->to));
    return left > 0 ? left : 0;
}

/* Stable for a tunnel, and spread over the range, so that the peer's NIC spreads tunnels over its queues. */
static __always_inline __be16 source_port(const union tunnel* tunnel, union gtpgw_settings settings) {
    const __u32 hash = (bpf_ntohl(tunnel->peer_teid) * 0x9e3779b1U) >> 16;
    return bpf_htons(settings.fields.first_source_port + (hash * (settings.fields.source_ports + 1U) >> 16));
}

static __always_inline void write_udp(struct udphdr* udp, const union tunnel* tunnel, union gtpgw_settings settings,
                                      __u16 length) {
    udp->source = source_port(tunnel, settings);
    udp->dest = settings.fields.port;
    udp->len = bpf_htons(length);
    udp->check = 0;
}

/* For a path whose hop is not direct. */
RARE_STEP punt_for_path(struct xdp_md* context, const struct packet* packet) {
    if (!packet) return DROP(no_route);
    struct gtpgw_punt header = {.path = packet->to.path, .session = packet->to.session};
    if (packet->hop.kind == GTPGW_HOP_KERNEL) {
        header.reason = GTPGW_PUNT_KERNEL_PATH;
        return punt(context, &header);
    }
    header.reason = GTPGW_PUNT_PATH_NEIGHBOUR;
    return await_neighbour(context, &header);
}

static __always_inline int leave_by_path(struct xdp_md* context, const struct packet* packet, struct ethhdr* ethernet) {
    return LIKELY(packet->hop.kind == GTPGW_HOP_DIRECT) ? transmit(context, packet, ethernet)
                                                        : punt_for_path(context, packet);
}

/* IPv6 forbids a zero UDP checksum unless both ends agree (RFC 8200 8.1, RFC 6935). */
RARE_STEP send_over_ipv6(struct xdp_md* context, const struct packet* packet, __u32 tos, __u32 length) {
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

    const __u16 checksum =
        checksum_of(context, ETH_HLEN + sizeof(*ip), length, path->address_sum + pseudo_sum(IPPROTO_UDP, length));
    ethernet = bytes_at(context, 0, headers);
    if (!ethernet) return DROP(no_room);
    ((struct udphdr*)((struct ipv6hdr*)(ethernet + 1) + 1))->check = checksum ? checksum : 0xffff;
    return leave_by_path(context, packet, ethernet);
}

/* Sends the GTP message of `length` bytes that stands behind room for an Ethernet header and the path's overhead. */
static __always_inline int send_on_path(struct xdp_md* context, const struct gtpgw_state* shared,
                                        const struct packet* packet, const struct gtpgw_path* path, __u8 ecn,
                                        __u32 length) {
    const __u8 tos = packet->to.dscp << 2 | ecn; /* RFC 6040 4.1, normal mode */
    length += sizeof(struct udphdr);
    if (path->ip_version == 6) return send_over_ipv6(context, packet, tos, length);

    struct ethhdr* ethernet = bytes_at(context, 0, ETH_HLEN + sizeof(struct iphdr) + sizeof(struct udphdr));
    if (!ethernet) return DROP(no_room);
    struct iphdr* ip = (struct iphdr*)(ethernet + 1);
    const union gtpgw_settings settings = {.word = READ_ONCE(shared->settings.word)};

    /* Only a packet that may be fragmented needs an id (RFC 6864). */
    __be32 identity = bpf_htonl(IPV4_DONT_FRAGMENT);
    if (UNLIKELY(!(settings.fields.flags & GTPGW_SETTING_DF))) identity = bpf_htonl(bpf_get_prandom_u32() << 16);

    ethernet->h_proto = ether_type(false);
    write_ipv4(ip, path->local4, path->peer4, path->address_sum, tos, IPPROTO_UDP, identity, length);
    write_udp((struct udphdr*)(ip + 1), &packet->to, settings, length);
    return leave_by_path(context, packet, ethernet);
}

static __always_inline int write_gtp_header(struct xdp_md* context, const struct packet* packet, __u32 offset) {
    /* Every IP packet is longer than the options and container, so the bytes exist either way. */
    __be32* words = bytes_at(context, offset, sizeof(struct gtp_header) + 8);
    if (!words) return DROP(no_room);
    __u32 first = (__u32)GTP_VERSION_1 << 24 | GTP_G_PDU << 16 | packet->length;
    if (packet->to.flags & GTPGW_ENTRY_QFI) {
        first += (GTP_HAS_EXTENSION << 24) + 8;
        words[2] = bpf_htonl(GTP_EXTENSION_PDU_SESSION);
        words[3] = bpf_htonl(1 << 24 | packet->to.qfi << 8); /* TS 38.415 5.5.2.1 */
    }
    words[0] = bpf_htonl(first);
    words[1] = packet->to.peer_teid;
    return GO_ON;
}

/* `path` comes from take_path(), and has a route. */
static __always_inline int encapsulate(struct xdp_md* context, const struct gtpgw_state* shared, struct packet* packet,
                                       const struct gtpgw_path* path, __u8 ecn) {
    const __u32 message = ETH_HLEN + path_overhead(path);
    const __u32 header = gtp_header_size(&packet->to);
    TRY(trim_frame(context, packet));
    TRY(make_room(context, packet->ip, message + header));
    TRY(write_gtp_header(context, packet, message));
    return send_on_path(context, shared, packet, path, ecn, header + packet->length);
}
