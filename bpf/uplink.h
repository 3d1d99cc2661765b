/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Uplink: from a G-PDU's TEID to the subscriber's network. */
#pragma once

#include "relay.h"
#include "route.h"

/* An entry whose path leads onward, and not to its own peer, names a rule that knows the way back. */
STEP check_strict_peer(context_t* context, struct packet* packet) {
    if (!packet) return DROP(wrong_peer);
    const struct gtpgw_rule* rule = packet->from.rules & GTPGW_RULES_DEFAULT ? NULL : rule_at(packet->from.rules);
    const struct gtpgw_path* path = array_element(&paths, rule ? rule->sender_path : packet->from.path);
    TRY(read_flow(context, packet, packet->outer, &packet->flow));
    return path && is_same(&packet->flow.source, &path->peer) ? GO_ON : DROP(wrong_peer);
}

/* For a UE address that is not the entry's own: it may lie in one of the session's prefixes. */
STEP check_other_address(context_t* context, struct packet* packet) {
    if (!packet) return DROP(wrong_source);
    TRY(read_flow(context, packet, packet->ip, &packet->flow));
    if (packet->from.flags & GTPGW_ENTRY_SERVING) packet->flow.source = packet->flow.destination;
    if (!(packet->from.flags & GTPGW_ENTRY_PREFIXES) || !is_routable(&packet->flow.source, packet->flow.ipv6))
        return DROP(wrong_source);
    const struct gtpgw_prefix* prefix = find_prefix(packet->from.network, &packet->flow.source);
    return prefix && prefix->kind == GTPGW_PREFIX_SESSION && prefix->session == packet->from.session
               ? GO_ON
               : DROP(wrong_source);
}

/* The UE is the packet's source, or on the serving side its destination. */
static __always_inline bool is_own_address(const union tunnel* tunnel, const union ip_header* ip, bool ipv6) {
    const bool serving = UNLIKELY(tunnel->flags & GTPGW_ENTRY_SERVING);
    if (ipv6)
        return *(const __be64*)(serving ? &ip->v6.daddr : &ip->v6.saddr) == tunnel->ue6 &&
               (tunnel->flags & GTPGW_ENTRY_UE6);
    return (serving ? ip->v4.daddr : ip->v4.saddr) == tunnel->ue4 && (tunnel->flags & GTPGW_ENTRY_UE4);
}

/* Checks and routes the subscriber's packet, which lies within packet->length bytes at packet->ip. */
static __always_inline enum stage decapsulate(context_t* context, const struct gtpgw_state* shared,
                                              struct packet* packet, bool ipv6) {
    const union ip_header* ip = subscriber_header(context, packet, ipv6);
    const __u32 length = ip ? claimed_length(ip, ipv6) : 0;
    if (UNLIKELY(!ip || length - 1 >= packet->length)) return DROP(bad_inner_header);
    packet->length = length;

    const bool detour = is_detour(&shared->detours, ip, ipv6);
    const bool clamp = may_need_clamping(shared, ip, ipv6);
    if (UNLIKELY(!is_own_address(&packet->from, ip, ipv6))) TRY(check_other_address(context, packet));
    if (clamp) lower_mss(context, packet, &packet->from);
    if (UNLIKELY(packet->outer_tos & ECN_ECT1)) TRY(inherit_ecn(context, packet));
    if (checks_departures(shared)) note_passage(context, packet, false);

    const struct gtpgw_network* network = array_element(&networks, packet->network);
    if (!network) return DROP(no_route);
    if (!ipv6 && UNLIKELY(network->flags & GTPGW_NETWORK_NAT)) packet->translates = true;
    take_hop(packet, ipv6 ? &network->route6 : &network->route4);
    if (UNLIKELY(detour || packet->table || !goes_directly(packet) || length > packet->hop.mtu)) return DETOUR;
    return leave_by_core(context, packet, ipv6, false);
}

/* Hands router and neighbour solicitations to the controller, whatever their source. Says GO_ON to the rest. */
static __always_inline enum stage take_solicitation(context_t* context, const struct gtpgw_state* shared,
                                                    struct packet* packet) {
    const struct ipv6hdr* ip = bytes_at(context, packet->ip, sizeof(*ip) + 1);
    if (LIKELY(!ip || ip->hop_limit != ND_HOP_LIMIT || ip->nexthdr != IPPROTO_ICMPV6 || packet->length <= sizeof(*ip)))
        return GO_ON;
    const __u8 type = *(const __u8*)(ip + 1);
    if (type != ICMP6_ROUTER_SOLICITATION && type != ICMP6_NEIGHBOUR_SOLICITATION) return GO_ON;
    ONLY_IN_TC();
    if (!within_rate(GTPGW_LIMIT_ICMP, packet->from.session, shared->icmp_interval)) return DROP(rate_limited);

    start_punt(packet, GTPGW_PUNT_SOLICITATION, packet->from.session);
    TRY(make_room(context, packet, packet->ip, ETH_HLEN));
    return punt_start(context, packet, ETH_HLEN + packet->length);
}

STEP decapsulate_ipv6(context_t* context, struct packet* packet) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    if (!packet || !shared) return DROP(no_route);
    if (packet->from.flags & GTPGW_ENTRY_ADVERTISE) TRY(take_solicitation(context, shared, packet));
    return decapsulate(context, shared, packet, true);
}

static __always_inline void charge_uplink(struct packet* packet, __u32 length) {
    note_charge(packet, &packet->from, packet->from_slot, direction_in(&packet->from, UPLINK), length);
}

/* For every action but forwarding. */
static __always_inline enum stage divert(context_t* context, struct packet* packet) {
    if (packet->from.action == GTPGW_ACTION_BUFFER) return buffer_packet(context, packet, &packet->from);
    return packet->from.action == GTPGW_ACTION_RELAY ? RELAY : DROP(session_blocked);
}

/* For a G-PDU whose tunnel is packet->from. */
static __always_inline enum stage handle_uplink(context_t* context, const struct gtpgw_state* shared,
                                                struct packet* packet) {
    packet->tunnelled = true;
    packet->network = packet->from.network;
    if (is_trial(packet)) note_trial_entry(&packet->from);
    if (UNLIKELY(packet->from.flags & GTPGW_ENTRY_STRICT_PEER)) TRY(check_strict_peer(context, packet));
    if (packet->from.rules || packet->journey.released_by) TRY(apply_rules(context, packet, false));
    if (UNLIKELY(packet->from.action != GTPGW_ACTION_FORWARD)) return divert(context, packet);
    if (UNLIKELY(packet->extensions & UNKNOWN_FOR_ENDPOINT)) return DROP(unsupported_extension);
    if (UNLIKELY(packet->from.flags & GTPGW_ENTRY_ETHERNET)) return BRIDGE;

    const __u8* first = bytes_at(context, packet->ip, 1);
    if (!first) return DROP(bad_inner_header);
    const enum stage next =
        *first >> 4 == 6 ? decapsulate_ipv6(context, packet) : decapsulate(context, shared, packet, false);
    if (LIKELY(next == SEND) || next == TRANSLATE) charge_uplink(packet, packet->length);
    return next;
}

/* Carries out DETOUR. */
static __always_inline enum stage finish_uplink(context_t* context, struct packet* packet) {
    /* If the buffer was the sender's, another UE's meters owe the packet nothing. */
    if (packet->charges.count >= packet->journey.released_after) forget_release(packet);
    charge_uplink(packet, packet->length);
    return take_detour(context, packet);
}
