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

/*
 * Says GO_ON to anything but GTP-U for a local address. That includes fragments and IPv6 extension headers: the kernel
 * takes those to the controller's socket, from which the whole datagram comes back here.
 */
static __always_inline enum stage handle_access(context_t* context, const struct gtpgw_state* shared,
                                                struct packet* packet, bool ipv6) {
    const union ip_header* ip = bytes_at(context, packet->outer, ip_header_size(ipv6));
    if (!ip || (ipv6 ? ip->v6.nexthdr : ip->v4.protocol) != IPPROTO_UDP) return GO_ON;
    if (!ipv6 && (ip->v4.frag_off & bpf_htons(IPV4_MORE_FRAGMENTS | IPV4_OFFSET_MASK))) return GO_ON;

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
    if (UNLIKELY(shared->has_protected_senders)) TRY(check_sender(context, packet));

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
