/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Giving an uplink packet its public source. */
#pragma once

#include "../route.h"
#include "rewrite.h"
#include "sockets.h"

enum { MAPPING_ATTEMPTS = 4 };

/*
 * Keeps subscribers off a port of the host's for a few minutes. A mapping without a protocol is in use, and yet no
 * packet matches it.
 */
static __always_inline void leave_port_to_host(const struct nat_flow* flow) {
    swap_mapping(flow, gtpgw_nat_refreshed(0, flow->now));
}

/* One attempt to find or make the mapping of packet->nat.flow.inside. Says RECEIVE if it has to be repeated. */
STEP try_mapping(context_t* context, struct packet* packet) {
    if (!packet) return DROP(nat_no_block);
    struct nat_flow* flow = &packet->nat.flow;
    if (LIKELY(search_all(flow))) return GO_ON;
    if (packet->nat.shape == SHAPE_ERROR) return DROP(nat_no_mapping);
    if (!flow->blocks) return DROP(nat_no_block);
    if (!is_trial(packet)) ask_for_block(flow);
    if (!flow->has_vacancy) return DROP(nat_ports_exhausted);
    if (is_trial(packet)) return GO_ON;

    if (public_kind(flow->network, flow->outside.address) == GTPGW_NAT_HOST_ADDRESS && host_has_port(context, packet)) {
        leave_port_to_host(flow);
        return RECEIVE;
    }
    return make_mapping(flow) ? GO_ON : RECEIVE;
}

/*
 * Subscribers who share an address may count their fragments' ids from the same start, and the receiver would mix them
 * up (RFC 7857 10). So each inside address gets its own offset.
 */
static __always_inline void shift_fragment_id(context_t* context, const struct packet* packet, __be32 sender) {
    struct iphdr* ip = bytes_at(context, packet->ip, sizeof(*ip));
    if (!ip || LIKELY(!is_fragment(ip))) return;
    const __be16 id =
        bpf_htons(bpf_ntohs(ip->id) + ((bpf_ntohl(sender) + (packet->from.network << 16)) * 0x9e3779b1U >> 16));
    replace_in_checksum(&ip->check, ip->id, id);
    ip->id = id;
}

/* For an IPv4 packet of the session packet->from, whose source has been checked. */
static __always_inline enum stage translate_source(context_t* context, struct packet* packet) {
    struct nat_flow* flow = &packet->nat.flow;
    const enum nat_shape shape = read_own_end(context, packet, true);
    if (UNLIKELY(shape == SHAPE_UNKNOWN)) return DROP(nat_untranslatable);
    flow->inside = packet->nat.own_end;
    flow->network = packet->from.network;
    flow->session = packet->from.session;
    if (UNLIKELY(!(packet->from.flags & GTPGW_ENTRY_UE4) || flow->inside.address != packet->from.ue4))
        flow->protocol |= GTPGW_NAT_ROUTED;

    if (UNLIKELY(shape == SHAPE_LATER_FRAGMENT)) {
        /* All of a session's blocks have one address (RFC 4787 REQ-2), so fragments need no state, and no order. */
        const __u64 block = look_up_block(subscriber_key(flow, 0));
        if (!block) return DROP(nat_no_block);
        flow->outside.address = bpf_htonl(gtpgw_nat_address_in(block));
    } else {
        enum stage next = RECEIVE;
#pragma nounroll
        for (int i = 0; i < MAPPING_ATTEMPTS && next == RECEIVE; i++) next = try_mapping(context, packet);
        TRY(next == RECEIVE ? DROP(entry_busy) : next);
        if (shape == SHAPE_PORTS && !is_trial(packet)) use_mapping(flow, true);
    }
    rewrite_own_end(context, packet, flow->outside.address, flow->outside.port);
    shift_fragment_id(context, packet, flow->inside.address);
    return GO_ON;
}

/* Carries out TRANSLATE. */
STEP leave_translated(context_t* context, struct packet* packet) {
    if (!packet) return DROP(nat_no_block);
    TRY(translate_source(context, packet));
    return strip_and_send(context, packet, false);
}

/* Turns a downlink packet for packet->to back into the one that its sender knows, for an ICMP error to quote. */
STEP restore_public_ends(context_t* context, struct packet* packet) {
    if (!packet || read_own_end(context, packet, false) != SHAPE_PORTS) return DROP(nat_no_mapping);
    struct nat_flow* flow = &packet->nat.flow;
    flow->inside = packet->nat.own_end;
    flow->network = packet->to.scope;
    flow->session = packet->to.session;
    if (packet->to.kind != GTPGW_KEY_IPV4) flow->protocol |= GTPGW_NAT_ROUTED;
    if (!search_all(flow)) return DROP(nat_no_mapping);
    rewrite_own_end(context, packet, flow->outside.address, flow->outside.port);
    if (!packet->tunnelled) return GO_ON;

    packet->network = packet->from.network;
    if (packet->translates && read_own_end(context, packet, true) == SHAPE_PORTS)
        rewrite_own_end(context, packet, packet->nat.original.address, packet->nat.original.port);
    return GO_ON;
}

/* Call it before making an ICMP error about the subscriber's packet. Says GO_ON if the error may be sent. */
static __always_inline enum stage undo_translation(context_t* context, struct packet* packet) {
    const __u8* first = bytes_at(context, packet->ip, 1);
    const bool has_come_in =
        !packet->tunnelled && first && *first >> 4 == 4 && (network_flags(packet->network) & GTPGW_NETWORK_NAT);
    return has_come_in || packet->is_hairpinned ? restore_public_ends(context, packet) : GO_ON;
}
