/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/*
 * The last checks of a packet that is ready to leave, on a gateway that has capacities or exports flows. They come
 * after all that might drop or defer it, so that it counts against a capacity and in a flow only once, and only if it
 * leaves.
 */
#pragma once

#include "capacity.h"
#include "flow_records.h"
#include "rules/facts.h"

static __always_inline bool checks_departures(const struct gtpgw_state* shared) {
    return UNLIKELY(shared->has_capacities | shared->flow_table);
}

/* For a packet whose tunnel ends or begins here, while it is still as the subscriber knows it. */
SUBPROGRAM int note_passage(context_t* context, struct packet* packet, __u32 from_core) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    if (!shared || !packet) return 0;
    const union tunnel* tunnel = from_core ? &packet->to : &packet->from;
    struct passage* passage = from_core ? &packet->passages[1] : &packet->passages[0];
    const struct gtpgw_network* network = array_element(&networks, tunnel->network);
    packet->journey.passages |= from_core ? 2 : 1;
    passage->bytes = packet->length;
    passage->capacity = network && network->capacity ? network->capacity + (from_core ? 1 : 0) : 0;
    passage->flow.session = tunnel->session;
    passage->has_flow = false;
    if (!shared->flow_table) return 0;

    read_facts(context, packet, tunnel->flags);
    const struct facts* facts = &packet->facts;
    const __u32 ports = facts->traits & GTPGW_TRAIT_PORTS ? facts->transport : 0;
    passage->has_flow = facts->traits & GTPGW_TRAIT_IP;
    passage->flow.source = facts->flow.source;
    passage->flow.destination = facts->flow.destination;
    passage->flow.source_port = ports >> 16;
    passage->flow.destination_port = ports;
    passage->flow.protocol = facts->flow.protocol;
    passage->flow.from_core = from_core;
    return 0;
}

/* A packet counts against the capacities of its path, its link, and the networks that it comes from and goes to. */
STEP check_capacities(context_t* context, struct packet* packet) {
    const struct gtpgw_path* path = packet ? array_element(&paths, packet->to.path) : NULL;
    const struct gtpgw_network* network = packet ? array_element(&networks, packet->network) : NULL;
    if (!path || !network) return DROP(no_route);
    const __u8 indexes[] = {
        packet->by_path ? path->capacity : 0,
        packet->by_path ? path->link_capacity : network->link_capacity,
        packet->journey.passages & 1 ? packet->passages[0].capacity : 0,
        packet->journey.passages & 2 ? packet->passages[1].capacity : 0,
    };
    if (!(indexes[0] | indexes[1] | indexes[2] | indexes[3])) return GO_ON;

    const __u64 now = gtpgw_meter_time(bpf_ktime_get_ns());
    __u32 session = packet->by_path ? packet->to.session : packet->from.session;
    if (packet->journey.guarantee && offer_of(packet->journey.guarantee, now)) {
        charge_meter(packet->journey.guarantee, packet->length);
        session = 0;
    } else if (!packet->journey.released) {
#pragma unroll
        for (__u32 i = 0; i < sizeof(indexes); i++) {
            if (indexes[i] && !has_share(indexes[i], session, now)) return DROP(over_capacity);
        }
    }
#pragma unroll
    for (__u32 i = 0; i < sizeof(indexes); i++) {
        if (indexes[i]) take_share(indexes[i], session, now, i < 2 ? frame_length(context) - ETH_HLEN : packet->length);
    }
    return GO_ON;
}

/* Says SEND or DROPPED. Signalling, and the gateway's own answers on the core side, always pass. */
STEP check_departure(context_t* context, struct packet* packet) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    if (!shared || !packet || is_trial(packet)) return SEND;
    if ((!packet->charges.count && !packet->journey.is_copy) || (packet->tunnelled && packet->gtp_type != GTP_G_PDU))
        return SEND;
    if (shared->has_capacities) TRY(check_capacities(context, packet));
    const __u32 table = READ_ONCE(shared->flow_table);
    if (table && (packet->journey.passages & 1)) record_flow(&packet->passages[0], table);
    if (table && (packet->journey.passages & 2)) record_flow(&packet->passages[1], table);
    return SEND;
}
