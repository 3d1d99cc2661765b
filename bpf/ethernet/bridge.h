/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* An Ethernet network is a bridge between its link and its sessions (TS 23.501 5.6.10.2). */
#pragma once

#include "../uplink.h"
#include "flood.h"

/* Shorter ones have no room for two tags, and the kernel cannot cut a frame down to them. */
enum { SHORTEST_FRAME = ETH_HLEN + 20 };

static __always_inline __u64 link_source(const struct ethhdr* ethernet) {
    return bpf_cpu_to_be64(bpf_be64_to_cpu(*(const __be64*)&ethernet->h_dest[4]) << 16);
}

/* IEEE 802.1Q 8.6.3. The spanning tree's address is left out, so that other bridges see a loop through this one. */
static __always_inline bool is_link_local_mac(__u64 address) {
    return (bpf_be64_to_cpu(address) >> 16) - 0x0180c2000001 < 0x0f;
}

/* Carries out DELIVER for an Ethernet session. Nobody can be told that a frame is too long, so the G-PDU is fragmented.
 */
STEP deliver_frame(context_t* context, struct packet* packet) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    if (!packet || !shared) return DROP(no_route);
    TRY(apply_rules(context, packet, true));
    if (packet->to.action != GTPGW_ACTION_FORWARD)
        return packet->to.action == GTPGW_ACTION_BUFFER ? buffer_packet(context, packet, &packet->to)
                                                        : DROP(session_blocked);
    if (!take_path(packet)) return DROP(no_peer);
    if (packet->hop.kind == GTPGW_HOP_NONE) return DROP(no_route);
    keep_unless_direct(context, packet, false);
    if (checks_departures(shared)) note_passage(context, packet, true);
    note_charge(packet, &packet->to, packet->to_slot, direction_in(&packet->to, DOWNLINK), packet->length);
    packet->outer_tos = 0;
    return relay_payload(context, packet);
}

/* What the frame may not be, on the link of packet->hop. Else says GO_ON. */
static __always_inline enum stage check_for_link(struct packet* packet, __u64 destination, __u32 type, __u32 vlan) {
    const struct gtpgw_hop* hop = &packet->hop;
    if (hop->kind != GTPGW_HOP_DIRECT) return DROP(no_route);
    const __u32 tag = sizeof(struct vlan_tag);
    if (packet->length > hop->mtu + ETH_HLEN + (!hop->vlan && is_tag_type(type) ? tag : 0)) return DROP(frame_too_long);
    if (has_link_address(hop->ifindex, destination)) return DROP(forbidden_destination);
    /* A tag must not lead into another network, or onto the backhaul. */
    if (!hop->vlan && is_tag_type(type) && vlan && search_ports(hop->ifindex, vlan)) return DROP(forbidden_destination);
    return GO_ON;
}

STEP send_to_link(context_t* context, struct packet* packet) {
    struct ethhdr header;
    if (!packet || load_bytes(context, packet->ip, &header, sizeof(header))) return DROP(bad_inner_header);
    TRY(trim_frame(context, packet));
    TRY(make_room(context, packet, packet->ip + ETH_HLEN, ETH_HLEN));
    if (store_bytes(context, 0, &header, sizeof(header))) return DROP(no_room);
    packet->is_bridged = true;
    return !IN_TC && packet->hop.vlan ? insert_vlan_tag(context, packet, packet->hop.vlan) : SEND;
}

/* Says DELIVER if another session has the destination, GO_ON if the link has, and DEFER if the frame must be flooded.
 */
STEP find_port(struct packet* packet, __u64 source, __u64 destination) {
    if (!packet) return DROP(no_route);
    const __u32 now = seconds_now();
    TRY(learn_in_session(packet, source, now));
    if (is_group_mac(destination)) return DEFER;
    const __u32 session = session_with(packet->network, destination, now);
    if (session == packet->from.session) return DROP(same_side);
    const enum stage next = session ? find_receiver(packet, GTPGW_KEY_SESSION, session) : GO_ON;
    if (next == DELIVER && (network_flags(packet->network) & GTPGW_NETWORK_NO_UE_TO_UE))
        return DROP(ue_to_ue_forbidden);
    TRY(next);
    return link_has(packet->network, destination, now) ? GO_ON : DEFER;
}

/* Carries out BRIDGE. A serving network has only the one session, and so has nothing to learn or to flood. */
STEP bridge_uplink(context_t* context, struct packet* packet) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    const struct gtpgw_network* network = packet ? array_element(&networks, packet->network) : NULL;
    const struct ethhdr* ethernet = packet ? bytes_at(context, packet->ip, ETH_HLEN + sizeof(__be16)) : NULL;
    if (!shared || !network || !ethernet || packet->length < SHORTEST_FRAME) return DROP(bad_inner_header);
    const __u64 source = link_source(ethernet);
    const __u64 destination = link_destination(ethernet);
    const __u32 type = bpf_ntohs(ethernet->h_proto);
    const __u32 vlan = bpf_ntohs(*(const __be16*)(ethernet + 1)) & VLAN_ID_MASK;
    take_hop(packet, &network->route4);
    if (!source || is_group_mac(source) || has_link_address(packet->hop.ifindex, source)) return DROP(wrong_source);
    if (is_link_local_mac(destination)) return DROP(not_routable);

    const enum stage port = packet->from.flags & GTPGW_ENTRY_SERVING ? GO_ON : find_port(packet, source, destination);
    if (port == DROPPED) return port;
    if (checks_departures(shared)) note_passage(context, packet, false);
    if (packet->charges.count >= packet->journey.released_after) forget_release(packet);
    charge_uplink(packet, packet->length);
    if (port == DELIVER) return port;

    TRY(check_for_link(packet, destination, type, vlan));
    if (port == DEFER || !goes_directly(packet)) ONLY_IN_TC();
    if (IN_TC && port == DEFER) TRY(flood(context, packet));
    return send_to_link(context, packet);
}

/* Makes the frame that came the subscriber's packet, without the network's own tag. */
STEP take_whole_frame(context_t* context, struct packet* packet, __u32 has_own_tag) {
    if (!packet) return DROP(no_room);
#ifdef GTPGW_TC
    /*
     * The kernel makes room only in IP frames, so this one goes round the segmenter behind a header that calls it one.
     * A tag that is pushed has the one beside the frame put back into it.
     */
    const __be16 type = ether_type(false);
    if ((context->vlan_present && !has_own_tag && bpf_skb_vlan_push(context, bpf_htons(ETH_P_8021Q), 0)) ||
        bpf_skb_change_head(context, ETH_HLEN, 0) ||
        store_bytes(context, offsetof(struct ethhdr, h_proto), &type, sizeof(type)))
        return DROP(no_room);
    packet->ip = ETH_HLEN;
#else
    packet->ip = has_own_tag ? sizeof(struct vlan_tag) : 0;
    if (has_own_tag) {
        keep_arrival(context, packet);
        __u32* words = bytes_at(context, 0, 16);
        if (!words) return DROP(no_room);
        words[3] = words[2];
        words[2] = words[1];
        words[1] = words[0];
    }
#endif
    packet->frame_length = frame_length(context);
    packet->length = packet->frame_length - packet->ip;
    return packet->length < SHORTEST_FRAME ? DROP(bad_inner_header) : GO_ON;
}

/* The host is one more station on the link. */
static __always_inline void show_to_host(context_t* context __attribute__((unused))) {
#ifdef GTPGW_TC
    const __u32 own_mark = context->mark;
    context->mark = MARK_PASSED;
    bpf_clone_redirect(context, ingress_of(context), BPF_F_INGRESS);
    context->mark = own_mark;
#endif
}

/* Says DELIVER for the session that a frame from the link is for, or GO_ON if it is to be flooded. */
STEP find_member(struct packet* packet, __u64 source, __u64 destination) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    const struct gtpgw_members* all = packet ? members_of(packet->network) : NULL;
    if (!shared || !packet) return DROP(no_session);
    if (packet->serving) return all ? find_receiver(packet, GTPGW_KEY_SESSION, all->sessions[0]) : DROP(no_session);

    const __u32 now = seconds_now();
    learn_on_link(packet->network, source, now, now + shared->mac_seconds + 1);
    if (!all) return DROP(no_session);
    if (is_group_mac(destination)) return GO_ON;
    const __u32 session = session_with(packet->network, destination, now);
    if (session) TRY(find_receiver(packet, GTPGW_KEY_SESSION, session));
    return link_has(packet->network, destination, now) ? DROP(same_side) : GO_ON;
}

/* Carries out FROM_LAN. */
STEP bridge_downlink(context_t* context, struct packet* packet) {
    const struct gtpgw_network* network = packet ? array_element(&networks, packet->network) : NULL;
    const struct ethhdr* ethernet = bytes_at(context, 0, ETH_HLEN);
    if (!network || !ethernet) return PASS;
    const __u64 source = link_source(ethernet);
    const __u64 destination = link_destination(ethernet);
    const bool is_for_host = is_link_local_mac(destination) || has_link_address(ingress_of(context), destination);
    const enum stage port = is_for_host            ? PASS
                            : is_group_mac(source) ? DROP(bad_inner_header)
                                                   : find_member(packet, source, destination);
    if (port == PASS || (port == DROPPED && is_group_mac(destination))) {
        packet->network = 0;
        return PASS;
    }
    if (port == DROPPED) return port;

    if (port == GO_ON || is_group_mac(destination)) ONLY_IN_TC();
    TRY(await_plain_frame(context, packet));
    if (is_group_mac(destination)) show_to_host(context);
    TRY(take_whole_frame(context, packet, network->vlan));
    if (!IN_TC) return DELIVER;
    if (port == GO_ON) TRY(flood(context, packet));
    if (port == DELIVER) send_clone_for(context, packet, MARK_BRIDGED, packet->to.session, packet->network);
    return CLONED;
}
