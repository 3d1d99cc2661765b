/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Telling GTP-U for one of our addresses from the rest of what an access interface receives. */
#pragma once

#include "chain.h"
#include "gtp0.h"
#include "gtpu.h"
#include "ipsec.h"

static __always_inline int local_of(const struct gtpgw_state* shared, struct packet* packet, const union ip_header* ip,
                                    bool ipv6) {
    union gtpgw_address* address = &packet->flow.destination;
    if (ipv6) {
        *address = *(const union gtpgw_address*)&ip->v6.daddr;
    } else {
        if (LIKELY(ip->v4.daddr == shared->locals4[0] && ip->v4.daddr)) return 0;
        map_ipv4(address, ip->v4.daddr);
    }
    return find_local(address);
}

/* Another program may have the GTPv0 port. */
static __always_inline bool is_our_port(const struct gtpgw_state* shared, __be16 port) {
    return port == shared->settings.fields.port || (port == bpf_htons(GTP0_PORT) && shared->serves_gtp0);
}

/* What a frame for a local address has to pass once, while it is still on its link. */
static __always_inline enum stage admit(context_t* context, const struct gtpgw_state* shared, struct packet* packet) {
    if (UNLIKELY(shared->has_protected_senders)) TRY(check_sender(context, packet));
    return await_plain_frame(context, packet);
}

static __always_inline bool is_udp_fragment(context_t* context, const struct packet* packet, const union ip_header* ip,
                                            bool ipv6) {
    if (!ipv6)
        return ip->v4.protocol == IPPROTO_UDP && (ip->v4.frag_off & bpf_htons(IPV4_MORE_FRAGMENTS | IPV4_OFFSET_MASK));
    if (LIKELY(ip->v6.nexthdr != IPPROTO_FRAGMENT)) return false;
    const struct fragment_header* header = bytes_at(context, packet->outer + sizeof(ip->v6), sizeof(*header));
    return header && header->next == IPPROTO_UDP;
}

/*
 * Says GO_ON to anything but GTP-U, or a fragment that may be GTP-U, for a local address. That includes IPv6 extension
 * headers: the kernel takes those to the controller's socket, from which the datagram comes back here.
 */
static __always_inline enum stage handle_access(context_t* context, const struct gtpgw_state* shared,
                                                struct packet* packet, bool ipv6) {
    const union ip_header* ip = bytes_at(context, packet->outer, ip_header_size(ipv6));
    if (!ip) return GO_ON;
    if (UNLIKELY(is_udp_fragment(context, packet, ip, ipv6)))
        return local_of(shared, packet, ip, ipv6) >= 0 ? REASSEMBLE : GO_ON;
    if ((ipv6 ? ip->v6.nexthdr : ip->v4.protocol) != IPPROTO_UDP) return GO_ON;

    const __u32 header = ipv6 ? sizeof(ip->v6) : ip->v4.ihl * 4;
    const __u32 length = claimed_length(ip, ipv6);
    packet->udp = packet->outer + header;
    packet->outer_tos = tos_of(ip, ipv6);
    const struct udphdr* udp = bytes_at(context, packet->udp, sizeof(*udp));
    if (!udp) return GO_ON;
    const bool is_gtpu = udp->dest == shared->settings.fields.port;
    if (UNLIKELY(!is_gtpu) && udp->dest != bpf_htons(GTP0_PORT)) return GO_ON;
    const int local = local_of(shared, packet, ip, ipv6);
    if (local < 0) return GO_ON;
    TRY(admit(context, shared, packet));

    if (UNLIKELY(length == 0 || !frame_holds(context, packet, packet->outer + length)))
        return is_gtpu ? DROP(bad_outer_header) : PASS;
    if (!ipv6 && is_from_link(packet)) TRY(verify_checksum(context, packet));
    /* RFC 1122 3.3.6. The kernel would hand it to the controller's socket, on every gateway of the link. */
    if (UNLIKELY(packet->in_group_frame)) return DROP(not_routable);
    if (UNLIKELY(!is_gtpu)) {
        packet->from.scope = local;
        packet->length = length - header;
        return GTP0;
    }
    return handle_gtpu(context, shared, packet, local, length - header);
}
