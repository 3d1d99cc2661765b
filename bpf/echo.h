/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Answering Echo Requests (TS 29.281 7.2). */
#pragma once

#include "flow.h"
#include "transmit.h"

struct echo_response {
    struct udphdr udp;
    struct gtp_header gtp;
    struct gtp_options options;
    __u8 recovery[2];
} __attribute__((packed, aligned(4)));
enum { ECHO_RESPONSE_SIZE = offsetof(struct echo_response, recovery) + 2 };

RARE_STEP answer_echo(struct xdp_md* context, struct packet* packet) {
    struct flow flow = {};
    if (!packet) return DROP(bad_gtp_header);
    TRY(read_flow(context, packet->outer, &flow));
    TRY(aim_back(context, packet));

    struct echo_response message = {};
    if (bpf_xdp_load_bytes(context, packet->udp, &message, offsetof(struct echo_response, options)))
        return DROP(bad_gtp_header);
    __be16 sequence = 0;
    if (message.gtp.flags & GTP_HAS_SEQUENCE) {
        bpf_xdp_load_bytes(context, packet->udp + offsetof(struct echo_response, options), &sequence, sizeof(sequence));
    }
    message = (struct echo_response){
        .udp = {.source = message.udp.dest, .dest = message.udp.source, .len = bpf_htons(ECHO_RESPONSE_SIZE)},
        .gtp = {.flags = GTP_VERSION_1 | GTP_HAS_SEQUENCE, .type = GTP_ECHO_RESPONSE, .length = bpf_htons(6)},
        .options = {.sequence = sequence},
        .recovery = {GTP_IE_RECOVERY, 0},
    };

    const __u32 headers = ETH_HLEN + ip_header_size(flow.ipv6);
    TRY(resize_frame(context, headers + ECHO_RESPONSE_SIZE));
    bpf_xdp_store_bytes(context, headers, &message, ECHO_RESPONSE_SIZE);
    reverse_flow(&flow);
    flow.tos &= ~ECN_MASK;
    TRY(finish_packet(context, packet, &flow, ECHO_RESPONSE_SIZE));
    count_tally(GTPGW_TALLY_echo_answered);
    return transmit_frame(context, packet);
}
