/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Answering Echo Requests (TS 29.281 7.2), and having the controller complain about G-PDUs (7.3). */
#pragma once

#include "flow.h"
#include "transmit.h"

union echo {
    struct {
        struct udphdr udp;
        union {
            struct {
                struct gtp_header header;
                struct gtp_options options;
            } v1;
            struct gtp0_header v0;
        };
    };
    __u8 bytes[sizeof(struct udphdr) + sizeof(struct gtp0_header) + 4];
};

enum { ECHO0_SIZE = 30, ECHO1_SIZE = 22 }; /* From the UDP header to the end of Recovery. */

/* Turns the request's UDP and GTP headers into the response's, and returns their size. */
static __always_inline __u32 turn_into_response(union echo* echo, bool is_v0) {
    const __u32 size = is_v0 ? ECHO0_SIZE : ECHO1_SIZE;
    echo->udp = (struct udphdr){.source = echo->udp.dest, .dest = echo->udp.source, .len = bpf_htons(size)};
    if (is_v0) {
        echo->v0 = (struct gtp0_header){GTP0_FLAGS, GTP_ECHO_RESPONSE,        bpf_htons(2), echo->v0.sequence,
                                        0,          {0xff, 0xff, 0xff, 0xff}, {0, 0}};
    } else {
        echo->v1.options =
            (struct gtp_options){.sequence = echo->v1.header.flags & GTP_HAS_SEQUENCE ? echo->v1.options.sequence : 0};
        echo->v1.header = (struct gtp_header){GTP_VERSION_1 | GTP_HAS_SEQUENCE, GTP_ECHO_RESPONSE, bpf_htons(6), 0};
    }
    echo->bytes[size - 2] = GTP_IE_RECOVERY;
    echo->bytes[size - 1] = 0;
    return size;
}

STEP make_echo_response(context_t* context, struct packet* packet) {
    union echo echo = {};
    if (!packet) return DROP(bad_gtp_header);
    TRY(read_flow(context, packet, packet->outer, &packet->flow));
    TRY(aim_back(context, packet));

    const bool is_v0 = (packet->gtp_flags & GTP_VERSION_MASK) == GTP_VERSION_0;
    const __u32 start = sizeof(echo.udp) + sizeof(struct gtp_header);
    load_bytes(context, packet->udp, &echo, start);
    if (!is_v0) load_bytes(context, packet->udp + start, &echo.v1.options, sizeof(echo.v1.options));
    const __u32 size = is_v0 ? turn_into_response(&echo, true) : turn_into_response(&echo, false);

    /* A frame may have no room at its tail, so it grows at its head. */
    const __u32 headers = ETH_HLEN + ip_header_size(packet->flow.ipv6);
    const __u32 end = packet->udp + start;
    TRY(resize_frame(context, packet, end));
    TRY(make_room(context, packet, end, headers + size));
    store_bytes(context, headers, &echo, is_v0 ? ECHO0_SIZE : ECHO1_SIZE);

    reverse_flow(&packet->flow);
    packet->flow.tos &= ~ECN_MASK;
    TRY(finish_packet(context, packet, &packet->flow, size));
    count_tally(GTPGW_TALLY_echo_answered);
    return ANSWER;
}

static __always_inline enum stage answer_echo(context_t* context, struct packet* packet) {
    ONLY_IN_TC();
    return make_echo_response(context, packet);
}

/* Shows the controller the headers of a dropped GTPv1 message, so that it can tell the sender. */
STEP report_to_sender(context_t* context, struct packet* packet, enum gtpgw_punt_reason reason) {
    const __u64 interval = 10 * 1000 * 1000;
    if (!packet || (packet->gtp_flags & GTP_VERSION_MASK) != GTP_VERSION_1) return GO_ON;
    if (reason == GTPGW_PUNT_UNKNOWN_TEID && packet->gtp_type != GTP_G_PDU) return GO_ON;
    TRY(read_flow(context, packet, packet->outer, &packet->flow));
    if (!is_routable(&packet->flow.source, packet->flow.ipv6) && is_from_link(packet)) return GO_ON;
    if (!within_rate(GTPGW_LIMIT_SIGNALLING, fold_sum(sum_words(&packet->flow.source, 4)) % 251, interval))
        return GO_ON;

    const __u32 ip_header = packet->udp - packet->outer;
    start_punt(packet, reason, 0)->detail = ip_header;
    TRY(make_room(context, packet, packet->outer, ETH_HLEN));
    return punt_start(context, packet, ETH_HLEN + ip_header + sizeof(struct udphdr) + sizeof(struct gtp_header));
}
