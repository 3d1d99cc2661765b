/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* The ICMP that the gateway sends: errors about packets that it drops, and answers to pings. */
#pragma once

#include "chain.h"

/* Prepares to answer the subscriber's packet, if icmp.rate allows it. */
STEP aim_answer(context_t* context, struct packet* packet) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    if (!packet || !shared) return DROP(no_route);
    if (!packet->tunnelled) TRY(aim_back(context, packet));

    const __u32 session = packet->tunnelled ? packet->from.session : packet->to.session;
    if (within_rate(GTPGW_LIMIT_ICMP, session, shared->icmp_interval)) return GO_ON;
    count_tally(GTPGW_TALLY_icmp_limited);
    return DROP(rate_limited);
}

/* RFC 1812 4.3.2.7 and RFC 4443 2.4 (e). */
static __always_inline bool deserves_error(context_t* context, const struct flow* flow) {
    if (!is_routable(&flow->source, flow->ipv6) || (!flow->ipv6 && !is_routable(&flow->destination, false)))
        return false;
    if (flow->later_fragment) return flow->ipv6;
    if (flow->protocol != (flow->ipv6 ? IPPROTO_ICMPV6 : IPPROTO_ICMP)) return true;

    const __u8* type = bytes_at(context, flow->payload, 1);
    if (!type) return false;
    if (flow->ipv6) return (*type & ICMPV6_INFOMSG_MASK) && *type != ICMP6_REDIRECT;
    const __u32 queries = 1 << 0 | 1 << 8 | 1 << 9 | 1 << 10 | 0x3f << 13;
    return *type < 32 && (queries >> *type & 1);
}

/* Turns the offender's flow into the error's. Lacking any address of its own, the gateway borrows the offender's
 * target. */
STEP address_error(struct packet* packet, struct flow* flow) {
    if (!packet || !flow) return DROP(no_route);
    reverse_flow(flow);
    flow->protocol = flow->ipv6 ? IPPROTO_ICMPV6 : IPPROTO_ICMP;
    flow->tos = flow->ipv6 ? 0 : 0xc0; /* RFC 1812 4.3.2.5 */

    const struct gtpgw_network* network = array_element(&networks, packet->network);
    if (!network) return DROP(no_route);
    const union gtpgw_address* core = flow->ipv6 ? &network->address6 : &network->address4;
    const struct gtpgw_prefix* pool =
        find_prefix(packet->network, packet->tunnelled ? &flow->destination : &flow->source);
    if (pool && !is_zero(&pool->gateway) && (packet->tunnelled || is_zero(core))) {
        flow->source = pool->gateway;
    } else if (!is_zero(core)) {
        flow->source = *core;
    }
    return GO_ON;
}

static __always_inline struct icmp_header error_header(const struct packet* packet, bool ipv6, bool too_big) {
    if (!too_big) return (struct icmp_header){.type = ipv6 ? ICMPV6_TIME_EXCEED : ICMP4_TIME_EXCEEDED};
    const __u32 floor = ipv6 ? IPV6_MIN_MTU : 68;
    return (struct icmp_header){
        .type = ipv6 ? ICMPV6_PKT_TOOBIG : ICMP4_UNREACHABLE,
        .code = ipv6 ? 0 : ICMP4_FRAGMENTATION_NEEDED,
        .rest = bpf_htonl(packet->mtu > floor ? packet->mtu : floor),
    };
}

/* Turns the subscriber's packet, already counted as dropped, into Too Big or Time Exceeded, if that is allowed. */
STEP make_error(context_t* context, struct packet* packet, __u32 too_big) {
    if (!packet) return DROP(no_route);
    TRY(read_flow(context, packet, packet->ip, &packet->flow));
    if (!deserves_error(context, &packet->flow)) return DROP(not_routable);

    struct icmp_header header = error_header(packet, packet->flow.ipv6, too_big);
    TRY(address_error(packet, &packet->flow));
    TRY(aim_answer(context, packet));

    const __u32 headers = ip_header_size(packet->flow.ipv6) + sizeof(header);
    __u32 total = packet->flow.ipv6 ? IPV6_MIN_MTU : 576;
    const __u32 room = packet->tunnelled ? carried_mtu(packet, &packet->from, packet->qfi) : total;
    if (total > room) total = room;
    if (total < 2 * headers) return DROP(too_big);
    const __u32 quote = total - headers < packet->length ? total - headers : packet->length;

    TRY(resize_frame(context, packet, packet->ip + quote));
    TRY(make_room(context, packet, packet->ip, ETH_HLEN + headers));
    store_bytes(context, ETH_HLEN + headers - sizeof(header), &header, sizeof(header));
    TRY(finish_packet(context, packet, &packet->flow, sizeof(header) + quote));
    count_tally(GTPGW_TALLY_icmp_sent);
    return ANSWER;
}

/* For a packet to a pool's gateway address: answers a ping, and says GO_ON to anything else. */
STEP answer_ping(context_t* context, struct packet* packet, struct flow* flow) {
    if (!packet || !flow) return GO_ON;
    const __u32 offset = flow->payload;
    const __u32 end = packet->ip + packet->length;
    const struct icmp_header* request = bytes_at(context, offset, sizeof(*request));
    if (!request || offset + sizeof(*request) > end || flow->fragment || !is_routable(&flow->source, flow->ipv6) ||
        flow->protocol != (flow->ipv6 ? IPPROTO_ICMPV6 : IPPROTO_ICMP) ||
        request->type != (flow->ipv6 ? ICMPV6_ECHO_REQUEST : ICMP4_ECHO_REQUEST)) {
        return GO_ON;
    }

    ONLY_IN_TC();
    struct icmp_header reply = {.type = flow->ipv6 ? ICMPV6_ECHO_REPLY : ICMP4_ECHO_REPLY, .rest = request->rest};
    TRY(aim_answer(context, packet));

    store_bytes(context, offset, &reply, sizeof(reply));
    TRY(resize_frame(context, packet, end));
    TRY(make_room(context, packet, offset, ETH_HLEN + ip_header_size(flow->ipv6)));
    reverse_flow(flow);
    flow->tos &= ~ECN_MASK;
    TRY(finish_packet(context, packet, flow, end - offset));
    count_tally(GTPGW_TALLY_ping_answered);
    return ANSWER;
}
