/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Uplink: from a G-PDU's TEID to the subscriber's network. */
#pragma once

#include "route.h"

RARE_STEP check_strict_peer(struct xdp_md* context, const struct packet* packet) {
    struct flow outer = {};
    if (!packet || !(packet->from.flags & GTPGW_ENTRY_PEER)) return DROP(wrong_peer);
    const struct gtpgw_path* path = array_element(&paths, packet->from.path);
    TRY(read_flow(context, packet->outer, &outer));
    return path && is_same(&outer.source, &path->peer) ? GO_ON : DROP(wrong_peer);
}

/* For a source that is not the entry's own: it may lie in one of the session's prefixes. */
RARE_STEP check_other_source(struct xdp_md* context, const struct packet* packet) {
    struct flow flow = {};
    if (!packet || !(packet->from.flags & GTPGW_ENTRY_PREFIXES)) return DROP(wrong_source);
    TRY(read_flow(context, packet->ip, &flow));
    if (!is_routable(&flow.source, flow.ipv6)) return DROP(wrong_source);
    const struct gtpgw_prefix* prefix = find_prefix(packet->network, &flow.source);
    return prefix && prefix->kind == GTPGW_PREFIX_SESSION && prefix->session == packet->from.session
               ? GO_ON
               : DROP(wrong_source);
}

static __always_inline bool is_own_source(const union tunnel* tunnel, const union ip_header* ip, bool ipv6) {
    return ipv6 ? *(const __be64*)&ip->v6.saddr == tunnel->ue6 && (tunnel->flags & GTPGW_ENTRY_UE6)
                : ip->v4.saddr == tunnel->ue4 && (tunnel->flags & GTPGW_ENTRY_UE4);
}

/* Checks and routes the subscriber's packet, which lies within packet->length bytes at packet->ip. */
static __always_inline int decapsulate(struct xdp_md* context, const struct gtpgw_state* shared, struct packet* packet,
                                       bool ipv6) {
    const union ip_header* ip = subscriber_header(context, packet, ipv6);
    const __u32 length = ip ? claimed_length(ip, ipv6) : 0;
    if (UNLIKELY(!ip || length - 1 >= packet->length)) return DROP(bad_inner_header);
    packet->length = length;

    const bool detour = is_detour(&shared->detours, ip, ipv6);
    if (UNLIKELY(!is_own_source(&packet->from, ip, ipv6))) TRY(check_other_source(context, packet));
    if (UNLIKELY(packet->outer_tos & ECN_ECT1)) TRY(inherit_ecn(context, packet));

    const struct gtpgw_network* network = array_element(&networks, packet->network);
    if (!network) return DROP(no_route);
    take_hop(packet, ipv6 ? &network->route6 : &network->route4);
    if (UNLIKELY(detour || packet->hop.kind != GTPGW_HOP_DIRECT)) return DETOUR;
    return leave_by_core(context, packet, ipv6, packet->hop.mtu, NULL);
}

RARE_STEP decapsulate_ipv6(struct xdp_md* context, struct packet* packet) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    return packet && shared ? decapsulate(context, shared, packet, true) : DROP(no_route);
}

/* For a G-PDU whose tunnel is `entry`, of which packet->from is the copy. */
static __always_inline int handle_uplink(struct xdp_md* context, const struct gtpgw_state* shared,
                                         struct packet* packet, struct gtpgw_entry* entry) {
    if (UNLIKELY(packet->from.action != GTPGW_ACTION_FORWARD)) return DROP(session_blocked);
    packet->tunnelled = true;
    packet->network = packet->from.network;

    const __u8* first = bytes_at(context, packet->ip, 1);
    if (!first) return DROP(bad_inner_header);
    const int outcome =
        *first >> 4 == 6 ? decapsulate_ipv6(context, packet) : decapsulate(context, shared, packet, false);
    if (LIKELY(outcome == SEND)) count_traffic(entry, UPLINK, packet->length);
    return outcome;
}

/* Carries out DETOUR, and counts the packet if it gets anywhere. */
static __always_inline int finish_uplink(struct xdp_md* context, struct packet* packet) {
    const __u32 length = packet->length;
    int outcome = take_detour(context, packet);
    if (outcome == DELIVER) outcome = deliver_found(context, packet);

    struct gtpgw_entry* entry = array_element(&uplink, packet->from_slot);
    if (entry && outcome < DROPPED) count_traffic(entry, UPLINK, length);
    return outcome;
}
